package test

import (
	"encoding/csv"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// awkwardStudy simulates a ring whose routers' names are markup and a formula.
func (u *user) awkwardStudy() string {
	u.write("ring.csv", "source,target\n=1+1,<script>\n<script>,c\nc,d\nd,=1+1\n")
	return u.write("ring.study.yml", `name: "</title><script>alert(1)</script>"
topology: ring.csv
runtime: sim
trials: 7
timers: {hello: 100ms}
probes: {flows: 4}
steps: [{fault: link-silent, link: ["=1+1", "<script>"]}, {fault: restore}]
`)
}

// keepNames puts the routers' own names back into results, and draws them again. The topology
// readers make names safe, but the API takes any.
func (u *user) keepNames(dir string) {
	u.write(dir+"/results.json",
		strings.NewReplacer(`"1_1"`, `"=1+1"`, `"script"`, `"<script>"`).Replace(u.tree(dir)["results.json"]))
	u.do("report", dir)
}

func (u *user) tree(dir string) map[string]string {
	files, root := map[string]string{}, os.DirFS(filepath.Join(u.dir, dir))
	Must(0, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = string(Must(fs.ReadFile(root, name))(u))
		}
		return err
	}))(u)
	return files
}

// cells returns a column of the CSV lines that have all the given cells.
func (u *user) cells(text, heading string, having ...string) (cells []string) {
	rows := Must(csv.NewReader(strings.NewReader(text)).ReadAll())(u)
	for _, row := range rows[1:] {
		if !slices.ContainsFunc(having, func(cell string) bool { return !slices.Contains(row, cell) }) {
			cells = append(cells, row[slices.Index(rows[0], heading)])
		}
	}
	return cells
}

func TestOutputsAgreeAndCanBeDrawnAgain(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.try("run", u.awkwardStudy(), "-o", "a").expect(0, "95% INTERVAL", "Simulated")
	files := u.tree("a")
	var times []float64
	for _, trial := range u.results("a").Trials {
		times = append(times, *trial.Steps[1].Convergence)
	}
	text := func(seconds ...float64) (texts []string) {
		for _, s := range seconds {
			texts = append(texts, strconv.FormatFloat(s, 'f', -1, 64))
		}
		return texts
	}
	equal(t, "the times in results.csv", u.cells(files["results.csv"], "convergence_s", "link-silent"), text(times...))
	// The last change in each trial's events is its convergence.
	last := make([]float64, len(times))
	for line := range strings.Lines(files["events.jsonl"]) {
		event := decode[struct {
			Trial, Step int
			At          float64 `json:"at_s"`
			Kind        string
			Simulated   bool
		}](t, line)
		if event.Step == 1 && event.Kind == "changed" && event.Simulated {
			last[event.Trial-1] = max(last[event.Trial-1], event.At)
		}
	}
	equal(t, "the times in events.jsonl", last, times)
	slices.Sort(times)
	for heading, want := range map[string]float64{
		"count":            7,
		"median":           times[3],
		"median_ci95_low":  times[0],
		"median_ci95_high": times[6],
	} {
		equal(t, heading, u.cells(files["summary.csv"], heading, "link-silent", "convergence_s"), text(want))
	}

	for _, name := range []string{"report.html", "summary.csv", "figures"} {
		Must(0, os.RemoveAll(filepath.Join(u.dir, "a", name)))(t)
	}
	type summarised struct {
		Summary struct {
			Rows []struct {
				Figures map[string]struct{ Median float64 }
			}
		}
	}
	equal(t, "the median in --json",
		decode[summarised](t, u.do("report", "a", "--json")).Summary.Rows[1].Figures["convergence_s"].Median, times[3])
	u.do("report", "a/results.json", "-o", "copy")
	if !maps.Equal(u.tree("a"), files) || !maps.Equal(u.tree("copy"), files) {
		t.Error("drawing the report again changed it")
	}
	u.try("compare", "a", "copy").expect(0, "The set-ups are the same.", "differ beyond noise in none of")
	u.keepNames("copy")
	equal(t, "the targets in results.csv", u.cells(u.tree("copy")["results.csv"], "target", "link-silent")[0],
		"'=1+1 <script>")
	u.try("report", "a", "-o", "copy").expect(2, "holds results already")
	u.try("report", "nowhere").expect(2, "nowhere: no such file")
	u.try("compare", "a", u.write("newer.json", `{"format": 99}`)).expect(2, "format 99")

	u.do("run", "ring.study.yml", "--hello", "300ms", "-o", "b")
	u.try("compare", "a", "b").expect(0, "study.timers.hello", "300ms", "higher", "within noise")
	u.try("compare", "a", "b", "--page", "a/report.html").expect(2, "exists")
}

func TestAFullDiskLeavesEarlierResultsWhole(t *testing.T) {
	need(t, "mount")
	t.Parallel()
	u := newUser(t)
	u.awkwardStudy()
	// The disk has room for one run and half another, then for none, and at last for results.json alone.
	cmd := exec.Command("sh", "-c",
		`mkdir disk && mount -t tmpfs -o size=8m none disk &&
		"$0" run ring.study.yml -o disk/out && cp -r disk/out before || exit 9
		leave() { rm -f disk/filler; head -c 8m /dev/zero >disk/filler 2>/dev/null; truncate -s "-$1" disk/filler; }
		json=$(($(stat -c %s before/results.json) + 8192))
		for room in $((json + 50000)) 0; do
			leave $room
			"$0" run ring.study.yml --seed 2 -o disk/out --force; echo "forced: $?"
			"$0" report disk/out; echo "redrawn: $?"
		done
		leave $json
		"$0" run ring.study.yml -o disk/new; echo "new: $?"
		cp -r disk/out after; cp -r disk/new new`, filepath.Join(bin, "tierlab"))
	cmd.Dir = u.dir
	cmd.Env = u.env
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Unshareflags: syscall.CLONE_NEWNS}
	j := launch(t, cmd).expect(0, "new: 1",
		"writing disk/out/results.json: no space left on device; the results that were there are unchanged",
		"disk/new has results.json")
	printed := j.stdout.String()
	equal(t, "failures with --force, failures to redraw, and tables printed",
		[]int{
			strings.Count(printed, "forced: 1"), strings.Count(printed, "redrawn: 1"),
			strings.Count(printed, "95% INTERVAL"),
		}, []int{2, 2, 4})
	if !maps.Equal(u.tree("before"), u.tree("after")) {
		t.Errorf("the earlier results changed, to %v", slices.Sorted(maps.Keys(u.tree("after"))))
	}
	equal(t, "the trials that were saved with the last room", len(u.results("new").Trials), 7)
}

func TestReportInChromium(t *testing.T) {
	t.Parallel()
	b := newUser(t).browser()
	b.do("run", b.awkwardStudy(), "-o", "a")
	statistics := b.tree("a")["summary.csv"]
	b.keepNames("a")
	b.do("compare", "a", "a", "--page", "compare.html")
	for _, page := range []string{"compare.html", "a/report.html"} {
		b.open(page)
		for expression, want := range map[string]string{
			`document.scripts.length`:                  "1",
			`document.querySelector("h1").textContent`: "</title><script>alert(1)</script>",
			`document.querySelector("section").id`:     "findings",
			`["#statistics", ` +
				`"svg"].every(part => document.querySelector(part).textContent.includes("=1+1–<script>"))`: "true",
			`[...document.querySelectorAll("svg")].every(svg => /simulated/i.test(svg.textContent))`: "" +
				"true",
			`[...document.querySelectorAll("a")].filter(a => !document.querySelector(a.hash))`: "" +
				"",
			`[...document.querySelectorAll("svg text")].filter(text => {
				const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
				return inner.left < outer.left || inner.right > outer.right || inner.bottom > outer.bottom
			}).map(text => text.textContent)`: "",
		} {
			equal(t, page+": "+expression, b.ask(expression), want)
		}
		b.call("Emulation.setDeviceMetricsOverride",
			`{"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": false}`)
		equal(t, page+" fits a narrow screen", b.ask(`document.documentElement.scrollWidth <= 360`), "true")
	}
	equal(t, "the routers in the picture",
		b.ask(`[...document.querySelectorAll("#figure-topology g text")].map(text => text.textContent).sort()`),
		"<script>,=1+1,c,d")

	// The page and a chart's ground are light or dark together, and the chart's text is the opposite.
	const light = `[["body", "backgroundColor"], ["svg rect", "fill"], ["svg text", "fill"]].map(([part, ` +
		`key]) => getComputedStyle(document.querySelector(part))[key].match(/\d+/)[0] > 128)`
	for _, c := range []struct{ media, scheme, want string }{
		{"screen", "light", "true,true,false"},
		{"print", "dark", "true,true,false"},
		{"screen", "dark", "false,false,true"},
	} {
		b.call("Emulation.setEmulatedMedia",
			`{"media": %q, "features": [{"name": "prefers-color-scheme", "value": %q}]}`, c.media, c.scheme)
		equal(t, c.media+" "+c.scheme, b.ask(light), c.want)
	}

	b.write("again.study.yml", b.ask(`document.querySelector("#study").textContent`))
	b.do("run", "again.study.yml", "--out", "again")
	equal(t, "the statistics of the study that the page gives", b.tree("again")["summary.csv"], statistics)

	b.ask(`document.querySelector("#figure-convergence button").click()`)
	eventually(t, "the saved figure", func() bool {
		_, err := os.Stat(filepath.Join(b.dir, "convergence.svg"))
		return err == nil
	})
	var saved []string
	for _, name := range []string{"convergence.svg", "a/figures/convergence.svg"} {
		b.open(name)
		saved = append(saved, b.ask(`document.documentElement.localName + `+
			`getComputedStyle(document.querySelector("rect")).fill + document.documentElement.textContent`))
	}
	if saved[0] != saved[1] || !strings.HasPrefix(saved[0], "svgrgb(255, 255, 255)") ||
		!strings.Contains(saved[0], "=1+1–<script>") {
		t.Errorf("the figure from the page, and the file: %q", saved)
	}
	b.wantQuiet()
}
