package clab

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/google/shlex"

	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Topology is a sealed lab of linux nodes. It has no management network, pulls no image, and restarts no container.
type Topology struct {
	// Comment goes above the rest, and is not escaped, so it must hold nothing that a user wrote.
	Comment []string
	Name    string
	// Prefix is nil to leave the containers' names to containerlab.
	Prefix   *string
	Defaults topology.Container
	Nodes    []Node
	Links    []Link
}

// A Node is a container. The sources of its binds are absolute, or relative to the file.
type Node struct {
	Name string
	topology.Container
}

// A Link is a veth pair with two ends, or a Tunnel with one.
type Link struct {
	Ends   []End
	Tunnel *Tunnel
	MTU    int
	Vars   map[string]string
}

// An End is an interface of a node.
type End struct{ Node, Interface, MAC string }

// tunnelPort is containerlab's default, which its schema wants spelt out.
const tunnelPort = 14789

// A Tunnel is VXLAN to another host.
type Tunnel struct {
	Remote netip.Addr
	VNI    int
}

// Needs returns the oldest containerlab that reads the lab's file.
func (t *Topology) Needs() version.Number {
	if t.Defaults.Hostname != "" || slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.Hostname != "" }) {
		return oldestWithHostname
	}
	return oldest
}

// Marshal returns the file. Its strings are escaped, so that they reach the containers unchanged.
func (t *Topology) Marshal() ([]byte, error) {
	var w writer
	for _, line := range t.Comment {
		w.printf("# %s\n", line)
	}
	w.printf("# This file needs containerlab %v or later.\n", t.Needs())
	w.printf("name: %s\n", quote(t.Name))
	if t.Prefix != nil {
		w.printf("prefix: %s\n", quote(*t.Prefix))
	}
	w.printf("mgmt: {skip-when-unused: true}\n\ntopology:\n  defaults:\n")
	w.printf("    kind: linux\n    network-mode: none\n    image-pull-policy: never\n    restart-policy: \"no\"\n")
	if err := w.container("    ", &t.Defaults); err != nil {
		return nil, fmt.Errorf("the defaults: %w", err)
	}
	w.printf("  nodes:\n")
	for _, n := range t.Nodes {
		var body writer
		if err := body.container("      ", &n.Container); err != nil {
			return nil, fmt.Errorf("node %q: %w", n.Name, err)
		}
		if body.Len() == 0 {
			w.printf("    %s: {}\n", quote(n.Name))
		} else {
			w.printf("    %s:\n%s", quote(n.Name), body.Bytes())
		}
	}
	if len(t.Links) > 0 {
		w.printf("  links:\n")
	}
	for i, l := range t.Links {
		if l.Tunnel == nil && len(l.Ends) != 2 || l.Tunnel != nil && len(l.Ends) != 1 {
			return nil, fmt.Errorf("link %d has %d ends", i+1, len(l.Ends))
		}
		w.link(l)
	}
	return w.Bytes(), nil
}

type writer struct{ bytes.Buffer }

func (w *writer) printf(format string, args ...any) { fmt.Fprintf(&w.Buffer, format, args...) }

// setting writes a key, unless its value is empty.
func (w *writer) setting(indent, key, value string) {
	if !slices.Contains([]string{`""`, "[]", "{}", "0"}, value) {
		w.printf("%s%s: %s\n", indent, key, value)
	}
}

func (w *writer) container(indent string, c *topology.Container) (err error) {
	exec, binds := make([]string, len(c.Exec)), make([]string, len(c.Binds))
	for i, line := range c.Exec {
		if exec[i], err = escapeMagic(line); err != nil {
			return err
		}
	}
	for i, b := range c.Binds {
		if strings.Contains(b.Source, magicPrefix) || strings.HasPrefix(b.Source, "~") ||
			strings.Contains(b.Source+b.Target, ":") {
			return fmt.Errorf("containerlab would misread the bind of %q at %q", b.Source, b.Target)
		}
		binds[i] = b.Source + ":" + b.Target
		if b.ReadOnly {
			binds[i] += ":ro"
		}
	}
	if _, ok := c.Env[topology.ImportEnvironment]; ok {
		return fmt.Errorf("containerlab would take %s as a request for its own environment", topology.ImportEnvironment)
	}
	for _, s := range [][2]string{
		{"image", quote(c.Image)},
		{"hostname", quote(c.Hostname)},
		{"user", quote(c.User)},
		{"entrypoint", quote(c.Entrypoint)},
		{"cmd", quote(c.Cmd)},
		{"exec", list(exec)},
		{"binds", list(binds)},
		{"tmpfs", mapping(c.Tmpfs)},
		{"cap-add", list(c.Capabilities)},
		{"devices", list(c.Devices)},
		{"cpu", strconv.FormatFloat(c.CPU, 'f', -1, 64)},
		{"cpu-set", quote(c.CPUSet)},
		{"memory", quote(c.Memory)},
		{"shm-size", quote(c.SharedMemory)},
		{"env", mapping(c.Env)},
		{"sysctls", mapping(c.Sysctls)},
		{"labels", mapping(c.Labels)},
	} {
		w.setting(indent, s[0], s[1])
	}
	if c.Privileged != nil {
		w.setting(indent, "privileged", strconv.FormatBool(*c.Privileged))
	}
	return nil
}

func (w *writer) link(l Link) {
	const indent = "      "
	// The brief form has no place for a MAC address, and takes some nodes' names for kinds of link.
	long := slices.ContainsFunc(l.Ends, func(e End) bool {
		return e.MAC != "" || strings.Contains(e.Node, ":") ||
			slices.Contains(hostLinkTypes, strings.ToLower(e.Node))
	})
	switch {
	case l.Tunnel != nil:
		w.printf("    - type: vxlan\n%[1]sendpoint: %[2]s\n%[1]sremote: %[3]q\n%[1]svni: %[4]d\n",
			indent, l.Ends[0].long(), l.Tunnel.Remote, l.Tunnel.VNI)
		w.setting(indent, "dst-port", strconv.Itoa(tunnelPort))
	case long:
		w.printf("    - type: veth\n%sendpoints: [%s, %s]\n", indent, l.Ends[0].long(), l.Ends[1].long())
	default:
		w.printf("    - endpoints: %s\n", list([]string{l.Ends[0].brief(), l.Ends[1].brief()}))
	}
	w.setting(indent, "mtu", strconv.Itoa(l.MTU))
	w.setting(indent, "vars", mapping(l.Vars))
}

func (e End) brief() string { return e.Node + ":" + e.Interface }

func (e End) long() string {
	text := fmt.Sprintf("{node: %s, interface: %s", quote(e.Node), quote(e.Interface))
	if e.MAC != "" {
		text += ", mac: " + quote(e.MAC)
	}
	return text + "}"
}

// containerlab expands templates and variables before it parses the YAML, even inside quotation marks.
var escapes = strings.NewReplacer("$", `\x24`, "{", `\x7b`)

func quote(text string) string { return escapes.Replace(strconv.Quote(text)) }

func list(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func mapping(values map[string]string) string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(values)) {
		pairs = append(pairs, quote(key)+": "+quote(values[key]))
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

// magicPrefix begins the names that containerlab replaces in commands and binds, after it has parsed the YAML.
const magicPrefix = "__clab"

// escapeMagic returns a command that splits into the same words, and in which containerlab finds nothing to replace.
func escapeMagic(line string) (string, error) {
	if !strings.Contains(line, magicPrefix) {
		return line, nil
	}
	words, err := shlex.Split(line)
	if err != nil {
		return "", fmt.Errorf("splitting the command %q: %w", line, err)
	}
	broken := strings.NewReplacer("'", `'\''`, magicPrefix, "__''clab")
	for i, word := range words {
		words[i] = "'" + broken.Replace(word) + "'"
	}
	return strings.Join(words, " "), nil
}
