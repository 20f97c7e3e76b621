package test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// expectTime checks a time as the page writes it, which is to three digits.
func expectTime(t testing.TB, what, shown string, want *float64) {
	t.Helper()
	digits, unit, _ := strings.Cut(shown, " ")
	got, err := strconv.ParseFloat(digits, 64)
	got *= map[string]float64{"ms": 1e-3, "s": 1}[unit]
	if err != nil || want == nil || math.Abs(got-*want) > 0.00501**want {
		t.Errorf("%s is shown as %q, and is %v", what, shown, *want)
	}
}

// faultReply waits for the reply to the page's last fault, which the page does not take its figures from.
func (b *browser) faultReply() step {
	ids := b.requests("POST", "/faults")
	id := ids[len(ids)-1]
	eventually(b, "the fault's reply", func() bool {
		return slices.ContainsFunc(b.heard("Network.loadingFinished"), func(e browserEvent) bool {
			return e.Params.RequestID == id
		})
	})
	return decode[[]step](b,
		decode[struct{ Body string }](b, b.call("Network.getResponseBody", `{"requestId": %q}`, id)).Body)[0]
}

func TestPageCutsALink(t *testing.T) {
	t.Parallel()
	m := newDesktop(t)
	b := m.browser()
	link := linkIn(t, m.try("up", Shipped("reference.clab.yml"), "--hello", "250ms").expect(0).said())
	b.visit(link.address)
	b.sees("#step .heading", "startconverged")
	equal(t, "the address, once the link is spent", b.ask("location.hash"), "#lab=reference")
	spots := b.spots()
	equal(t, "routers and links in the picture", len(spots), 13+18)
	equal(t, "routers lit by the start", len(b.lit(spots)), 13)

	carrier := func() bool {
		return strings.Contains(m.do("exec", "reference", "g", "--", "ip", "link", "show", "eth1"), "LOWER_UP")
	}
	addresses := func() string {
		return strings.Join(decode[router](t, m.do("show", "reference", "g", "--json")).Addresses, "|")
	}
	before := addresses()
	b.clickAt(spots["g"])
	b.sees("#addresses code", before)
	equal(t, "carrier before the click", carrier(), true)

	b.clickAt(spots["b – g"])
	b.sees("#step .heading", "link-down b–gconverged")
	equal(t, "carrier after the click", carrier(), false)
	cut := b.faultReply()
	expectTime(t, "convergence", b.text("#figure-convergence"), cut.Convergence)
	expectTime(t, "detection", b.text("#figure-detection"), cut.Detection)
	equal(t, "the other figures", b.text("#figure-changed, #figure-control, #figure-pairs"),
		fmt.Sprintf("%d|%d B|%d / 156", cut.RoutersChanged, cut.ControlBytes, cut.Pairs.Delivered))
	equal(t, "the curve", b.ask(`document.querySelector("#curve svg").ariaLabel`),
		fmt.Sprintf("%d routers changed, the last after %s.", cut.RoutersChanged, b.text("#figure-convergence")))
	equal(t, "said to be saturated, and simulated",
		[]bool{strings.Contains(b.text("#step"), "aturated"), strings.Contains(b.text("main"), "imulated")},
		[]bool{cut.Saturated, false})
	lit := b.lit(spots)
	if len(lit) != cut.RoutersChanged || !slices.Contains(lit, "b") || !slices.Contains(lit, "g") ||
		slices.Contains(lit, "j") {
		t.Errorf("%d routers changed, and the page lights %v", cut.RoutersChanged, lit)
	}
	after := addresses()
	equal(t, "g's addresses changed", after != before, true)
	eventually(t, "g's new addresses", func() bool { return b.text("#addresses code") == after })

	// The rest needs no mouse.
	b.press("Escape")
	b.find("M")
	b.press("ArrowUp")
	equal(t, "the router above m", b.text("#router h3"), "g")
	b.sees("#router", "Links")
	for tabs := 0; b.ask("document.activeElement.ariaLabel") != "Restore b – g"; tabs++ {
		b.press("Tab")
		if tabs == 20 {
			t.Fatal("no tab leads to the button that restores the link")
		}
	}
	b.press("Enter")
	b.sees("#step .heading", "restore b–gconverged")
	equal(t, "carrier after the restore", carrier(), true)

	// A silent fault is found by missed hellos alone, so the page has time to show it under way.
	b.ask(`document.querySelector("#cut-as").value = "link-silent"`)
	b.ask(`new MutationObserver(() => window.states = (window.states ?? new ` +
		`Set()).add(step.dataset.state)).observe(step, {attributes: true})`)
	b.click(`#router [aria-label="Cut c – g"]`)
	b.sees("#step .heading", "link-silent c–gconverged")
	equal(t, "it was shown under way", b.ask(`states.has("under-way")`), "true")
	expectTime(t, "convergence of the silent cut", b.text("#figure-convergence"), b.faultReply().Convergence)
	b.click("#steps li:nth-child(3) button")
	b.sees("#step h3", "link-down b–g")
	equal(t, "the routers of the earlier step", b.lit(spots), lit)

	stay := m.start("page", "--stay")
	stay.await("until Ctrl-C")
	m.do("down", "reference")
	b.sees("#notice", "This lab has gone")
	b.click("#notice a")
	b.sees("h2", "Findings")
	equal(t, "the report, its style and its script",
		b.ask(`[document.title, getComputedStyle(document.querySelector("nav")).display, `+
			`document.querySelector("figure button").hidden]`), "reference · tierlab report,flex,false")
	b.visit(link.origin)
	b.sees("#labs", "No lab is up")
	b.sees("#hosts td", "live")
	b.sees("#reports td", "reference|finished")
	stay.interrupt()
	stay.expect(0)
	b.sees("#trouble", "The coordinator does not answer")
	b.wantSelfContained()
}

func TestPageKeepsNamesAsText(t *testing.T) {
	t.Parallel()
	names := []string{
		`<img/src=x/onerror=alert(1)>`, `</script><script>alert(2)</script>`, `"'&amp;${alert(3)}`, "__proto__",
		"a&node=b%2F..?#", "\u202eright-to-left", "random", strings.Repeat("W", 200),
	}
	m := newDesktop(t)
	b := m.browser()
	link := m.upSimulated()
	// The readers of files would spell these names anew, so they go straight to the API.
	study := m.study("reference", "name: <img src=x onerror=alert(4)>\nruntime: sim\nsteps: []")
	plan := decode[struct{ Study, Input json.RawMessage }](t, m.do("run", study, "--dry-run", "--json"))
	var nodes, links []string
	for i, name := range names {
		nodes = append(nodes,
			fmt.Sprintf(`{"name": %s, "label": %[1]s, "tier1": %d}`, Must(json.Marshal(name))(t), max(1-i, 0)))
		links = append(links, fmt.Sprintf(`{"a": %d, "b": %d}`, i, (i+1)%len(names)))
	}
	submission := fmt.Sprintf(`{"name": "names", "keep": true, "plan": {"study": %s, "input": %s, "lab": {"nodes": `+
		`[%s], "links": [%s, {"a": 3, "b": 6}, {"a": 6, "b": 3}]}}}`,
		plan.Study, plan.Input, strings.Join(nodes, ","), strings.Join(links, ","))
	token := strings.TrimSpace(string(Must(os.ReadFile(filepath.Join(m.state, "coordinator", "token")))(t)))
	status := (&visitor{machine: m, origin: link.origin}).status("POST", "/v1/runs", submission, "Authorization",
		"Bearer "+token)
	if status != 200 {
		t.Fatal("the lab was refused with status", status)
	}
	b.visit(link.origin + "/#link=" + link.secret)
	b.click(`.card[href$="names"]`)
	b.sees("#step .heading", "startconvergedsimulated")
	const harmless = `document.querySelectorAll("img, body script").length === 0 && ` +
		`document.documentElement.scrollWidth <= innerWidth`

	spots := b.spots()
	for _, name := range names {
		b.clickAt(spots[name])
		equal(t, "the chosen router", b.text("#router h3"), name)
		b.sees("#router dl", decode[router](t, m.do("show", "names", name, "--json")).Loopback)
		equal(t, name+" is harmless", b.ask(harmless), "true")
	}
	b.find(names[0])
	b.reload()
	b.sees("#router h3", names[0])
	b.click(`#router [aria-label*="alert(2)"]`)
	b.sees("#faults", "1 standing fault")
	b.sees("#step h3", "link-down "+names[0]+"–"+names[1])

	// Of two links between the same routers, the one that was clicked is cut.
	b.find("random")
	b.sees("#router", "Links")
	parallel := strings.Split(b.ask(
		`[...document.querySelectorAll('#router [aria-label*="__proto__:"]')].map(e => e.ariaLabel.slice(4))`), ",")
	equal(t, "parallel links", len(parallel), 2)
	b.click(fmt.Sprintf(`#router [aria-label="Cut %s"]`, parallel[1]))
	b.sees("#faults", "2 standing faults")
	equal(t, "what can be done with them", b.text(`#router [aria-label*="__proto__:"]`), "Cut|Restore")
	b.call("Emulation.setDeviceMetricsOverride",
		`{"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": false}`)
	b.painted()
	equal(t, "the page is harmless, and fits a narrow screen", b.ask(harmless), "true")

	b.visit(link.origin + "/#lab=<img src=x onerror=alert(5)>")
	b.sees(".empty", "There is no lab")
	b.visit(link.origin + "/#")
	b.sees("#reports td", "<img src=x onerror=alert(4)>|finishedsimulated")
	equal(t, "the overview is harmless", b.ask(harmless), "true")
	b.click("#reports a")
	b.sees(".brief", "valid trial")
	b.sees("h1", "<img src=x onerror=alert(4)>")
	b.wantSelfContained()
	b.visit(link.origin)
	b.sees("h1", "Labs")
	equal(t, "markup from a string", b.ask(`document.body.innerHTML = "<b>"`)[:9], "TypeError")
}

// The events' log is written by the step runner, apart from what feeds the page.
func TestPageCurveIsThatOfTheEvents(t *testing.T) {
	t.Parallel()
	m := newDesktop(t)
	stay := m.start("page")
	stay.await("until Ctrl-C")
	run := m.start("run", m.study("testbed-21", "timers: {hello: 250ms}\nsteps: [{fault: link-down, link: random}, "+
		"{fault: restore}]"), "--name", "curve", "-o", "out")
	run.await("deploying")
	link := linkIn(t, run.said())
	v := m.signIn(link.origin, link.secret)
	names := decode[struct{ Names []string }](t, v.get("/v1/labs/curve/map")).Names

	var ids []string
	shown := map[string]*step{}
	for cursor, gone := "", false; !gone; {
		live := decode[struct {
			Cursor string
			Scene  *struct{}
			Steps  []struct {
				ID     string
				Result *step
			}
		}](t, v.get("/v1/labs/curve/live?after="+cursor))
		for _, s := range live.Steps {
			ids, shown[s.ID] = slices.Compact(append(ids, s.ID)), s.Result
		}
		cursor, gone = live.Cursor, live.Scene == nil
	}
	run.expect(0)
	steps := m.results("out").Trials[0].Steps
	equal(t, "steps shown", len(ids), 3)
	for i, id := range ids {
		want, got := map[string]float64{}, map[string]float64{}
		for _, e := range m.events("out") {
			if e.Step == i && e.Kind == "changed" {
				want[e.Node] = max(want[e.Node], e.At)
			}
		}
		settling := decode[struct {
			Nodes []int
			At    []float64 `json:"at_s"`
		}](t, v.get("/v1/labs/curve/steps/"+id))
		for j, node := range settling.Nodes {
			got[names[node]] = settling.At[j]
		}
		equal(t, "each router's last change", got, want)
		equal(t, "the curve's end, and the figure beside it",
			[]float64{settling.At[len(settling.At)-1], *shown[id].Convergence},
			[]float64{*steps[i].Convergence, *steps[i].Convergence})
	}
	stay.interrupt()
	stay.expect(0)
}
