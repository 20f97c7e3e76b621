package trp_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the transcripts' output")

// TestTranscripts plays the files in testdata. A line that starts with ">" is a command, one with
// "#" a remark, and the rest is what the commands must print. Each link takes a millisecond.
func TestTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no transcripts: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			p := &player{t: t, digits: map[[2]int]uint32{}}
			for line := range strings.Lines(string(want)) {
				if strings.ContainsAny(line[:1], ">#\n") {
					p.out.WriteString(line)
				}
				if line[0] == '>' {
					words := strings.Fields(line)
					p.play(words[1], words[2:])
				}
			}
			if *update {
				if err := os.WriteFile(path, []byte(p.out.String()), 0o600); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(string(want), p.out.String()); diff != "" {
				t.Errorf("-want +got:\n%s", diff)
			}
		})
	}
}

type player struct {
	t       *testing.T
	out     strings.Builder
	names   []string
	plan    simtest.Plan
	digits  map[[2]int]uint32
	options []string
	net     *simtest.Net
	frames  bool
	zero    control.Instant
}

func (p *player) printf(format string, args ...any) { fmt.Fprintf(&p.out, format+"\n", args...) }

func (p *player) router(name string) int {
	if !slices.Contains(p.names, name) {
		if p.net != nil {
			p.t.Fatalf("there is no router %s", name)
		}
		p.names = append(p.names, name)
	}
	return slices.Index(p.names, name)
}

// parseLink reads a-b, a>b where a provides transit, or a=b for peers.
func (p *player) parseLink(text string) simtest.Link {
	at := strings.IndexAny(text, "->=")
	role := map[byte]control.Role{'-': control.RoleAny, '>': control.RoleDown, '=': control.RolePeer}[text[at]]
	return simtest.Link{A: p.router(text[:at]), B: p.router(text[at+1:]), Role: role}
}

// findLink returns a link, and the side of its end that is named second.
func (p *player) findLink(text string) (link, side int) {
	want := p.parseLink(text)
	for i, l := range p.plan.Links {
		if l.A == want.A && l.B == want.B {
			return i, 1
		} else if l.A == want.B && l.B == want.A {
			return i, 0
		}
	}
	p.t.Fatalf("there is no link %s", text)
	return 0, 0
}

func (p *player) number(text string) uint32 {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		p.t.Fatal(err)
	}
	return uint32(n)
}

func (p *player) play(command string, args []string) {
	switch command {
	case "core":
		for _, name := range args {
			p.plan.Core = p.router(name) + 1
		}
	case "links": // a-b:3 says that a gives b the digit 3
		for _, arg := range args {
			text, digit, given := strings.Cut(arg, ":")
			link := p.parseLink(text)
			p.plan.Links = append(p.plan.Links, link)
			if given {
				p.digits[[2]int{link.A, link.B}] = p.number(digit)
			}
		}
	case "options":
		p.options = args
	case "frames":
		p.frames = args[0] == "on"
	case "start":
		p.build()
		p.step(slices.Contains(args, "quietly"), p.net.StartAll)
	case "show":
		p.show(args)
	case "addresses":
		for i, addresses := range p.net.Addresses() {
			p.printf("%s: %s", p.names[i], list(addresses))
		}
	case "trace":
		p.trace(p.router(args[0]), p.router(args[1]))
	case "pairs":
		pairs := p.net.AllPairs()
		p.printf("%d of %d pairs delivered", len(p.net.Deliver(pairs, 4)), len(pairs))
	case "number": // 0 leaves tier 1
		p.step(false, func() {
			p.net.Edit(p.t, p.router(args[0]), func(c *control.Config) { c.Tier1 = p.number(args[1]) })
		})
	case "outage": // the packets that one flow loses to a fault
		p.outage(p.router(args[0]), p.router(args[1]), func() { p.fault(args[2], args[3:]) })
	default:
		p.step(false, func() { p.fault(command, args) })
	}
}

func (p *player) fault(command string, args []string) {
	for _, arg := range args {
		switch command {
		case "kill":
			p.net.Kill(p.router(arg))
		case "restart":
			p.net.Start(p.router(arg))
		case "relate":
			link, side := p.findLink(arg)
			role, ends := p.parseLink(arg).Role, p.net.Scenario.Links[link]
			for i, role := range []control.Role{simtest.Opposite[role], role} {
				end := ends[side^i]
				p.net.Edit(p.t, end.Router, func(c *control.Config) { c.Ports[end.Port-1].Role = role })
			}
		case "pause", "resume":
			p.net.Pause(p.router(arg), command == "pause")
		case "cut", "silence", "deafen", "restore": // deafen a-b: b no longer hears a
			link, side := p.findLink(arg)
			state := control.LinkState{
				Down: command == "cut",
				Deaf: [2]bool{command == "silence", command == "silence"},
			}
			state.Deaf[side] = state.Deaf[side] || command == "deafen"
			p.net.SetLink(link, state)
		default:
			p.t.Fatalf("unknown command %s", command)
		}
	}
}

func (p *player) build() {
	p.plan.Size, p.plan.Conditions.Delay = len(p.names), time.Millisecond
	p.plan.Adjust = func(router int, config *control.Config) {
		for name, option := range map[string]*bool{
			"no-shortcuts":   &config.NoShortcuts,
			"no-core-routes": &config.NoCoreRoutes,
			"no-detours":     &config.NoDetours,
			"no-floating":    &config.NoFloating,
			"fast-switch":    &config.FastSwitch,
		} {
			*option = slices.Contains(p.options, name)
		}
		port := 0
		for _, l := range p.plan.Links {
			if l.A != router && l.B != router {
				continue
			}
			if digit, ok := p.digits[[2]int{router, l.A + l.B - router}]; ok {
				config.Ports[port].Digit = digit
			} else if len(p.digits) > 0 {
				config.Ports[port].Digit += 10
			}
			port++
		}
	}
	p.net = simtest.New(p.plan)
}

// step makes a change, and prints what follows until the network is quiet.
func (p *player) step(quietly bool, change func()) {
	changed := map[int]bool{}
	p.zero = p.net.Now()
	p.net.OnEvent = func(router int, e control.Event) {
		changed[router] = changed[router] || e.Kind != control.EventNeighbourUp && e.Kind != control.EventNeighbourLost
		switch {
		case quietly:
		case e.Kind == control.EventAddresses:
			p.log("%s is now %s", p.names[router], list(e.Addresses))
		case e.Kind == control.EventNeighbourLost:
			p.log("%s loses port %d: %s", p.names[router], e.Port, e.Cause)
		}
	}
	p.net.OnFrame = p.logFrame
	change()
	p.net.Settle(p.t)
	p.net.OnEvent, p.net.OnFrame = nil, nil
	if !quietly {
		unchanged := func(name string) bool { return !changed[p.router(name)] }
		p.printf("changed: %s", list(slices.DeleteFunc(slices.Clone(p.names), unchanged)))
	}
}

func (p *player) log(format string, args ...any) {
	p.printf("%5d ms  %s", p.net.Now().Sub(p.zero).Milliseconds(), fmt.Sprintf(format, args...))
}

func (p *player) logFrame(link, side int, payload []byte) {
	if !p.frames || control.Classify(payload) == control.ClassHello {
		return
	}
	kinds := []string{"", "AD", "JR", "JA", "core update", "core ack", "register", "store", "receipt"}
	ends := p.net.Scenario.Links[link]
	p.log("%s → %s %s", p.names[ends[side].Router], p.names[ends[1-side].Router], kinds[payload[wire.TypeOffset]])
}

func (p *player) show(names []string) {
	for _, name := range names {
		state := p.net.State(p.router(name))
		p.printf("%s: %s; %d entries", name, list(state.Addresses), p.net.Status(p.router(name)).Entries)
		for i, entries := range [][]control.Entry{state.Up, state.Down, state.Trunk, state.Core, state.Detours} {
			for _, e := range entries {
				p.printf("  %-6s port %d  %s",
					[]string{"up", "down", "trunk", "core", "detour"}[i], e.Port, list(e.Addresses))
			}
		}
	}
}

func (p *player) trace(from, to int) {
	var path []string
	hops := p.net.Path(from, to)
	for _, hop := range hops {
		path = append(path, p.names[hop.Router])
	}
	switch last := hops[len(hops)-1]; last.Move {
	case control.MoveDeliver:
		p.printf("%s, forwarding address %s", strings.Join(path, "-"), last.Forwarding)
	default:
		p.printf("%s, and no further: %s", strings.Join(path, "-"), last.Move)
	}
}

func (p *player) outage(from, to int, fault func()) {
	p.net.Deliver([][2]int{{from, to}}, 1)
	fault()
	lost := 0
	for range 60 {
		if !p.net.Arrives(from, to, 100*time.Millisecond) {
			lost++
		}
	}
	p.printf("%d packets lost, at 10 a second", lost)
	p.net.Settle(p.t)
}

func list(items []string) string {
	if len(items) == 0 {
		return "none"
	}
	return strings.Join(items, ", ")
}
