package frr

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/daemonconf"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// program returns FRR for a deployment, with the policy that its links' relationships give.
func program(t *testing.T, deployment *bus.Deployment) Program {
	shared := &daemon.LabConfig{Speaker: deployment.Settings.Speaker(deployment.Protocol)}
	shared.Policy = Must(daemonconf.Policy(shared.Speaker, deployment.Settings.Policy, &deployment.Graph))(t)
	return Program{LabConfig: shared}
}

// labOnFRR returns the shared lab, with a protocol run under FRR.
func labOnFRR(speaks protocol.Name) *bus.Deployment {
	deployment := drivertest.Deployment("mine")
	deployment.Settings.Daemons = map[protocol.Name]study.DaemonSpec{"mine": {Speaks: speaks, Daemon: protocol.FRR}}
	return deployment
}

// configOf returns router 0's configuration. If this user can run vtysh, its parser must accept that.
func configOf(t *testing.T, p Program, deployment *bus.Deployment) string {
	t.Helper()
	config := Must(p.Config(daemon.Folder{}, driver.Nodes(deployment)[0]))(t)
	drivertest.WantNoText(t, config, `me"`, "%!", namePlaceholder)
	if !vtyshWorks() {
		return config
	}
	// A dry run talks to no daemon.
	check := exec.Command("vtysh", "--dryrun", "--inputfile", Write(t, "frr.conf", config))
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("vtysh refuses the configuration: %v: %s\n%s", err, output, config)
	}
	return config
}

var vtyshWorks = sync.OnceValue(func() bool {
	return exec.Command("vtysh", "--dryrun", "--inputfile", os.DevNull).Run() == nil
})

// section returns the lines of all the blocks whose first line starts with a header.
func section(t *testing.T, config, header string) (lines string) {
	t.Helper()
	inside := false
	for line := range strings.Lines(config) {
		if !strings.HasPrefix(line, " ") {
			inside = strings.HasPrefix(line, header)
		}
		if inside {
			lines += line
		}
	}
	if lines == "" {
		t.Fatalf("no %q in:\n%s", header, config)
	}
	return lines
}

// routeMap returns a neighbour's route map for a direction, with each list's name replaced by its pattern.
func routeMap(t *testing.T, config, neighbour, direction string) string {
	t.Helper()
	name := regexp.MustCompile(`neighbor ` + neighbour + ` route-map (\S+) ` + direction).FindStringSubmatch(config)
	if name == nil {
		t.Fatalf("%s has no route map %s in:\n%s", neighbour, direction, config)
	}
	text := strings.ReplaceAll(section(t, config, "route-map "+name[1]), "route-map "+name[1], "")
	for _, list := range regexp.MustCompile(`(\S+) seq 5 permit (\S+)`).FindAllStringSubmatch(config, -1) {
		text = strings.ReplaceAll(text, list[1], list[2])
	}
	return text
}

const provider, customer, peer = "198.19.255.252", "198.19.255.251", "198.19.255.249"

func TestOSPFRunsOnEveryPortInItsArea(t *testing.T) {
	deployment := labOnFRR(protocol.OSPF)
	p := program(t, deployment)
	p.Speaker.Areas = study.CityAreas
	config := configOf(t, p, deployment)
	drivertest.WantText(t, section(t, config, "router ospf"), "ospf router-id 198.18.0.1")
	for name, area := range map[string]string{"up0": "0.0.0.0", "peer0": "0.0.0.0", "down0": "0.0.0.1"} {
		drivertest.WantText(t, section(t, config, "interface "+name),
			"ip ospf hello-interval 2", "ip ospf dead-interval 10", "ip ospf network point-to-point",
			"ip ospf area "+area)
	}
}

func TestOSPFUsesFastHellosBelowASecond(t *testing.T) {
	deployment := labOnFRR(protocol.OSPF)
	deployment.Settings.Timers.Hello = study.Duration(200 * time.Millisecond)
	port := section(t, configOf(t, program(t, deployment), deployment), "interface up0")
	drivertest.WantText(t, port, "ip ospf dead-interval minimal hello-multiplier 5")
	drivertest.WantNoText(t, port, "hello-interval")
}

func TestThePublishedProfileHasThePapersTimers(t *testing.T) {
	for protocol, want := range map[protocol.Name][]string{
		protocol.OSPF: {"timers throttle spf 200 400 5000", "ip ospf network broadcast"},
		protocol.BGP:  {"timers bgp 60 180", "advertisement-interval 30", "redistribute connected"},
		protocol.ISIS: {"lsp-gen-interval 30"},
	} {
		deployment := labOnFRR(protocol)
		deployment.Settings.Profile = study.Published
		drivertest.WantText(t, configOf(t, program(t, deployment), deployment), want...)
	}
}

func TestISISHasOneLevelAndAnAddressForEachRouter(t *testing.T) {
	deployment := labOnFRR(protocol.ISIS)
	p := program(t, deployment)
	config := configOf(t, p, deployment)
	drivertest.WantText(t, section(t, config, "router isis"), "is-type level-2-only", "net 49.0001.0000.0000.0001.00")
	drivertest.WantText(t, section(t, config, "interface lo"), "ip router isis lab", "isis passive")
	port := section(t, config, "interface peer0")
	drivertest.WantText(t, port, "isis hello-interval 2", "isis hello-multiplier 5", "isis network point-to-point")
	drivertest.WantNoText(t, port, "passive")
	drivertest.WantText(t, Must(p.Config(daemon.Folder{}, driver.Nodes(deployment)[3]))(t),
		"net 49.0001.0000.0000.0004.00")
}

func TestBGPHasASessionForEachLink(t *testing.T) {
	deployment := labOnFRR(protocol.BGP)
	p := program(t, deployment)
	p.Damping = &study.Damping{
		HalfLife: study.Duration(15 * time.Minute), Reuse: 750, Suppress: 2000, MaxSuppress: study.Duration(time.Hour),
	}
	drivertest.WantText(t, section(t, configOf(t, p, deployment), "router bgp 4200000001"),
		"network 198.18.0.1/32", "timers bgp 2 10", "advertisement-interval 0", "bgp dampening 15 750 2000 60",
		provider+" remote-as 4200000002", customer+" remote-as 4200000003", peer+" remote-as 4200000004")
	if hold := p.Traits().Hold; hold < time.Hour {
		t.Errorf("a route may be suppressed for an hour, and the hold is %v", hold)
	}
}

func TestBGPPrefersCustomersAndGivesNoFreeTransit(t *testing.T) {
	deployment := labOnFRR(protocol.BGP)
	config := configOf(t, program(t, deployment), deployment)
	drivertest.WantText(t, routeMap(t, config, customer, "in"),
		"set local-preference 81 set community 64512:1 additive")
	drivertest.WantText(t, routeMap(t, config, peer, "in"), "set local-preference 80 set community 64512:2 additive")
	drivertest.WantText(t, routeMap(t, config, provider, "in"),
		"set local-preference 79 set community 64512:3 additive")

	drivertest.WantNoText(t, routeMap(t, config, customer, "out"), "deny")
	for _, neighbour := range []string{provider, peer} {
		exports := routeMap(t, config, neighbour, "out")
		drivertest.WantText(t, exports,
			"deny 1 match community 64512:2", "deny 2 match community 64512:3", "set comm-list ^64512: delete")
		drivertest.WantNoText(t, exports, "64512:1")
	}
}

func TestAnASPathPatternMatchesOnlyThePathsOfItsRule(t *testing.T) {
	// Routers 1 to 3 are written a to c. In FRR's patterns, an underscore matches a space or either end.
	spell := strings.NewReplacer("a", "4200000002", "b", "4200000003", "c", "4200000004")
	a, c := policy.Named(1), policy.Named(3)
	for _, test := range []struct {
		where     string
		via, last policy.Match
		want      string
	}{
		{"^", a, policy.Any, "[a a c a b c]"},
		{"_", a, policy.Any, "[a a c a b c b a b a c]"},
		{"_", policy.Any, c, "[c a c a b c b a c]"},
		{"^", a, c, "[a c a b c]"},
		{"_", a, c, "[a c a b c b a c]"},
		{"^", a, a, "[a]"},
	} {
		var maps routeMaps
		maps.matchPath(new(daemon.Lines), test.where, test.via, test.last)
		_, pattern, _ := strings.Cut(maps[0].lines[0], " permit ")
		matcher := regexp.MustCompile(strings.ReplaceAll(pattern, "_", "(^| |$)"))
		paths := slices.DeleteFunc([]string{"a", "c", "a c", "a b c", "b a", "b a c", "c b"}, func(path string) bool {
			return !matcher.MatchString(spell.Replace(path))
		})
		Want(t, test.want, paths)
	}
}

func TestTheUsersExtraLinesGoInAsTheyAre(t *testing.T) {
	deployment := labOnFRR(protocol.OSPF)
	p := program(t, deployment)
	p.Extra = study.Extra{Global: "! 100%d sure", Protocol: "maximum-paths 1", Interface: "description %s"}
	config := configOf(t, p, deployment)
	drivertest.WantText(t, config, "! 100%d sure")
	drivertest.WantText(t, section(t, config, "router ospf"), "maximum-paths 1")
	drivertest.WantText(t, section(t, config, "interface down0"), "description %s")
}

func TestTheGateHoldsBackWhatWouldStartTheProtocol(t *testing.T) {
	for protocol, want := range map[protocol.Name]struct{ gated, opening string }{
		protocol.OSPF: {"ip ospf retransmit-interval 2 exit", "interface up0 ip ospf area 0.0.0.0"},
		protocol.ISIS: {"interface up0 ip router isis lab isis passive", "interface up0 no isis passive"},
		protocol.BGP:  {"neighbor lab peer-group neighbor lab shutdown", "no neighbor lab shutdown"},
	} {
		deployment := labOnFRR(protocol)
		var gated, opening daemon.Lines
		for _, s := range program(t, deployment).stanzas(driver.Nodes(deployment)[0]) {
			gated = append(gated, s.gated()...)
			opening = append(opening, s.opening()...)
		}
		drivertest.WantText(t, gated.String(), want.gated)
		drivertest.WantText(t, opening.String(), want.opening)
	}
}

func TestAReloadTouchesOnlyThePortThatWent(t *testing.T) {
	for protocol, want := range map[protocol.Name]string{
		protocol.OSPF: "[interface peer0 no ip ospf area exit]",
		protocol.ISIS: "[interface peer0 no ip router isis lab exit]",
		protocol.BGP:  "[router bgp 4200000001 no neighbor " + peer + " exit]",
	} {
		deployment := labOnFRR(protocol)
		p, before := program(t, deployment), driver.Nodes(deployment)[0]
		after := before
		after.Ports = slices.DeleteFunc(slices.Clone(before.Ports), func(p topology.Port) bool { return p.Link == 2 })
		Want(t, want, []string(difference(p.stanzas(before), p.stanzas(after))))
	}
}

func TestExactlyOneEndOfEachLinkWaitsToBeCalled(t *testing.T) {
	deployment := labOnFRR(protocol.BGP)
	var all daemon.Lines
	for _, node := range driver.Nodes(deployment) {
		all = append(all, passiveNeighbours(node)...)
	}
	Want(t, "4", strings.Count(all.String(), " passive"))
	// The other addresses of these links are router 0's own.
	drivertest.WantText(t, all.String(), provider+" passive", "198.19.255.250 passive", "198.19.255.248 passive")
}
