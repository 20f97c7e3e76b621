// Package image builds the container image of tierlab's routers, from nothing and with no registry.
package image

import (
	"archive/tar"
	"bytes"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// Name is the image that exported labs ask for.
	Name = "tierlab-router"
	// Program is where the image has routerd.
	Program = "/routerd"
	// Alone begins the command of a router that no agent runs.
	Alone = Program + " alone"
)

// Needs returns all that routerd asks of its container.
func Needs() topology.Container {
	return topology.Container{
		Image:        Name,
		Privileged:   new(false),
		Capabilities: []string{"NET_ADMIN", "NET_RAW", "SYS_NICE"},
		Devices:      []string{"/dev/net/tun"},
		Env:          map[string]string{"GOMAXPROCS": "1", "GODEBUG": "disablethp=1"},
	}
}

// IsRouter reports whether a reference names the router image, in any version.
func IsRouter(reference string) bool {
	return reference == Name || strings.HasPrefix(reference, Name+":")
}

// Write writes the image's root file system as a tar stream, for docker import. The same programs give the same bytes.
func Write(w io.Writer, routerd string) error {
	program, err := readStatic(routerd)
	if err != nil {
		return err
	}
	a := archive{Writer: tar.NewWriter(w)}
	a.add(tar.Header{Typeflag: tar.TypeReg, Name: Program[1:], Mode: 0o755}, program)
	a.add(tar.Header{Typeflag: tar.TypeDir, Name: "tmp/", Mode: 0o1777}, nil)
	a.add(tar.Header{Typeflag: tar.TypeDir, Name: "etc/", Mode: 0o755}, nil)
	a.add(tar.Header{Typeflag: tar.TypeReg, Name: "etc/passwd", Mode: 0o644}, []byte("root:x:0:0:root:/:/bin/sh\n"))
	if box, applets := busybox(); box != nil {
		a.add(tar.Header{Typeflag: tar.TypeDir, Name: "bin/", Mode: 0o755}, nil)
		a.add(tar.Header{Typeflag: tar.TypeReg, Name: "bin/busybox", Mode: 0o755}, box)
		for _, applet := range applets {
			a.add(tar.Header{
				Typeflag: tar.TypeSymlink,
				Name:     path.Join("bin", applet),
				Linkname: "busybox",
				Mode:     0o777,
			}, nil)
		}
	}
	if a.err != nil {
		return fmt.Errorf("writing the image: %w", a.err)
	}
	return a.Close()
}

// HasShell reports whether the image would get a shell, ping and the like from this host.
func HasShell() bool {
	box, _ := busybox()
	return box != nil
}

type archive struct {
	*tar.Writer
	err error
}

func (a *archive) add(header tar.Header, data []byte) {
	header.Size, header.ModTime, header.Format = int64(len(data)), time.Unix(0, 0), tar.FormatUSTAR
	if a.err == nil {
		a.err = a.WriteHeader(&header)
	}
	if a.err == nil {
		_, a.err = a.Write(data)
	}
}

// readStatic reads a program that needs no library, since the image has none.
func readStatic(name string) ([]byte, error) {
	data, err := os.ReadFile(name)
	if err != nil {
		return nil, fmt.Errorf("reading a program for the image: %w", err)
	}
	program, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s is not a Linux program: %w", name, err)
	}
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return nil, fmt.Errorf("%s needs shared libraries, and the image has none; build it with CGO_ENABLED=0", name)
	}
	return data, nil
}

// busybox returns the host's static busybox and the commands that it has, or nothing.
func busybox() (program []byte, applets []string) {
	for _, name := range []string{"/bin/busybox", "/usr/bin/busybox", "/usr/sbin/busybox"} {
		program, err := readStatic(name)
		if err != nil {
			continue
		}
		if list, err := exec.Command(name, "--list").Output(); err == nil {
			return program, slices.DeleteFunc(strings.Fields(string(list)), func(applet string) bool {
				return applet == "busybox"
			})
		}
	}
	return nil, nil
}
