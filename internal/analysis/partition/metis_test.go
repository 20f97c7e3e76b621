package partition

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/generate"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

const (
	as2010 = "caida-as-rel/20100101.as-rel.txt.bz2"
	as2024 = "caida-as-rel/20240801.as-rel2.txt.bz2"
)

// A peer is gpmetis, ready to divide one graph.
type peer struct {
	g    *topology.Graph
	path string
}

func needMetis(t testing.TB) {
	if _, err := exec.LookPath("gpmetis"); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip("needs gpmetis, from Debian's metis")
	}
}

// newPeer writes the graph as METIS reads it, with parallel links as the weight of one edge.
func newPeer(t testing.TB, g *topology.Graph) peer {
	weights, lines := map[topology.Pair]int{}, make([][]byte, len(g.Nodes))
	for _, l := range g.Links {
		weights[l.Pair()]++
	}
	text := fmt.Appendf(nil, "%d %d 001\n", len(g.Nodes), len(weights))
	for _, l := range g.Links {
		if weight, first := weights[l.Pair()]; first {
			lines[l.A], lines[l.B] = fmt.Appendf(lines[l.A], " %d %d", l.B+1, weight),
				fmt.Appendf(lines[l.B], " %d %d", l.A+1, weight)
			delete(weights, l.Pair())
		}
	}
	for _, line := range lines {
		text = append(append(text, line...), '\n')
	}
	return peer{g, Write(t, "graph", string(text))}
}

// An outcome is an assignment's cut, and its least and greatest loads as fractions of an even one.
type outcome struct {
	cut                int
	lightest, heaviest float64
}

func (o outcome) String() string {
	return fmt.Sprintf("%d (%.2f-%.2f)", o.cut, o.lightest, o.heaviest)
}

func judge(g *topology.Graph, parts int, assignment []int) outcome {
	cut, loads := measure(g, parts, assignment)
	o := outcome{cut: cut, lightest: math.Inf(1)}
	for _, load := range loads {
		share := float64(load*parts) / float64(len(g.Nodes))
		o.lightest, o.heaviest = min(o.lightest, share), max(o.heaviest, share)
	}
	return o
}

func (p peer) split(t testing.TB, parts int, options ...string) outcome {
	said := string(Must(exec.Command("gpmetis", append(options, p.path, strconv.Itoa(parts))...).CombinedOutput())(t))
	var assignment []int
	for word := range strings.FieldsSeq(string(Must(os.ReadFile(fmt.Sprint(p.path, ".part.", parts)))(t))) {
		assignment = append(assignment, Must(strconv.Atoi(word))(t))
	}
	o := judge(p.g, parts, assignment)
	if !strings.Contains(said, fmt.Sprintf("Edgecut: %d,", o.cut)) {
		t.Fatalf("counted a cut of %d, but gpmetis says:\n%s", o.cut, said)
	}
	return o
}

// contest holds Split to 15% over the least of METIS's cuts, and returns a row for each number of
// parts. METIS runs as it comes, with Split's tolerance, and with that and the best of ten tries.
func contest(t testing.TB, name string, g *topology.Graph) (rows string) {
	metis := newPeer(t, g)
	for _, parts := range []int{3, 8} {
		start := time.Now()
		assignment := Must(Split(g, even(parts), nil))(t)
		took, ours := time.Since(start), judge(g, parts, assignment)
		plain := metis.split(t, parts)
		tolerant := metis.split(t, parts, "-ufactor=100")
		tenTries := metis.split(t, parts, "-ufactor=100", "-ncuts=10")
		ratio := float64(ours.cut) / float64(min(plain.cut, tolerant.cut, tenTries.cut))
		row := fmt.Sprintf("| %s | %d | %d | %d | %v | %v | %v | %v | %.2f | %d |\n",
			name, len(g.Nodes), len(g.Links), parts, ours, plain, tolerant, tenTries, ratio, took.Milliseconds())
		rows += row
		if ratio > 1.15 || ours.lightest < 0.9 || ours.heaviest > 1.1 {
			t.Error(heading + row)
		}
	}
	return rows
}

const heading = "\n| lab | routers | links | parts | cut (loads) | METIS | -ufactor=100 | and -ncuts=10 | ratio to " +
	"least | ms |\n|---|---|---|---|---|---|---|---|---|---|\n"

func published(t testing.TB, name string) *topology.Graph {
	return Must(format.Read(Must(source.Read(Real(t, name)))(t), ""))(t).Graph
}

func labOf(t testing.TB, g *topology.Graph, options tiers.Options) *topology.Graph {
	return Must(tiers.Build(g, options))(t).Graph
}

// table runs the contest on the published maps, and on samples of the AS graphs with several seeds.
func table(t testing.TB, seeds seed.Seed) string {
	needMetis(t)
	rows := heading
	for _, name := range []string{"rocketfuel/7018.cch", "gt-itm/ts600-0.gb"} {
		rows += contest(t, name, labOf(t, published(t, name), tiers.Options{}))
	}
	for _, name := range []string{as2010, as2024} {
		g := published(t, name)
		for _, size := range []int{1000, 5000} {
			for s := range seeds {
				rows += contest(t, fmt.Sprintf("%s, seed %d", name, s+1),
					labOf(t, g, tiers.Options{Sample: size, Seed: s + 1}))
			}
		}
	}
	return rows
}

func TestPublishedGraphsAgainstMetis(t *testing.T) { t.Log(table(t, 1)) }

// This one needs no data, so it runs wherever gpmetis is.
func TestGeneratedGraphsAgainstMetis(t *testing.T) {
	needMetis(t)
	t.Log(heading,
		contest(t, "power law", Must(generate.PowerLaw(2000, 8, seed.Seed(1).Stream("test")))(t)),
		contest(t, "grid", Must(generate.Grid(30, 50))(t)))
}

// BenchmarkTable prints its table, because a benchmark's log is cut short.
func BenchmarkTable(b *testing.B) {
	for b.Loop() {
		fmt.Print(table(b, 5), contest(b, as2024, labOf(b, published(b, as2024), tiers.Options{})))
	}
}

func BenchmarkSplit(b *testing.B) {
	whole := published(b, as2024)
	for _, sample := range []int{1000, 5000, 0} {
		g := labOf(b, whole, tiers.Options{Sample: sample, Seed: 1})
		for _, parts := range []int{3, 8, MaxParts} {
			b.Run(fmt.Sprintf("routers=%d/parts=%d", len(g.Nodes), parts), func(b *testing.B) {
				for b.Loop() {
					Must(Split(g, even(parts), nil))(b)
				}
				if each := b.Elapsed() / time.Duration(b.N); each > 30*time.Second {
					b.Errorf("placing took %v, want under 30s", each)
				}
			})
		}
	}
}
