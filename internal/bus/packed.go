package bus

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A PackedDeployment is a Deployment with its graph compressed. Every host needs the whole graph, which as JSON would
// be too much to send to many.
type PackedDeployment struct {
	// Deployment has an empty graph.
	Deployment Deployment `json:"slice"`
	// Graph is gzip of the number of links, three varints for each link, and then the graphDetails as JSON.
	Graph []byte `json:"graph"`
}

// graphDetails holds a graph without its links, and the few links that have more than two ends and a relation.
type graphDetails struct {
	Graph topology.Graph                    `json:"graph"`
	Links map[topology.LinkID]topology.Link `json:"links"`
}

var relations = []topology.Relation{topology.Unrelated, topology.Provider, topology.Peer}

// maxUnpacked is far above any graph that a coordinator takes.
const maxUnpacked = 2 * MaxPayload

// Pack packs a deployment once for all hosts. The caller then sets the HostPart for each.
func Pack(deployment Deployment) (PackedDeployment, error) {
	rest := graphDetails{deployment.Graph, map[topology.LinkID]topology.Link{}}
	last := topology.Link{}
	links := binary.AppendVarint(nil, int64(len(deployment.Graph.Links)))
	for id, link := range deployment.Graph.Links {
		relation := max(slices.Index(relations, link.Relation), 0)
		if link != (topology.Link{A: link.A, B: link.B, Relation: relations[relation]}) {
			rest.Links[topology.LinkID(id)] = link
		}
		// Files list their links in order, so the differences are small.
		for _, number := range []int{int(link.A - last.A), int(link.B - last.B), relation} {
			links = binary.AppendVarint(links, int64(number))
		}
		last = link
	}
	rest.Graph.Links = nil
	deployment.Graph = topology.Graph{}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write(links)
	if err = errors.Join(err, json.NewEncoder(packer).Encode(rest), packer.Close()); err != nil {
		return PackedDeployment{}, fmt.Errorf("packing the lab's graph: %w", err)
	}
	return PackedDeployment{deployment, packed.Bytes()}, nil
}

// Unpack returns the deployment. The caller must check its graph.
func (p PackedDeployment) Unpack() (deployment Deployment, err error) {
	deployment = p.Deployment
	if deployment.Graph, err = unpack(p.Graph); err != nil {
		err = fmt.Errorf("unpacking the lab's graph: %w", err)
	}
	return deployment, err
}

func unpack(packed []byte) (g topology.Graph, err error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return g, err
	}
	reader := bufio.NewReader(io.LimitReader(unpacker, maxUnpacked))
	links, err := unpackLinks(reader)
	if err != nil {
		return g, err
	}
	text, err := io.ReadAll(reader) // gzip's checksum is at its very end
	var rest graphDetails
	if err = errors.Join(err, json.Unmarshal(text, &rest)); err != nil {
		return g, err
	}
	for id, link := range rest.Links {
		if id < 0 || int(id) >= len(links) {
			return g, fmt.Errorf("it has no link %d", id)
		}
		links[id] = link
	}
	rest.Graph.Links = links
	return rest.Graph, nil
}

func unpackLinks(reader io.ByteReader) (_ []topology.Link, err error) {
	next := func() (number int64) {
		if err == nil {
			number, err = binary.ReadVarint(reader)
		}
		return number
	}
	count := next()
	if count < 0 || count > MaxPayload/int64(len(`{"a":0,"b":1}`)) {
		return nil, fmt.Errorf("it cannot have %d links", count)
	}
	links := make([]topology.Link, count)
	last := topology.Link{}
	for i := range links {
		last.A, last.B = last.A+topology.NodeID(next()), last.B+topology.NodeID(next())
		relation := next()
		if relation < 0 || relation >= int64(len(relations)) {
			return nil, fmt.Errorf("link %d has an unknown relationship", i+1)
		}
		last.Relation = relations[relation]
		links[i] = last
	}
	return links, err
}
