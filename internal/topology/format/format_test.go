package format

import (
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// sketch writes each link as a-b, provider>customer or peer=peer.
func sketch(g *topology.Graph) string {
	var links []string
	for i, l := range g.Links {
		sign := map[topology.Relation]string{
			topology.Unrelated: "-",
			topology.Provider:  ">",
			topology.Peer:      "=",
		}[l.Relation]
		links = append(links, strings.Join(g.Ends(topology.LinkID(i)), sign))
	}
	return strings.Join(links, " ")
}

const pair = "name: x\ntopology:\n  nodes:\n    a: {}\n    b:\n  links:\n"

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
		{"Links of my test network\na b\nb c\n", "a-b b-c", "line 1 as a title"},
		{"Backbone\n\na,b\nb,c\n", "a-b b-c", "line 1 as a title"},
		{"My network;;\nleft;right;km\na;b;1\nb;c;2\n", "a-b b-c", "line 2 as a header"},
		{"My network\n1 2\n2 3\n", "1-2 2-3", "line 1 as a header"},
		{"from,to,Relationship,note\na,b,customer,x\nb,c,Peer,y\n", "b>a b=c", `column(s) "note"`},
		{"from,to,rel\na,b,provider\nb,a,customer\n", "a>b", "both directions"},
		{"from,to,rel\na,b,provider\nb,a,provider\n", "a>b b>a", ""},
		{"from,to,cost\na,b,1\nb,a,2\n", "a-b", "kept the larger"},
		{"My ASes\nas1|as2|rel\n1|2|-1\n||\n", "as1>as2", "line 2 as a title"},
		{"from,to,note\na,b,\"two\nlines\"\nb,c,x\n", "a-b b-c", ""},
		{"Z\xfcrich Bern\n", "Zurich-Bern", "read as Latin-1"},
		{"Links from A to C\na b\nb c\n", "a-b b-c", "line 1 as a title"},
		{
			"3 10\n" + strings.Repeat("1 2\n2 3\n", 5),
			strings.Repeat("1-2 2-3 ", 4) + "1-2 2-3",
			"the numbers of nodes and links",
		},
		{`graph [ node [id 1] node [id 2] edge [source 1 target 2 Distance "far"] ]`, "1-2", "left out 1 weight(s)"},
		{"# source target\nsource target\ntarget source\n", "source-target target-source", ""},
		{"D 1 2\nI 2 3_4 1\nD 2 1\n", "as1-as2 as2-as3_4", "1 link(s) that were seen only across a gap"},
		{"digraph { a -> b -> a; b -> {c d}; {c d} -> b }", "a-b b-c b-d", "both directions"},
		{
			"strict graph g {\n a -- b; b -- a\n subgraph s { edge [relation=provider]; b -- c } c -- d }",
			"a-b b>c c-d",
			"",
		},
		{
			"Creator \"x\"\ngraph\n[ edge [source 1 target 2] node [id 1 label \"K&#246;ln\"] node [id 2 graphics [x " +
				"1 y 2]] ]",
			"Koln-2",
			"safe",
		},
		{
			`<graphml><key id="r" for="edge" attr.name="relation"><default>peer</default></key><graph><edge ` +
				`source="a" target="b"/>` +
				`<node id="a"><data key="g"><y:NodeLabel>Left</y:NodeLabel></data></node><node ` +
				`id="b"/></graph></graphml>`,
			"Left=b", "",
		},
		{
			strings.Replace(pair, "{}", "{kind: bridge}", 1) + "    - endpoints: [a:e1, b:e1]\n",
			"a-b",
			`the bridge "a" as one more router`,
		},
		{"a b\nb a\nb c\n", "a-b b-a b-c", "1 repeated row"},
		{pair + "    - endpoints: [a:e1, b:e1]\n      vars: {tierlab.relation: customer}\n", "b>a", ""},
		{
			pair + "    - {type: veth, endpoints: [{node: a, interface: e1}, {node: b, interface: e1}]}\n" +
				"    - endpoints: [a:e2, host:x]\n",
			"a-b", "host link on line 8",
		},
	} {
		read, err := Read(Text(t, c.text), "")
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
		} else if got, notices := sketch(read.Graph), strings.Join(read.Notices, "; "); got != c.want ||
			!strings.Contains(notices, c.notice) {
			t.Errorf("%q: got %s (%s), want %s (%s)", c.text, got, notices, c.want, c.notice)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                                     "f: the file holds no link",
		"1|2|-1\n1|x|0\n":                                 `f:2: "x" is not an AS number`,
		"1|2|-1\n3|4":                                     "f:2: expected two AS numbers",
		"1|2|-1\n3|4|7\n":                                 `f:2: the relationship is "7"`,
		"1|2|-1\n\n2|1|-1\n":                              "f:3: \"2|1|-1\" contradicts line 1",
		"My network\na b\nb c\n":                          `f:1: "My network" may be a title`,
		"a;b;1,500\nb;c;2\n":                              "f:1: the comma in 1,500",
		"source,target\nNew York, NY,Boston\n":            "f:2: found 3 columns",
		"source,target,weight\na,b,heavy\n":               `f:2: the weight "heavy" is not a number`,
		"1 2 -1\n2 1 1\n2 3 -1\n":                         "f:3: this format lists each link in both directions",
		"1,2,-1\n2,3,0\n":                                 "f:1: these look like AS relationships",
		"1|2|-1\n#REF!|3|0\n":                             "f:2: the row starts with a spreadsheet's error",
		"x|2|-1\n1|2|-1\n":                                `f:1: "x" is not an AS number`,
		"target,weight\na,1\nb,2\n":                       `the column "weight" cannot hold`,
		"1.0 2.0 -1.0\n":                                  "f:1: these look like AS relationships",
		"64 512\t64 513\t-1\n":                            "f:1: these look like AS relationships",
		"ts 1 47\n3 0 0\n":                                "f:1: this is a GT-ITM specification",
		"<?xml version=\"1.0\"?>\n<gexf/>":                "f:2: this XML file is not GraphML",
		"graph [ node [id 1]\nnode [id 1] ]":              `f:2: node "1" is listed twice`,
		"graph [ node [id 1]\nedge [source 1 target 2] ]": `f:2: a link names node "2"`,
		"graph {\n a -- b\n c -- -- }":                    "f:3: this is not valid DOT",
		"a b\nc\n":                                        "f:2: expected two node names",
		"a b\nb c d\n":                                    "f:2: expected two node names and then only numbers",
		"a b 1\nb c\n":                                    "f:2: found 2 columns",
		"a,b\n\"b,c\n":                                    "f:2: a quotation mark is not closed",
		"a b\nb c\x1b[2J\n":                               "f:2: the name",
		"name: x\ntopology:\n":                            "needs topology.nodes",
		pair + "    - null\n":                             "f:7: expected a link",
		pair + "    - endpoints: [a:e1]\n":                "f:7: a link needs exactly two endpoints",
		pair + "    - endpoints: [a:e1, null]\n":          "f:7: the endpoint",
		pair + "    - endpoints: [a:e1, z:e1]\n":          `f:7: the link names node "z"`,
		pair + "    - endpoints: [a:e1, b:e1]\n    - endpoints: [a:e1, b:e2]\n": "f:8: the " +
			"endpoint a:e1 is already used on line 7",
		pair + "    - {endpoints: [a:e1, b:e1], vars: {tierlab.relation: boss}}\n": `f:7: the ` +
			`relation is "boss"`,
		strings.Replace(pair, "{}", "{labels: {tierlab.tier1: x}}", 1) +
			"    - endpoints: [a:e, b:e]": "f:4: the label",
	} {
		_, err := Read(Text(t, text), "")
		WantError(t, err, want)
	}
}
