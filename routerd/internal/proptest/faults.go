package proptest

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// A Fault is one kind of change to a running network. It may also be a repair.
type Fault struct {
	Name  string
	Apply func(*simtest.Net, Target)
}

// A Target is a random router and a random link, of which a fault uses what it needs.
type Target struct {
	Router, Link int
	// Serial counts the case's faults from 0, so that a fault can make a number that is not yet in use.
	Serial int
}

// LinkFaults break a link in each way, or repair it.
var LinkFaults = []Fault{
	{"cut", func(n *simtest.Net, at Target) { n.SetLink(at.Link, control.LinkState{Down: true}) }},
	{"silence", func(n *simtest.Net, at Target) { n.SetLink(at.Link, control.LinkState{Deaf: [2]bool{true, true}}) }},
	{"one way", func(n *simtest.Net, at Target) {
		var state control.LinkState
		state.Deaf[at.Router%2] = true
		n.SetLink(at.Link, state)
	}},
	{"repair", func(n *simtest.Net, at Target) { n.SetLink(at.Link, control.LinkState{}) }},
}

// Flap takes a link's carrier away, and gives it back at the same instant.
var Flap = Fault{"flap", func(n *simtest.Net, at Target) {
	n.SetLink(at.Link, control.LinkState{Down: true})
	n.SetLink(at.Link, control.LinkState{})
}}

// RouterFaults stop a router in each way, or have it run again.
var RouterFaults = []Fault{
	{"kill", func(n *simtest.Net, at Target) { n.Kill(at.Router) }},
	{"restart", func(n *simtest.Net, at Target) { n.Start(at.Router) }},
	{"pause", func(n *simtest.Net, at Target) { n.Pause(at.Router, true) }},
	{"resume", func(n *simtest.Net, at Target) { n.Pause(at.Router, false) }},
}
