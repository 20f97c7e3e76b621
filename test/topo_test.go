package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

type topoStats struct {
	Nodes, Links, Components int
	MaxDegree                int `json:"max_degree"`
	ProviderLinks            int `json:"provider_links"`
	PeerLinks                int `json:"peer_links"`
	Tiers                    []int
	TableMax                 int     `json:"table_max"`
	StretchMean              float64 `json:"stretch_mean"`
}

type topoRoute struct {
	Delivered     bool
	Path, Domains []string
}

func (u *user) stats(args ...string) topoStats {
	u.Helper()
	return decode[topoStats](u, u.do(append([]string{"topo", "stats", "--json"}, args...)...))
}

func (u *user) topo(line string) *job {
	u.Helper()
	return u.try(append([]string{"topo"}, strings.Fields(line)...)...)
}

func (u *user) content(name string) string {
	return string(Must(os.ReadFile(filepath.Join(u.dir, name)))(u))
}

func TestTopoConvertKeepsTheFigures(t *testing.T) {
	u := newUser(t)
	want := u.stats(u.write("net.txt", "1|2|0\n1|3|-1\n2|3|-1\n2|4|-1\n"))
	equal(t, "figures", want, topoStats{4, 4, 1, 3, 3, 1, []int{2, 2}, 3, 1})
	for _, name := range []string{"a.clab.yml", "a.as-rel.txt", "a.graphml.gz", "a.dot", "a.edges", "a.csv"} {
		u.do("topo", "convert", "net.txt", "-o", name)
		equal(t, name, u.stats(name), want)
	}
	piped := u.command("topo", "stats", "-", "--json")
	piped.Stdin = strings.NewReader(decode[struct{ Text string }](t, u.do("topo", "convert", "net.txt", "--json")).Text)
	equal(t, "standard input", decode[topoStats](t, launch(t, piped).expect(0).stdout.String()), want)
	u.topo("stats net.txt").expect(0, "4 nodes, 4 links", "stretch")
}

func TestTopoLosesNothing(t *testing.T) {
	u := newUser(t)
	u.write("net.txt", "a b\nb c\n")
	u.write("bad.txt", "a b\nb\n")
	u.write("old.dot", "precious")
	Must(0, os.Symlink("net.txt", filepath.Join(u.dir, "alias.txt")))(t)
	for line, want := range map[string]string{
		"convert net.txt -o alias.txt --force":        "it is the input",
		"convert net.txt -o old.dot":                  "add --force",
		"convert bad.txt -o old.dot --force":          "bad.txt:2: expected two node names",
		"convert net.txt -o new.pdf":                  "gives no format",
		"convert net.txt -o gone/new.dot":             "no folder gone",
		"convert net.txt --to gml":                    "cannot write the format",
		"stats net.txt --pop Bern":                    "net.txt: the file gives no cities",
		"generate rnig --nodes 5":                     `did you mean "ring"`,
		"generate ring --nodes 2":                     "at least 3",
		"generate transit-stub --spec x --domains 2":  "cannot go with it",
		"policy net.txt --clique 3":                   "the largest core has 2",
		"route net.txt a":                             "needs TO",
		"route net.txt a z":                           `no node "z"`,
		"route net.txt --tables old.dot --rules rule": "give one",
		"route net.txt --tables old.dot":              "old.dot: these are not route tables",
	} {
		equal(t, "output of "+line, u.topo(line+" --json").expect(2, want).stdout.String(), "")
	}
	equal(t, "the files", []any{u.content("net.txt"), u.content("old.dot"), len(Must(os.ReadDir(u.dir))(t))},
		[]any{"a b\nb c\n", "precious", 4})
	u.topo("convert net.txt -o old.dot --force").expect(0)
	equal(t, "links", u.stats("old.dot").Links, 2)
}

func TestTopoGenerate(t *testing.T) {
	u := newUser(t)
	u.write("spec", "ts 1 5\n2 0 0\n2 20 3 1\n3 20 3 0.5\n4 10 3 0.5\n")
	for line, nodes := range map[string]int{
		"transit-stub":              300,
		"transit-stub --spec spec":  54,
		"power-law --nodes 50":      50,
		"tree --fanout 2 --tiers 4": 45,
		"thesis-tree --nodes 45":    45,
		"caterpillar":               21,
		"clos --pods 2":             14,
		"ring":                      8,
		"grid --rows 2":             8,
		"from-as " + Shipped("demo-1000.as-rel.txt") + " --sample 20 --routers 3": 60,
	} {
		u.topo("generate " + line + " -o net.yml --force").expect(0)
		got := u.stats("net.yml")
		equal(t, line, []int{got.Nodes, got.Components}, []int{nodes, 1})
	}
	draw := func(seed string) string { return u.do("topo", "generate", "power-law", "--seed", seed) }
	first := draw("4")
	equal(t, "seeds that agree", []bool{first == draw("4"), first == draw("5")}, []bool{true, false})
}

func TestTopoPolicyAndRoute(t *testing.T) {
	u := newUser(t)
	u.topo("generate transit-stub -o net.alt").expect(0)
	u.topo("generate transit-stub -o other.alt --seed 2").expect(0)
	domains := func(flags string) []string {
		return decode[topoRoute](t, u.topo("route net.alt T:1.0 T:0.0 --json "+flags).expect(0).stdout.String()).Domains
	}
	u.topo("policy net.alt --clique 3 -o rules").expect(0, "tier 1: T:0 T:1 T:2")
	u.write("detour", "import\n1 2 * 100\n")
	u.topo("route net.alt --rules detour -o tables").expect(0, "39, of which 3")
	equal(t, "routes", [][]string{domains("--rules rules"), domains("--tables tables")},
		[][]string{{"T:1", "T:0"}, {"T:1", "T:2", "T:0"}})
	u.topo("route other.alt --tables tables T:1.0 T:0.0").expect(2, "tables: the tables are for another graph")
	u.topo("route net.alt T:1.0 T:0.0 --rules "+u.write("closed", "export 0 * * *\n")).expect(1,
		"T1.0 has no route to T0.0")

	u.write("gadget.txt", "d a\nd b\nd c\na b\nb c\nc a\n")
	u.write("restless", "import\na b d 100\nb c d 100\nc a d 100\nexport\nb d c a\nc d a b\na d b c\n")
	u.topo("route gadget.txt --rules restless -o never").expect(1, "never settles")
	_, err := os.Stat(filepath.Join(u.dir, "never"))
	equal(t, "no tables are left", os.IsNotExist(err), true)
}
