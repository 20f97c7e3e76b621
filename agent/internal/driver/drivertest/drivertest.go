// Package drivertest has the small lab that the tests of drivers and runtimes share.
package drivertest

import (
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// AwkwardName is the name of router 0. It would break any configuration that it got into.
const AwkwardName = "me\"; } %s\nexit"

// Deployment returns a lab on one host, in which router 0 has one neighbour of each kind:
//
//	link  interface  neighbour                  its address     its AS      its city
//	0     up0        1, "provider", in tier 1   198.19.255.252  4200000002  Rome
//	1     down0      2, "customer"              198.19.255.251  4200000003  Oslo, as router 0's
//	2     peer0      3, "peer"                  198.19.255.249  4200000004  Rome
//
// Router 0 has the loopback 198.18.0.1, and AS 4200000001. The hello interval is 2 s, and 5 missed mean a loss.
func Deployment(protocol protocol.Name) *bus.Deployment {
	deployment := &bus.Deployment{Lab: "test", Protocol: protocol, Settings: study.Default().Settings}
	deployment.DeploymentID = bus.NewID()
	deployment.Layout.Members = []bus.Member{{Name: "here"}}
	deployment.Settings.Timers.Hello = study.Duration(2 * time.Second)
	deployment.Settings.Timers.Missed = 5
	deployment.Graph.Nodes = []topology.Node{
		{Name: AwkwardName, City: "Oslo"},
		{Name: "provider", City: "Rome", Tier1: 1},
		{Name: "customer", City: "Oslo"},
		{Name: "peer", City: "Rome"},
	}
	deployment.Graph.Links = []topology.Link{
		{A: 1, B: 0, Relation: topology.Provider, InterfaceB: "up0"},
		{A: 0, B: 2, Relation: topology.Provider, InterfaceA: "down0"},
		{A: 0, B: 3, Relation: topology.Peer, InterfaceA: "peer0"},
		{A: 1, B: 3, Relation: topology.Provider},
	}
	return deployment
}

// WantText fails the test unless a text has each of some parts. Any run of white space counts as one space.
func WantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(squeeze(text), squeeze(part)) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// WantNoText fails the test if a text has any of some parts.
func WantNoText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(squeeze(text), squeeze(part)) {
			t.Errorf("%q should not be in:\n%s", part, text)
		}
	}
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), " ") }
