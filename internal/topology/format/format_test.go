package format

import (
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/source"
	. "github.com/tierlab/tierlab/internal/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// sketch writes each link as a-b, provider>customer or peer=peer.
func sketch(g *topology.Graph) string {
	var links []string
	for i, l := range g.Links {
		sign := map[topology.Relation]string{topology.Unrelated: "-", topology.Provider: ">", topology.Peer: "="}[l.Relation]
		links = append(links, strings.Join(g.Ends(topology.LinkID(i)), sign))
	}
	return strings.Join(links, " ")
}

const clab = "name: x\ntopology:\n  nodes:\n    a: {}\n    b:\n  links:\n"

func TestRead(t *testing.T) {
	for _, c := range []struct{ text, want, notice string }{
		{"1|2|-1\n2|3|0|bgp\n", "as1>as2 as2=as3", ""},
		{"# comment\n 1 | 2 | -1 \n\n1|2|-1\n3|3|0", "as1>as2", "1 self-loop"},
		{"1 2 -1\n2 1 1\n2\t3\t2\n3\t2\t2\n", "as2>as1 as2=as3", ""},
		{"a b\nb   c # why\n", "a-b b-c", ""},
		{"1 2 1\n2 3 2\n", "1-2 2-3", "as the weight"},
		{"a b {'weight': 2}\nb c {}\n", "a-b b-c", ""},
		{"New York,Boston\nBoston,\"Washington, DC\"\n,\n", "New_York-Boston Boston-Washington_DC", ""},
		{"My network\n\nid;Target;Source\n1;b;a\n2;c;b\n", "a-b b-c", ""},
		{"sep=;\na;b;1,5\nb;c;2,5\n", "a-b b-c", ""},
		{"left\tright\tcost\na\tb\t1\nb\tc\t2\n", "a-b b-c", "line 1 as a header"},
		{"node1,node2\na,b\n", "a-b", "line 1 as a header"},
		{"node1,node2\nnode2,node3\n", "node1-node2 node2-node3", ""},
		{"a b\nb a\nb c\nc b\n", "a-b b-c", "both directions"},
		{"a b\nb a\nb c\n", "a-b b-a b-c", "1 repeated row"},
		{clab + "    - endpoints: [a:e1, b:e1]\n      vars: {tierlab.relation: customer}\n", "b>a", ""},
		{
			clab + "    - {type: veth, endpoints: [{node: a, interface: e1}, {node: b, interface: e1}]}\n    - endpoints: [a:e2, host:x]\n",
			"a-b", "host link on line 8",
		},
	} {
		read, err := Read(Text(t, c.text), "")
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
		} else if got, notices := sketch(read.Graph), strings.Join(read.Notices, "; "); got != c.want || !strings.Contains(notices, c.notice) {
			t.Errorf("%q: got %s (%s), want %s (%s)", c.text, got, notices, c.want, c.notice)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                            "f: the file holds no link",
		"1|2|-1\n1|x|0\n":                        `f:2: "x" is not an AS number`,
		"1|2|-1\n3|4":                            "f:2: expected two AS numbers",
		"1|2|-1\n3|4|7\n":                        `f:2: the relationship is "7"`,
		"1|2|-1\n\n2|1|-1\n":                     "f:3: \"2|1|-1\" contradicts line 1",
		"a b\nc\n":                               "f:2: expected two node names",
		"a b\nb c d\n":                           "f:2: expected two node names and then only numbers",
		"a b 1\nb c\n":                           "f:2: found 2 columns",
		"a,b\n\"b,c\n":                           "f:2: a quotation mark is not closed",
		"a b\nb c\x1b[2J\n":                      "f:2: the name",
		"name: x\ntopology:\n":                   "needs topology.nodes",
		clab + "    - null\n":                    "f:7: expected a link",
		clab + "    - endpoints: [a:e1]\n":       "f:7: a link needs exactly two endpoints",
		clab + "    - endpoints: [a:e1, null]\n": "f:7: the endpoint",
		clab + "    - endpoints: [a:e1, z:e1]\n": `f:7: the link names node "z"`,
		clab + "    - endpoints: [a:e1, b:e1]\n    - endpoints: [a:e1, b:e2]\n":                        "f:8: the endpoint a:e1 is already used on line 7",
		clab + "    - {endpoints: [a:e1, b:e1], vars: {tierlab.relation: boss}}\n":                     `f:7: the relation is "boss"`,
		strings.Replace(clab, "{}", "{labels: {tierlab.tier1: x}}", 1) + "    - endpoints: [a:e, b:e]": "f:4: the label",
	} {
		_, err := Read(Text(t, text), "")
		WantError(t, err, want)
	}
}

// The counts were made from the files by other programs.
func TestPublishedFiles(t *testing.T) {
	for name, want := range map[string][2]int{
		"caida-as-rel/19980101.as-rel.txt":           {3233, 5773},
		"caida-as-rel/20100101.as-rel.txt.bz2":       {33486, 94797},
		"caida-as-rel/20240801.as-rel2.txt.bz2":      {77242, 571873},
		"caida-as-rel/as-rel-2010.txt":               {33559, 75787},
		"caida-as-rel/as-rel.20080818.a0.01000.txt":  {25881, 52407},
		"caida-as-rel/as-caida20071105.txt":          {26475, 53381},
		"rocketfuel/7018.cch":                        {11800, 14293},
		"rocketfuel/7018.r0.cch":                     {656, 2078},
		"rocketfuel/1755.cch":                        {300, 548},
		"rocketfuel/1755.r0.cch":                     {172, 381},
		"topology-zoo/Abilene.graphml":               {11, 14},
		"topology-zoo/Kdl.graphml":                   {754, 899},
		"topology-zoo/Ntt.graphml":                   {47, 216},
		"containerlab/srl-labs/frr01.clab.yml":       {6, 6},
		"containerlab/srl-labs/st.clab.yml":          {13, 9},
		"containerlab/sflow-rt/clos5.yml":            {15, 16},
		"containerlab/herakles-now/bgp-lab.clab.yml": {7, 7},
		"containerlab/thangphan205/pcio.clab.yml":    {13, 12},
	} {
		t.Run(name, func(t *testing.T) {
			g := Must(Read(Must(source.Read(Real(t, name)))(t), ""))(t).Graph
			if got := [2]int{len(g.Nodes), len(g.Links)}; got != want {
				t.Errorf("got %v nodes and links, want %v", got, want)
			}
			if att, err := g.Find("as7018"); err == nil && g.HasRelations() {
				roles := map[topology.Role]int{}
				for _, e := range g.Adjacency(nil)[att] {
					roles[e.Role]++
				}
				if roles[topology.Down] < 25 || roles[topology.Up] > 1 {
					t.Errorf("AT&T has %d customers and %d providers", roles[topology.Down], roles[topology.Up])
				}
			}
		})
	}
}
