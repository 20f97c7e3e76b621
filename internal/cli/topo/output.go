package topo

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
)

func addOutputFlags(flags *pflag.FlagSet, usage string) {
	flags.StringP("out", "o", "", usage)
	flags.Bool("force", false, "replace the output file if it exists")
	app.CommandLineOnly(flags, "out", "force")
}

func addGraphOutputFlags(flags *pflag.FlagSet) {
	addOutputFlags(flags, "the `file` to write, whose name gives the format (default: standard output)")
	flags.String("to", "", "the `format` to write: "+strings.Join(format.Writable(), ", ")+
		" (default: from the file's name, else containerlab)")
	app.CommandLineOnly(flags, "to")
}

// A destination is where a topo command writes. Its path is empty for standard output.
type destination struct {
	path string
	// stream marks a device or a pipe, which cannot be replaced.
	stream bool
}

// destination returns the file of --out, and is called before any work is done. It refuses a file that is one of the
// inputs.
func (c commands) destination(inputs ...string) (destination, error) {
	return c.destinationAt(c.Settings.GetString("out"), inputs...)
}

func (c commands) destinationAt(path string, inputs ...string) (destination, error) {
	d := destination{path: path}
	if d.path == "" || d.path == "-" {
		return destination{}, nil
	}
	existing, err := os.Stat(d.path)
	if errors.Is(err, fs.ErrNotExist) {
		if folder, err := os.Stat(filepath.Dir(d.path)); err != nil || !folder.IsDir() {
			return d, app.UsageErrorf("cannot write %s: there is no folder %s", d.path, filepath.Dir(d.path))
		}
		return d, nil
	}
	if err != nil {
		return d, app.UsageErrorf("cannot write %s: %w", d.path, errors.Unwrap(err))
	}
	if existing.IsDir() {
		return d, app.UsageErrorf("cannot write %s: it is a folder", d.path)
	}
	d.stream = !existing.Mode().IsRegular()
	if d.stream {
		return d, nil
	}
	for _, path := range inputs {
		read, err := os.Stat(path)
		if path == "-" {
			read, err = os.Stdin.Stat()
		}
		if err == nil && os.SameFile(read, existing) {
			return d, app.UsageErrorf("cannot write %s: it is the input", d.path)
		}
	}
	if !c.Settings.GetBool("force") {
		return d, app.UsageErrorf("cannot write %s: it exists already; choose another name, or add --force", d.path)
	}
	return d, nil
}

// write replaces the file atomically, unless it is a stream.
func (d destination) write(data []byte) error {
	if d.stream {
		return os.WriteFile(d.path, data, 0o644)
	}
	path := d.path
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	err := statedir.WriteFile(path, data, 0o644)
	if errors.Is(err, fs.ErrPermission) {
		return app.UsageErrorf("cannot write %s: %w", d.path, fs.ErrPermission)
	}
	if err == nil {
		app.GiveToSudoUser(path)
	}
	return err
}

// writeText writes the file, compressed if its name ends in .gz. For standard output it returns the text instead.
func (d destination) writeText(text []byte) (unwritten string, err error) {
	if d.path == "" {
		return string(text), nil
	}
	if strings.HasSuffix(strings.ToLower(d.path), ".gz") {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, err = packer.Write(text)
		if err = errors.Join(err, packer.Close()); err != nil {
			return "", err
		}
		text = packed.Bytes()
	}
	return "", d.write(text)
}

// A graphOutput is a destination and the format for it.
type graphOutput struct {
	destination
	format topology.Format
}

func (c commands) graphOutput(inputs ...string) (out graphOutput, err error) {
	if out.destination, err = c.destination(inputs...); err != nil {
		return out, err
	}
	out.format = topology.Format(c.Settings.GetString("to"))
	switch {
	case strings.HasSuffix(strings.ToLower(out.path), ".bz2"):
		err = app.UsageErrorf("cannot write %s: tierlab reads bzip2, but writes only .gz", out.path)
	case out.format != "":
	case out.path == "":
		out.format = format.Containerlab
	default:
		out.format, err = format.OfPath(out.path)
	}
	return out, err
}

// A writtenGraph is what convert and generate report. Text is the file's content, if it went to standard output.
type writtenGraph struct {
	File   string          `json:"file,omitempty"`
	Format topology.Format `json:"format"`
	Nodes  int             `json:"nodes"`
	Links  int             `json:"links"`
	Text   string          `json:"text,omitempty"`
}

func (c commands) writeGraph(out graphOutput, g *topology.Graph, name string) error {
	document, err := encodeGraph(g, out.format, baseName(out.path, name))
	if err != nil {
		return err
	}
	c.fileNotices(cmp.Or(out.path, "standard output"), document.Notices...)
	report := writtenGraph{File: out.path, Format: out.format, Nodes: len(g.Nodes), Links: document.Links}
	if report.Text, err = out.writeText(document.Bytes()); err != nil {
		return err
	}
	if out.path != "" {
		c.Notice("wrote %d nodes and %d links to %s, as %s", report.Nodes, report.Links, out.path, out.format)
	}
	return c.PrintText(report, report.Text)
}
