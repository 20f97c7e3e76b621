package study

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// ReactiveOptions are the settings of reactive routing's edge. Those of its core go under daemons, as BGP's do.
type ReactiveOptions struct {
	// Roots names the routers that run a root server.
	Roots []string `json:"roots,omitempty"`
	// TTL is that of every record.
	TTL Duration `json:"ttl,omitempty"`
	// Timeout is how long a mobile peer may be silent before its name server is asked.
	Timeout Duration `json:"timeout,omitempty"`
	// Signal, if false, keeps stations from signalling their moves, as if every signal were lost.
	Signal   *bool         `json:"signal,omitempty"`
	Locators []LocatorRule `json:"locators,omitempty"`
}

// A LocatorRule has the packets for one AS sent by way of another.
type LocatorRule struct {
	At         string `json:"at"`
	Via        string `json:"via"`
	Priority   *int   `json:"priority,omitempty"`
	Preference *int   `json:"preference,omitempty"`
}

const (
	defaultTTL           = Duration(5 * time.Minute)
	defaultLookupTimeout = Duration(time.Second)
	defaultRoots         = 3
	maxRoots             = 13
	// maxLocators keeps the largest answer within one datagram.
	maxLocators = 16
)

// An Edge is ReactiveOptions in one lab, with the defaults filled in.
type Edge struct {
	Roots        []topology.NodeID
	TTL, Timeout time.Duration
	Signal       bool
	Locators     map[topology.NodeID][]Locator
}

// A Locator is one way into an AS.
type Locator struct {
	Via                  topology.NodeID
	Priority, Preference uint8
}

// In returns the settings for a lab.
func (o ReactiveOptions) In(lab *topology.Graph) (Edge, error) {
	e := Edge{
		TTL: time.Duration(cmp.Or(o.TTL, defaultTTL)), Timeout: time.Duration(cmp.Or(o.Timeout, defaultLookupTimeout)),
		Signal: o.Signal == nil || *o.Signal, Locators: map[topology.NodeID][]Locator{},
	}
	errs := []error{
		check.Range("reactive.ttl", e.TTL, time.Second, 24*time.Hour),
		check.Range("reactive.timeout", e.Timeout, 20*time.Millisecond, time.Minute), e.setRoots(lab, o.Roots),
	}
	if e.TTL%time.Second != 0 {
		errs = append(errs, check.Errorf("reactive.ttl", "the DNS counts in whole seconds"))
	}
	for i, rule := range o.Locators {
		errs = append(errs, e.addLocator(lab, rule, fmt.Sprintf("reactive.locators[%d]", i+1)))
	}
	return e, check.First(errs...)
}

func (e *Edge) setRoots(lab *topology.Graph, names []string) error {
	if len(names) == 0 {
		core := lab.Core()
		e.Roots = core[:min(len(core), defaultRoots)]
	}
	for _, name := range names {
		n, err := lab.Find(name)
		if err != nil {
			return check.At("reactive.roots", err)
		}
		if slices.Contains(e.Roots, n) {
			return check.Errorf("reactive.roots", "%s is listed twice", lab.Name(n))
		}
		e.Roots = append(e.Roots, n)
	}
	if len(e.Roots) == 0 || len(e.Roots) > maxRoots {
		return check.Errorf("reactive.roots", "name from 1 to %d routers", maxRoots)
	}
	return nil
}

func (e *Edge) addLocator(lab *topology.Graph, rule LocatorRule, path string) error {
	if rule.At == "" || rule.Via == "" {
		return check.Errorf(path, "say whose packets go which way, as in {at: a, via: b}")
	}
	at, err := lab.Find(rule.At)
	if err != nil {
		return check.At(path+".at", err)
	}
	via, err := lab.Find(rule.Via)
	priority := *cmp.Or(rule.Priority, new(1))
	preference := *cmp.Or(rule.Preference, new(1))
	switch {
	case err != nil:
		return check.At(path+".via", err)
	case via == at:
		return check.Errorf(path+".via", "%s is the AS itself; name another, such as a provider", lab.Name(at))
	case slices.ContainsFunc(e.Locators[at], func(l Locator) bool { return l.Via == via }):
		return check.Errorf(path, "an earlier rule already leads to %s by way of %s", lab.Name(at), lab.Name(via))
	case len(e.Locators[at]) == maxLocators:
		return check.Errorf(path, "%s would have more than the limit of %d locators", lab.Name(at), maxLocators)
	}
	e.Locators[at] = append(e.Locators[at], Locator{via, uint8(priority), uint8(preference)})
	return check.First(check.Range(path+".priority", priority, 0, 255),
		check.Range(path+".preference", preference, 0, 255))
}
