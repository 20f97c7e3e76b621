package topology

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"path"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// Raft carries a lab's files and its containers' settings, so both are bounded.
const (
	MaxFiles        = 10_000
	MaxFileBytes    = 16 << 20
	MaxSettingBytes = 16 << 20
	maxPath         = 900
)

// The errors for a lab that is over those limits.
var (
	ErrTooManyFiles = fmt.Errorf(
		"the files that the nodes bind are more than the limit of %d, or of %d MiB; put them in the image",
		MaxFiles, MaxFileBytes>>20)
	ErrTooManySettings = fmt.Errorf("the nodes' settings are larger than the limit of %d MiB", MaxSettingBytes>>20)
)

func (g *Graph) checkContainers() error {
	if !g.HasContainers() {
		return nil
	}
	if len(g.Snapshots) > 0 {
		return errors.New("a replay of snapshots cannot have images, commands, binds or links' settings")
	}
	carried, err := checkFiles(g.Files)
	if err != nil {
		return err
	}
	size, holders := 0, map[netip.Addr]string{}
	for _, n := range g.Nodes {
		c := n.Container
		if c == nil {
			continue
		}
		size += c.Size()
		if size > MaxSettingBytes {
			return ErrTooManySettings
		}
		if err := c.Check(); err != nil {
			return fmt.Errorf("node %q: %w", n.Name, err)
		}
		for _, b := range c.Binds {
			if _, ok := carried[b.Source]; !ok && !path.IsAbs(b.Source) {
				return fmt.Errorf("node %q binds %s, which is not among the lab's files",
					n.Name, wording.Excerpt(b.Source))
			}
		}
		if other := holders[c.Address]; other != "" && c.Address.IsValid() {
			return fmt.Errorf("nodes %q and %q have the same address, %s", other, n.Name, c.Address)
		}
		holders[c.Address] = n.Name
	}
	if err := g.checkWires(); err != nil {
		return err
	}
	return g.checkBridges()
}

// checkFiles returns each file's mode by its path.
func checkFiles(files []File) (map[string]fs.FileMode, error) {
	modes, size := map[string]fs.FileMode{}, 0
	for _, f := range files {
		_, repeated := modes[f.Path]
		switch size += len(f.Data); {
		case size > MaxFileBytes || len(files) > MaxFiles:
			return nil, ErrTooManyFiles
		case !fs.ValidPath(f.Path) || f.Path == "." || len(f.Path) > maxPath || strings.Contains(f.Path, "\x00") ||
			repeated:
			return nil, fmt.Errorf("the file %s needs a plain, relative path of its own, of at most %d bytes",
				wording.Excerpt(f.Path), maxPath)
		case f.Mode&^(fs.ModeDir|fs.ModePerm) != 0 || f.Mode.IsDir() && len(f.Data) > 0:
			return nil, fmt.Errorf("%s is neither a plain file nor a folder", wording.Excerpt(f.Path))
		}
		modes[f.Path] = f.Mode
	}
	for _, f := range files {
		for folder := path.Dir(f.Path); folder != "."; folder = path.Dir(folder) {
			if mode, ok := modes[folder]; ok && !mode.IsDir() {
				return nil, fmt.Errorf("%s lies under a file", wording.Excerpt(f.Path))
			}
		}
	}
	return modes, nil
}

// checkWires checks the links' settings. It also refuses an interface name that Ports would change, on a node whose own
// commands may use that name.
func (g *Graph) checkWires() error {
	type end struct {
		node NodeID
		name string
	}
	used := map[end]bool{}
	for i, l := range g.Links {
		if l.Wire != nil {
			if err := l.Wire.Check(); err != nil {
				return fmt.Errorf("link %d: %w", i+1, err)
			}
		}
		for _, e := range []end{{l.A, l.InterfaceA}, {l.B, l.InterfaceB}} {
			c := g.Nodes[e.node].Container
			if c != nil && (c.Image != "" || len(c.Exec) > 0) && (!usableInterface(e.name) || used[e]) {
				return fmt.Errorf("node %q cannot have an interface named %s: a name is used once, "+
					"and is a letter and up to 14 letters, digits, hyphens and underscores",
					g.Nodes[e.node].Name, wording.Excerpt(e.name))
			}
			used[e] = true
		}
	}
	return nil
}

// checkBridges refuses a link from one of tierlab's routers to a bridge, since those routers take every link to be
// point-to-point.
func (g *Graph) checkBridges() error {
	for _, l := range g.Links {
		for _, l := range []Link{l, l.Flip()} {
			if bridge, other := g.Nodes[l.A], g.Nodes[l.B]; bridge.IsBridge() && !other.Unmanaged() {
				return fmt.Errorf("%q has a link to the bridge %q, and tierlab's routers speak only over "+
					"point-to-point links; give the node an image, or make the bridge a router", other.Name,
					bridge.Name)
			}
		}
	}
	return nil
}
