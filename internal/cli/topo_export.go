package cli

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/export"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// encodeGraph is format.Encode, with routers to run in a containerlab file where the graph makes a lab.
func encodeGraph(g *topology.Graph, name format.Name, title string) (*format.Document, error) {
	if name != format.Containerlab {
		return format.Encode(g, name, title)
	}
	lab, notices, refusal := export.Lab(g, title)
	if refusal == nil {
		document := &format.Document{Notices: notices, Links: len(g.Links)}
		text, err := lab.Marshal()
		document.Write(text)
		return document, err
	}
	document, err := format.Encode(g, name, title)
	if err == nil {
		document.Notices = append(document.Notices, "the file holds the graph alone, with no routers for containerlab to run: "+refusal.Error())
	}
	return document, err
}

// A writtenPart is one host's file. Links counts its Tunnels too.
type writtenPart struct {
	written
	Host    string `json:"host"`
	Tunnels int    `json:"tunnels"`
}

// exportParts writes a containerlab file for each host, and none unless all may be written.
func (a *app) exportParts(input string) error {
	hosts, err := export.ParseHosts(a.settings.GetStringSlice("hosts"))
	if err != nil {
		return usageErrorf("--hosts: %w", err)
	}
	outputs, err := a.partOutputs(input, hosts)
	if err != nil {
		return err
	}
	in, g, err := a.readGraph(input)
	if err != nil {
		return err
	}
	parts, notices, err := export.Parts(g, title(a.settings.GetString("out"), "lab"), hosts)
	if err != nil {
		return in.blame(err)
	}
	a.notices(in.name, notices...)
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
		file := writtenPart{written{File: outputs[h].path, Format: format.Containerlab, Nodes: len(part.Nodes), Links: len(part.Links)}, hosts[h].Address.String(), tunnels(part)}
		a.notice("wrote %d nodes and %d links, %d of them over VXLAN, to %s, for %s", file.Nodes, file.Links, file.Tunnels, file.File, file.Host)
		report.Files = append(report.Files, file)
	}
	return present(a, report, func(io.Writer) error { return nil })
}

// partOutputs puts each host's name before the extensions of the output's.
func (a *app) partOutputs(input string, hosts []export.Host) (outputs []destination, _ error) {
	path, to := a.settings.GetString("out"), format.Name(a.settings.GetString("to"))
	if named, _ := format.OfPath(path); named != format.Containerlab || to != "" && to != named {
		return nil, usageErrorf("--hosts writes a containerlab file for each host; name them, as in -o lab.clab.yml")
	}
	folder, name := filepath.Split(path)
	stem, extensions, _ := strings.Cut(name, ".")
	for _, host := range hosts {
		output, err := a.destinationAt(fmt.Sprintf("%s%s-%s.%s", folder, stem, host.Name, extensions), input)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, output)
	}
	return outputs, nil
}

func tunnels(lab *clab.Topology) (count int) {
	for _, link := range lab.Links {
		if link.Tunnel != nil {
			count++
		}
	}
	return count
}
