package export

import (
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestHostsThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1":                 "two hosts or more",
		"192.0.2.1,127.0.0.1":       `"127.0.0.1" is not an address at which`,
		"192.0.2.1,192.0.2.1":       "repeats another host's",
		"a=192.0.2.1,a=192.0.2.2":   "repeats another host's",
		"a b=192.0.2.1,c=192.0.2.2": `the name "a b"`,
		"192.0.2.1,2001:db8::1":     "all IPv4 or all IPv6",
	} {
		_, err := ParseHosts(strings.Split(text, ","))
		WantError(t, err, want)
	}
}

func TestALinkBetweenHostsHasATunnelOnEach(t *testing.T) {
	hosts := Must(ParseHosts([]string{"left=192.0.2.1", "192.0.2.2"}))(t)
	chain := &topology.Graph{
		Nodes: []topology.Node{{Name: "a", Host: "left"}, {Name: "b", Host: "left"}, {Name: "c", Host: "192.0.2.2"}},
		Links: []topology.Link{{A: 0, B: 1}, {A: 1, B: 2}},
	}
	parts, _, err := Parts(chain, "chain", hosts)
	Must(0, err)(t)
	left, right := parts[0], parts[1]
	Want(t, "chain-left 2 2 chain-2 1 1",
		left.Name, len(left.Nodes), len(left.Links), right.Name, len(right.Nodes), len(right.Links))

	there, back := left.Links[1].Tunnel, right.Links[0].Tunnel
	Want(t, "true 192.0.2.2 192.0.2.1 true", left.Links[0].Tunnel == nil, there.Remote, back.Remote,
		there.VNI == back.VNI)

	chain.Nodes[2].Host = "elsewhere"
	_, _, err = Parts(chain, "chain", hosts)
	WantError(t, err, `pinned to "elsewhere"`)
}
