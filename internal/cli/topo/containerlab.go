package topo

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/export"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// encodeGraph is format.Encode, except that a containerlab file gets routers to run if the graph makes a valid lab.
func encodeGraph(g *topology.Graph, name topology.Format, title string) (*format.Document, error) {
	if name != format.Containerlab {
		return format.Encode(g, name, title)
	}
	lab, notices, labErr := export.Lab(g, title)
	if labErr == nil {
		document := &format.Document{Notices: notices, Links: len(g.Links)}
		text, err := lab.Marshal()
		document.Write(text)
		return document, err
	}
	document, err := format.Encode(g, name, title)
	if err == nil {
		document.Notices = append(document.Notices,
			"the file holds the graph alone, with no routers for containerlab to run: "+labErr.Error())
	}
	return document, err
}

// A writtenPart describes one host's file. Its Links include its Tunnels.
type writtenPart struct {
	writtenGraph
	Host    string `json:"host"`
	Tunnels int    `json:"tunnels"`
}

// exportParts writes a containerlab file for each host. It checks all the paths before it writes any.
func (c commands) exportParts(input string) error {
	hosts, err := export.ParseHosts(c.Settings.GetStringSlice("hosts"))
	if err != nil {
		return app.UsageErrorf("--hosts: %w", err)
	}
	outputs, err := c.partOutputs(input, hosts)
	if err != nil {
		return err
	}
	in, g, err := c.readGraph(input)
	if err != nil {
		return err
	}
	parts, notices, err := export.Parts(g, baseName(c.Settings.GetString("out"), "lab"), hosts)
	if err != nil {
		return in.wrapError(err)
	}
	c.fileNotices(in.name, notices...)
	var report struct {
		Files []writtenPart `json:"files"`
	}
	for h, part := range parts {
		text, err := part.Marshal()
		if err == nil {
			_, err = outputs[h].writeText(text)
		}
		if err != nil {
			return err
		}
		file := writtenPart{
			writtenGraph: writtenGraph{
				File:   outputs[h].path,
				Format: format.Containerlab,
				Nodes:  len(part.Nodes),
				Links:  len(part.Links),
			},
			Host:    hosts[h].Address.String(),
			Tunnels: countTunnels(part),
		}
		c.Notice("wrote %d nodes and %d links, %d of them over VXLAN, to %s, for %s",
			file.Nodes, file.Links, file.Tunnels, file.File, file.Host)
		report.Files = append(report.Files, file)
	}
	return c.PrintText(report, "")
}

// partOutputs returns each host's file: lab.clab.yml becomes lab-HOST.clab.yml.
func (c commands) partOutputs(input string, hosts []export.Host) (outputs []destination, _ error) {
	path := c.Settings.GetString("out")
	to := topology.Format(c.Settings.GetString("to"))
	if named, _ := format.OfPath(path); named != format.Containerlab || to != "" && to != named {
		return nil, app.UsageErrorf(
			"--hosts writes a containerlab file for each host; name them, as in -o lab.clab.yml")
	}
	folder, name := filepath.Split(path)
	stem, extensions, _ := strings.Cut(name, ".")
	for _, host := range hosts {
		output, err := c.destinationAt(fmt.Sprintf("%s%s-%s.%s", folder, stem, host.Name, extensions), input)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, output)
	}
	return outputs, nil
}

func countTunnels(lab *clab.Topology) (count int) {
	for _, link := range lab.Links {
		if link.Tunnel != nil {
			count++
		}
	}
	return count
}
