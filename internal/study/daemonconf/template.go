// Package daemonconf prepares the parts of a daemon's configuration that a study supplies: the templates of a user's
// own daemon, and BGP's policy. An agent uses it to configure routers, and validation to find mistakes before a lab
// starts.
package daemonconf

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"text/template"
	"time"

	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// maxRendered bounds what a template may produce for one router.
const maxRendered = 4 << 20

// RouterFacts are what a template may use. None is free text from a topology, so none needs quoting.
type RouterFacts struct {
	// Number counts the routers from 1.
	Number   int
	Loopback netip.Addr
	ASN      uint32
	Core     bool
	// Hello and Dead are in seconds.
	Hello, Dead string
	Missed      int
	// Dir is the router's own folder, and Config the file in it that holds the rendered configuration.
	Dir, Config string
	Ports       []PortFacts
}

// PortFacts describe a router's end of a link.
type PortFacts struct {
	Link                        topology.LinkID
	Interface                   string
	Address, Peer, PeerLoopback netip.Addr
	PeerASN                     uint32
	// Relation says what the neighbour is to the router: customer, peer, provider, core or unrelated.
	Relation string
}

// Facts returns the facts of a router. The caller fills in Dir and Config.
func Facts(s study.Speaker, g *topology.Graph, n topology.NodeID, ports []topology.Port) RouterFacts {
	seconds := func(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }
	facts := RouterFacts{
		Number: int(n) + 1, Loopback: topology.Loopback(n), ASN: topology.ASN(n), Core: g.Nodes[n].Tier1 != 0,
		Hello: seconds(s.Hello), Dead: seconds(time.Duration(s.Dead)), Missed: s.Missed,
	}
	for _, p := range ports {
		side := int32(0)
		if g.Links[p.Link].B == n {
			side = 1
		}
		facts.Ports = append(facts.Ports, PortFacts{
			Link:         p.Link,
			Interface:    p.Interface,
			Address:      topology.LinkAddress(p.Link, side),
			Peer:         topology.LinkAddress(p.Link, 1-side),
			PeerLoopback: topology.Loopback(p.To),
			PeerASN:      topology.ASN(p.To),
			Relation:     policy.ClassOf(g, n, p.Edge).String(),
		})
	}
	return facts
}

type boundedText struct{ strings.Builder }

func (b *boundedText) Write(p []byte) (int, error) {
	if b.Len()+len(p) > maxRendered {
		return 0, fmt.Errorf("the template makes more than the limit of %d MiB", maxRendered>>20)
	}
	return b.Builder.Write(p)
}

// Render fills in templates. The key names them in an error.
func (f RouterFacts) Render(key string, texts ...string) (rendered []string, err error) {
	for _, text := range texts {
		parsed, err := template.New(key).Parse(text)
		if err != nil {
			return nil, err
		}
		var out boundedText
		if err := parsed.Execute(&out, f); err != nil {
			return nil, err
		}
		rendered = append(rendered, out.String())
	}
	return rendered, nil
}

// CheckTemplates renders the templates of a daemon for every router, and returns the first error.
func CheckTemplates(s study.Speaker, path string, lab *topology.Graph) error {
	for n, ports := range lab.Ports() {
		facts := Facts(s, lab, topology.NodeID(n), ports)
		render := func(key string, texts ...string) error {
			if _, err := facts.Render(key, texts...); err != nil {
				return check.Errorf(path+"."+key, "%s", strings.TrimPrefix(err.Error(), "template: "))
			}
			return nil
		}
		err := check.First(render("command", s.Command...), render("reload", s.Reload...), render("config", s.Config))
		if err != nil {
			return err
		}
	}
	return nil
}
