package format

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

type (
	node = topology.Node
	link = topology.Link
)

var (
	zurich    = node{Name: "Zurich", Label: "Zürich"}
	zooZurich = node{Name: "Zurich", Label: "Zürich", Position: topology.Position{On: topology.Globe, X: 8.5, Y: 47.25}}
	corner    = topology.Position{On: topology.Plane, X: 3, Y: 4}
	transit   = node{Name: "T0.0", Label: "T:0.0", Domain: topology.Domain{Name: "T:0"}, Position: corner}
	pop       = node{Name: "Zurich_CH1", Label: "Zürich,+CH1", City: "Zürich, CH"}
)

// samples are four routers in a ring, in every format, with all that is known of the first router and link.
var samples = map[string]struct {
	format topology.Format
	links  string
	node   node
	link   link
	// tells is set where the format can tell that a file is cut short.
	tells bool
}{
	"square.gml": {
		GML, "Zurich-Geneve Geneve-None_2 None_2-None_3 None_3-Zurich", zooZurich, link{B: 1, Weight: 2.5}, true,
	},
	"square.graphml": {
		GraphML, "Zurich-Geneve Geneve-None_2 None_2-None_3 None_3-Zurich", zooZurich, link{B: 1, Weight: 2.5}, true,
	},
	"square.dot": {DOT, "a-b b-c c-d d-a", node{Name: "a", Label: "Zürich"}, link{B: 1, Weight: 2.5}, true},
	"square.cch": {
		Rocketfuel, "r1-r2 r1-r4 r2-r3 r3-r4", node{Name: "r1", Label: "a.example.net", City: "Zürich, CH"}, link{B: 1},
		true,
	},
	"weights.intra": {
		RocketfuelWeights, "Zurich_CH1-Zurich_CH2 Zurich_CH1-Bern_CH4 Zurich_CH2-Bern_CH3 Bern_CH4-Bern_CH3", pop,
		link{B: 1, Weight: 2.5}, true,
	},
	"latencies.intra": {
		RocketfuelLatencies, "Zurich_CH1-Zurich_CH2 Zurich_CH1-Bern_CH4 Zurich_CH2-Bern_CH3 Bern_CH4-Bern_CH3", pop,
		link{B: 1, Delay: 2500 * time.Microsecond}, true,
	},
	"square.aslinks": {
		ASLinks, "as64512-as64513 as64513-asset64514-64515 asset64514-64515-as64516_64517 as64516_64517-as64512",
		node{Name: "as64512"}, link{B: 1}, false,
	},
	"square.as-rel.txt": {
		ASRel, "as64512=as64513 as64513>as64514 as64514=as64515 as64512>as64515", node{Name: "as64512"},
		link{B: 1, Relation: topology.Peer}, false,
	},
	"square.snap.txt": {
		ASRel, "as64512>as64513 as64513>as64514 as64514=as64515 as64512>as64515", node{Name: "as64513"},
		link{A: 1, Relation: topology.Provider}, true,
	},
	"square.brite": {
		BRITE, "n0-n1 n1-n2 n2-n3 n3-n0", node{Name: "n0", Domain: topology.Domain{Name: "as7"}, Position: corner},
		link{B: 1, Length: 5, Delay: 250 * time.Microsecond}, true,
	},
	"square.inet": {
		Inet, "n0-n1 n1-n2 n2-n3 n0-n3", node{Name: "n0", Position: corner}, link{B: 1, Weight: 5}, true,
	},
	"square.alt": {
		GraphBaseAlt, "T0.0-T0.1 T0.0-S0.1-0.1 T0.1-S0.1-0.0 S0.1-0.0-S0.1-0.1", transit,
		link{B: 1, Length: 5, Weight: 1}, true,
	},
	"square.gb": {
		GraphBase, "T0.0-T0.1 T0.0-S0.1-0.1 T0.1-S0.1-0.0 S0.1-0.0-S0.1-0.1", transit, link{B: 1, Length: 5, Weight: 1},
		true,
	},
	"square.txt": {
		EdgeList, "Zurich-Geneve Geneve-Bern Bern-Basel Basel-Zurich", zurich, link{B: 1, Weight: 2.5}, false,
	},
	"square.csv": {
		EdgeList, "Zurich-Geneve Geneve-Bern_BE Bern_BE-Basel Basel-Zurich", zurich,
		link{B: 1, Weight: 2.5, Delay: 3 * time.Millisecond}, false,
	},
	"square.clab.yml": {
		Containerlab, "a>b b-c c-d d-a", node{Name: "a", Label: "Zürich", Tier1: 1},
		link{B: 1, Relation: topology.Provider, Weight: 2.5, InterfaceA: "eth1", InterfaceB: "eth1"}, false,
	},
}

func sampleText(t testing.TB, name string) string {
	return string(Must(os.ReadFile(filepath.Join("testdata", name)))(t))
}

func readText(name, text string) (*Topology, error) {
	file, err := source.Load(name, strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return Read(file, "")
}

func TestSamples(t *testing.T) {
	for name, want := range samples {
		read := Must(readText(name, sampleText(t, name)))(t)
		g := read.Graph
		if read.Format != want.format || sketch(g) != want.links || g.Nodes[0] != want.node || g.Links[0] != want.link {
			t.Errorf("%s: got %s, %s, %+v, %+v", name, read.Format, sketch(g), g.Nodes[0], g.Links[0])
		}
	}
}

func TestEveryWayOfSavingGivesTheSameGraph(t *testing.T) {
	for name := range samples {
		text := sampleText(t, name)
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		Must(packer.Write([]byte(text)))(t)
		Must(0, packer.Close())(t)
		want := Must(readText(name, text))(t).Graph
		for how, saved := range map[string]string{
			"a byte-order mark": "\ufeff" + text,
			"UTF-16":            Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))(t),
			"Latin-1":           Must(charmap.ISO8859_1.NewEncoder().String(text))(t),
			"accents apart":     norm.NFD.String(text),
			"CRLF":              strings.ReplaceAll(text, "\n", "\r\n"),
			"blank rows":        "\n" + strings.ReplaceAll(text, "\n", "\n\n"),
			"trailing spaces":   strings.ReplaceAll(text, "\n", "  \n"),
			"no final newline":  strings.TrimSuffix(text, "\n"),
			"gzip":              packed.String(),
		} {
			if got, err := readText(name, saved); err != nil {
				t.Errorf("%s with %s: %v", name, how, err)
			} else if diff := cmp.Diff(want, got.Graph, wholeGraph); diff != "" {
				t.Errorf("%s with %s: %s", name, how, diff)
			}
		}
	}
}

func TestEveryLayoutOfAnEdgeListGivesTheSameGraph(t *testing.T) {
	text := sampleText(t, "square.txt")
	want := Must(readText("f", text))(t).Graph
	for _, separator := range []string{" ", ",", ", ", ";", "\t"} {
		for _, above := range []string{
			"", "source target weight\n", "Links\n", "Links\n\nFrom To Cost\n", "left right weight\n",
		} {
			for _, title := range []string{"", "The links of my network, as of May\n"} {
				saved := title + strings.ReplaceAll(above+text, " ", separator)
				if got, err := readText("f", saved); err != nil || !cmp.Equal(want, got.Graph, wholeGraph) {
					t.Errorf("%q: got %+v, %v", saved, got, err)
				}
			}
		}
	}
}

// A stump of a file's first rows may pass for an edge list, so the cuts start once the format shows.
func TestATruncatedFileIsNeverASmallerGraph(t *testing.T) {
	for name, sample := range samples {
		text, shown, refused := sampleText(t, name), false, 0
		for size := 1; sample.tells && size < len(text); size++ {
			read, err := readText(name, text[:size])
			if err != nil {
				refused++
				continue
			}
			shown = shown || read.Format == sample.format || strings.Count(text[:size], "\n") > 1
			if shown && sketch(read.Graph) != sample.links {
				t.Errorf("%s cut after %q gives %s", name, text[max(0, size-20):size], sketch(read.Graph))
			}
		}
		if sample.tells && refused < len(text)/2 {
			t.Errorf("%s: only %d of %d cuts were refused", name, refused, len(text))
		}
	}
}

func TestLimits(t *testing.T) {
	var group strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&group, "n%d ", i)
	}
	const deep = 100_000
	for text, want := range map[string]string{
		"graph [\n" + strings.Repeat("a [\n",
			deep): "f:65: the nesting is deeper than the limit of 64",
		"<graphml>\n" + strings.Repeat("<a>\n",
			deep): "f:65: the nesting is deeper than the limit of 64",
		"graph {" + strings.Repeat("{\n", deep) + strings.Repeat("}\n", deep) +
			"}": "the nesting is deeper than the limit of 64",
		"topology: " + strings.Repeat("[\n ", deep):                      "exceeded max depth",
		"graph { {" + group.String() + "} -- {" + group.String() + "} }": "the limit of 8000000 links",
		strings.Repeat("1 2\n",
			MaxLinks+1): "f:8000001: the file has more than the limit",
		"topology:\n" + strings.Repeat("#"+group.String()+"\n", 2000):                "the limit of 32 MiB",
		"99999999999999999999 99999999999\n0 1 1\n":                                  "cut short",
		`<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>`: "invalid character entity &a;",
	} {
		_, err := readText("f", text)
		WantError(t, err, want)
	}
}

// FuzzRead gives each reader, and the detection, any text. What one accepts must be a sound graph
// that can be written and read again.
func FuzzRead(f *testing.F) {
	for name, sample := range samples {
		f.Add(sampleText(f, name), string(sample.format))
		f.Add(sampleText(f, name), "")
	}
	f.Fuzz(func(t *testing.T, text, name string) {
		file, err := source.Load("f", strings.NewReader(text))
		if err != nil {
			return
		}
		read, err := Read(file, topology.Format(name))
		if err != nil {
			if _, located := errors.AsType[*source.Error](err); !located {
				t.Fatalf("the error %q is not marked as the input's", err)
			}
			return
		}
		Must(0, read.Graph.Check())(t)
		for _, to := range []topology.Format{EdgeList, GraphML} {
			if got := convert(t, read.Graph, to); !cmp.Equal(outline(got), outline(read.Graph)) {
				t.Fatalf("%s gives back %v of %v", to, got, read.Graph)
			}
		}
	})
}

var wholeGraph = cmp.AllowUnexported(topology.Graph{})
