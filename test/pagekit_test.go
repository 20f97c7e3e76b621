package test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// newDesktop is a machine with only loopback, for a local cluster and a browser.
func newDesktop(t testing.TB) *machine {
	need(t, "ip", "nsenter")
	m := (&site{TB: t}).newNamespace("desktop")
	m.ip("link set lo up")
	t.Cleanup(func() {
		if len(m.processes("")) > 0 {
			m.try("down", "--all")
		}
		wantNoRace(t, m.clusterLog())
	})
	return m
}

var printedLink = regexp.MustCompile(`(https?://\S+)/#\S*link=(\w+)`)

// A link is what run, up and page print.
type link struct{ address, origin, secret string }

func linkIn(t testing.TB, text string) link {
	t.Helper()
	match := printedLink.FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no link in %q", text)
	}
	return link{match[0], match[1], match[2]}
}

// A visitor makes the page's requests, with no browser.
type visitor struct {
	*machine
	origin, key, spare string
}

func (v *visitor) request(method, path, body string, header ...string) (*http.Response, string) {
	v.Helper()
	request := Must(http.NewRequestWithContext(v.Context(), method, v.origin+path, strings.NewReader(body)))(v)
	if v.key != "" {
		request.Header.Set("Authorization", "Tierlab-Page "+v.key)
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	request.Host = request.Header.Get("Host")
	response := Must((&http.Transport{
		DialContext:       v.dial,
		TLSClientConfig:   presenting(v, ""),
		DisableKeepAlives: true,
	}).RoundTrip(request))(v)
	defer response.Body.Close()
	return response, string(Must(io.ReadAll(response.Body))(v))
}

func (v *visitor) status(method, path, body string, header ...string) int {
	v.Helper()
	response, _ := v.request(method, path, body, header...) //nolint:bodyclose // request has closed it
	return response.StatusCode
}

func (v *visitor) get(path string) string {
	v.Helper()
	response, body := v.request("GET", path, "") //nolint:bodyclose // request has closed it
	if response.StatusCode != http.StatusOK {
		v.Fatalf("%s: %s", path, body)
	}
	return body
}

// signIn spends a link. The visitor has no key if it was refused.
func (m *machine) signIn(origin, secret string) *visitor {
	v := &visitor{machine: m, origin: origin}
	request := fmt.Sprintf(`{"link": %q}`, secret)
	_, body := v.request("POST", "/v1/page/session", request) //nolint:bodyclose // request has closed it
	session := decode[struct{ Key, Spare string }](m, body)
	v.key, v.spare = session.Key, session.Spare
	return v
}

func (b *browser) visit(address string) {
	b.call("Emulation.setDeviceMetricsOverride",
		`{"width": 1360, "height": 860, "deviceScaleFactor": 1, "mobile": false}`)
	b.call("Page.navigate", `{"url": %q}`, address)
}

// reload returns once the old page has gone. The command itself returns sooner.
func (b *browser) reload() {
	b.ask("window.beforeReload = true")
	b.call("Page.reload", "{}")
	b.until("!window.beforeReload")
}

func (b *browser) until(condition string) {
	b.Helper()
	eventually(b, condition, func() bool { return b.ask("Boolean("+condition+")") == "true" })
}

func (b *browser) text(selector string) string {
	return b.ask(fmt.Sprintf(`[...document.querySelectorAll(%q)].map(e => e.textContent.trim()).join("|")`, selector))
}

// sees waits for a text in a part of the page.
func (b *browser) sees(selector, text string) {
	b.Helper()
	eventually(b, fmt.Sprintf("%q in %s", text, selector), func() bool {
		return strings.Contains(b.text(selector), text)
	})
}

// painted waits until what was asked for so far is on the screen.
func (b *browser) painted() {
	b.ask(`new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))`)
}

type point struct{ X, Y float64 }

func (b *browser) mouse(kind string, at point, rest string) {
	b.call("Input.dispatchMouseEvent", `{"type": %q, "x": %v, "y": %v%s}`, kind, at.X, at.Y, rest)
}

func (b *browser) clickAt(at point) {
	b.mouse("mouseMoved", at, "")
	b.mouse("mousePressed", at, `, "button": "left", "clickCount": 1`)
	b.mouse("mouseReleased", at, `, "button": "left", "clickCount": 1`)
}

// click waits for an element that is not off, and clicks it with the mouse.
func (b *browser) click(selector string) {
	b.Helper()
	element := fmt.Sprintf("document.querySelector(%q)", selector+":not([aria-disabled])")
	b.until(element)
	b.clickAt(decode[point](b,
		b.ask(fmt.Sprintf(`(e => { e.scrollIntoView({block: "nearest"}); const r = e.getBoundingClientRect();
		return JSON.stringify({x: r.x + r.width / 2, y: r.y + r.height / 2}) })(%s)`, element))))
}

func (b *browser) press(keys ...string) {
	for _, key := range keys {
		more := map[string]string{
			"Enter": `, "text": "\r", "windowsVirtualKeyCode": 13`,
			"Tab":   `, "windowsVirtualKeyCode": 9`,
		}[key]
		b.call("Input.dispatchKeyEvent", `{"type": "keyDown", "key": %q%s}`, key, more)
		b.call("Input.dispatchKeyEvent", `{"type": "keyUp", "key": %q}`, key)
	}
}

func (b *browser) find(router string) {
	b.press("/")
	b.call("Input.insertText", `{"text": %q}`, router)
	b.press("Enter")
}

// spots moves the pointer over the whole picture, as an eye would. It returns the middle of each thing that the page
// names there.
func (b *browser) spots() map[string]point {
	b.painted()
	return decode[map[string]point](b, b.ask(`(() => {
		const picture = document.querySelector("#topology"), box = picture.getBoundingClientRect(),
			tip = picture.querySelector(".tip"), seen = new Map();
		for (let y = box.top; y < box.bottom; y += 8) for (let x = box.left; x < box.right; x += 8) {
			picture.dispatchEvent(new PointerEvent("pointermove", {clientX: x, clientY: y}));
			if (!tip.hidden) seen.set(tip.firstChild.textContent,
				[...seen.get(tip.firstChild.textContent) ?? [], {x, y}]);
		}
		const mean = (all, key) => all.reduce((sum, p) => sum + p[key], 0) / all.length;
		const middle = all => all.toSorted((p, q) => Math.hypot(p.x - mean(all, "x"), p.y - mean(all, "y")) -
			Math.hypot(q.x - mean(all, "x"), q.y - mean(all, "y")))[0];
		return JSON.stringify(Object.fromEntries([...seen].map(([name, all]) => [name, middle(all)])));
	})()`))
}

// lit returns the routers that have a warm colour near their spots.
func (b *browser) lit(spots map[string]point) (routers []string) {
	b.painted()
	for name, at := range spots {
		if !strings.Contains(name, " – ") &&
			b.ask(fmt.Sprintf(`(canvas => { const box = canvas.getBoundingClientRect(),
				copy = new OffscreenCanvas(11, 11).getContext("2d");
			copy.drawImage(canvas, box.left - %v + 5, box.top - %v + 5);
			const data = copy.getImageData(0, 0, 11, 11).data;
			return data.some((red, i) => i %% 4 === 0 && data[i + 3] === 255 && red > data[i + 1] + 40);
		})(document.querySelectorAll("#topology canvas")[1])`, at.X, at.Y)) == "true" {
			routers = append(routers, name)
		}
	}
	slices.Sort(routers)
	return routers
}

type browserEvent struct {
	Method string
	Params struct {
		RequestID  string
		StatusCode int
		Request    struct{ Method, URL string }
		Entry      struct{ Source string }
	}
}

// heard returns all that the browser has said of one kind.
func (b *browser) heard(method string) (events []browserEvent) {
	b.ask("0")
	for _, text := range b.events {
		if event := decode[browserEvent](b, text); event.Method == method {
			events = append(events, event)
		}
	}
	return events
}

// requests returns the ids of the requests with a method whose path ends in a text.
func (b *browser) requests(method, end string) (ids []string) {
	for _, event := range b.heard("Network.requestWillBeSent") {
		address, _, _ := strings.Cut(event.Params.Request.URL, "?")
		if event.Params.Request.Method == method && strings.HasSuffix(address, end) {
			ids = append(ids, event.Params.RequestID)
		}
	}
	return ids
}

// wantSelfContained fails on any error or dialogue, on anything that the policy refused, and on a request to any other
// host than the machines.
func (b *browser) wantSelfContained() {
	b.Helper()
	equal(b, "errors and dialogues",
		len(b.heard("Runtime.exceptionThrown"))+len(b.heard("Page.javascriptDialogOpening")), 0)
	for _, event := range b.heard("Log.entryAdded") {
		equal(b, "the source of a complaint", event.Params.Entry.Source, "network")
	}
	for _, event := range b.heard("Network.requestWillBeSent") {
		to := Must(url.Parse(event.Params.Request.URL))(b)
		if to.Scheme != "data" && to.Hostname() != "127.0.0.1" && !strings.HasPrefix(to.Host, "192.0.2.") {
			b.Errorf("the page asked for %s", to)
		}
	}
	if b.Failed() {
		b.Log(slices.DeleteFunc(slices.Clone(b.events), func(text string) bool {
			return !strings.Contains(text, "Runtime.exc") && !strings.Contains(text, "Log.entry")
		}))
	}
}
