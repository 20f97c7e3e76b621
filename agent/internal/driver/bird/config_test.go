package bird

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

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

// program returns BIRD for a deployment, with the policy that its links' relationships give.
func program(t *testing.T, deployment *bus.Deployment) Program {
	shared := &daemon.LabConfig{Speaker: deployment.Settings.Speaker(deployment.Protocol)}
	shared.Policy = Must(daemonconf.Policy(shared.Speaker, deployment.Settings.Policy, &deployment.Graph))(t)
	// The oldest supported version, so that any installed parser takes the configuration.
	return Program{LabConfig: shared, Version: "2.0.7"}
}

// configOf returns router 0's configuration. If BIRD is installed, its parser must accept that, and the gated form too.
func configOf(t *testing.T, p Program, deployment *bus.Deployment) string {
	t.Helper()
	node := driver.Nodes(deployment)[0]
	config := Must(p.Config(daemon.Folder{}, node))(t)
	drivertest.WantNoText(t, config, `me"`, "%!", "disabled")
	for _, name := range []string{"bird", "/usr/sbin/bird"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		for _, text := range []string{config, p.config(node, true)} {
			// The parser opens the log, whose usual path exists only for a router.
			text = strings.ReplaceAll(text, daemon.InnerPath, t.TempDir()+"/")
			if output, err := exec.Command(path, "-p", "-c", Write(t, "bird.conf", text)).CombinedOutput(); err != nil {
				t.Errorf("BIRD refuses the configuration: %v: %s\n%s", err, output, text)
			}
		}
		break
	}
	return config
}

// block returns what lies between the braces that follow a header.
func block(t *testing.T, config, header string) string {
	t.Helper()
	_, rest, _ := strings.Cut(config, header+" {")
	depth := 1
	for i, r := range rest {
		switch r {
		case '{':
			depth++
		case '}':
			depth--
		}
		if depth == 0 {
			return rest[:i]
		}
	}
	t.Fatalf("no block %q in:\n%s", header, config)
	return ""
}

// filters returns the bodies of the import and export filters of a link's BGP session.
func filters(t *testing.T, config string, link int) (imports, exports string) {
	t.Helper()
	session := block(t, config, fmt.Sprintf("protocol bgp lab_link%d from neighbour", link))
	names := regexp.MustCompile(`import filter (\w+); export filter (\w+);`).FindStringSubmatch(session)
	if names == nil {
		t.Fatalf("link %d has no filters: %s", link, session)
	}
	return block(t, config, "filter "+names[1]), block(t, config, "filter "+names[2])
}

func TestOSPFRunsOnEveryPortWithTheStudysTimers(t *testing.T) {
	deployment := drivertest.Deployment(protocol.OSPF)
	config := configOf(t, program(t, deployment), deployment)
	drivertest.WantText(t, config, "router id 198.18.0.1;")
	backbone := block(t, config, "area 0.0.0.0")
	drivertest.WantText(t, backbone, "stubnet 198.18.0.1/32;", "stubnet 198.18.0.0/15 { hidden; summary; };")
	for _, name := range []string{`"up0"`, `"down0"`, `"peer0"`} {
		drivertest.WantText(t, block(t, backbone, "interface "+name), "type ptp;", "hello 2;", "dead 10;")
	}
}

func TestOSPFKeepsLinksBetweenCitiesInTheBackbone(t *testing.T) {
	deployment := drivertest.Deployment(protocol.OSPF)
	p := program(t, deployment)
	p.Speaker.Areas = study.CityAreas
	config := configOf(t, p, deployment)
	backbone, oslo := block(t, config, "area 0.0.0.0"), block(t, config, "area 0.0.0.1")
	drivertest.WantText(t, backbone, `"up0"`, `"peer0"`)
	drivertest.WantNoText(t, backbone, `"down0"`)
	drivertest.WantText(t, oslo, `"down0"`)
	Want(t, "1", strings.Count(config, "stubnet 198.18.0.1/32;"))
}

func TestRIPHasTheStudysTimersOrThePublishedOnes(t *testing.T) {
	for profile, want := range map[study.Profile]string{
		study.Matched:   "update time 2; timeout time 10; garbage time 8;",
		study.Published: "update time 30; timeout time 180; garbage time 120;", // as in RFC 2453
	} {
		deployment := drivertest.Deployment(protocol.RIP)
		deployment.Settings.Profile = profile
		config := configOf(t, program(t, deployment), deployment)
		drivertest.WantText(t, block(t, config, `interface "peer0"`), want)
	}
}

func TestBGPHasASessionForEachLink(t *testing.T) {
	deployment := drivertest.Deployment(protocol.BGP)
	config := configOf(t, program(t, deployment), deployment)
	template := block(t, config, "template bgp neighbour")
	drivertest.WantText(t, template, "local as 4200000001;", "keepalive time 2; hold time 10;", "graceful restart off;")
	drivertest.WantText(t, config,
		"lab_link0 from neighbour { neighbor 198.19.255.252 as 4200000002;",
		"lab_link1 from neighbour { neighbor 198.19.255.251 as 4200000003;",
		"lab_link2 from neighbour { neighbor 198.19.255.249 as 4200000004;",
	)
	Want(t, "3", strings.Count(config, "protocol bgp"))
}

func TestBGPPrefersCustomersAndGivesNoFreeTransit(t *testing.T) {
	deployment := drivertest.Deployment(protocol.BGP)
	config := configOf(t, program(t, deployment), deployment)
	fromProvider, toProvider := filters(t, config, 0)
	fromCustomer, toCustomer := filters(t, config, 1)
	fromPeer, toPeer := filters(t, config, 2)
	drivertest.WantText(t, fromCustomer, "bgp_community.add((64512, 1)); bgp_local_pref = 81; accept;")
	drivertest.WantText(t, fromPeer, "bgp_community.add((64512, 2)); bgp_local_pref = 80; accept;")
	drivertest.WantText(t, fromProvider, "bgp_community.add((64512, 3)); bgp_local_pref = 79; accept;")

	drivertest.WantNoText(t, toCustomer, "reject")
	for _, exports := range []string{toProvider, toPeer} {
		drivertest.WantText(t, exports,
			"(64512, 2) ~ bgp_community then reject;", "(64512, 3) ~ bgp_community then reject;",
			"bgp_community.delete([(64512, *)]); accept;")
		drivertest.WantNoText(t, exports, "(64512, 1)")
	}
}

func TestBGPRulesMatchTheRoutersThatTheyName(t *testing.T) {
	deployment := drivertest.Deployment(protocol.BGP)
	p := program(t, deployment)
	me, provider, customer, peer := policy.Named(0), policy.Named(1), policy.Named(2), policy.Named(3)
	p.Policy = &policy.Policy{
		Imports: []policy.Import{{Domain: me, From: peer, Anywhere: true, Destination: customer, Preference: 200}},
		Exports: []policy.Export{
			{Domain: me, Destination: policy.Any, From: peer, To: provider},
			{Domain: me, Destination: policy.Any, From: me, To: peer},
		},
	}
	config := configOf(t, p, deployment)
	fromProvider, toProvider := filters(t, config, 0)
	_, toPeer := filters(t, config, 2)
	drivertest.WantText(t, fromProvider,
		"if 4200000004 ~ bgp_path && bgp_path.last = 4200000003 then { bgp_local_pref = 200; accept; }")
	drivertest.WantText(t, toProvider, "if source = RTS_BGP && bgp_path.first = 4200000004 then reject;")
	drivertest.WantText(t, toPeer, "if source != RTS_BGP then reject;")
}

func TestARouterAnnouncesItsStationsLAN(t *testing.T) {
	for protocol, want := range map[protocol.Name]string{
		protocol.OSPF: "stubnet 10.0.1.0/24;",
		protocol.BGP:  `protocol direct { ipv4; interface "lo", "lan0"; }`,
	} {
		deployment := drivertest.Deployment(protocol)
		deployment.Graph.Stations = []topology.Station{{Name: "s", Kind: topology.Legacy, Home: 0, HostNumber: 10}}
		config := configOf(t, program(t, deployment), deployment)
		drivertest.WantText(t, config, want)
		drivertest.WantText(t, block(t, config, "protocol kernel"), "net != 10.0.1.0/24")
	}
}

func TestTheUsersExtraLinesGoInAsTheyAre(t *testing.T) {
	deployment := drivertest.Deployment(protocol.OSPF)
	p := program(t, deployment)
	p.Extra = study.Extra{Global: "# 100%d sure", Protocol: "ecmp no;", Interface: "cost 7;\npriority 0;"}
	config := configOf(t, p, deployment)
	drivertest.WantText(t, config, "# 100%d sure")
	drivertest.WantText(t, block(t, config, "protocol ospf v2 lab"), "ecmp no;")
	drivertest.WantText(t, block(t, config, `interface "down0"`), "cost 7; priority 0;")
}

func TestAtTheGateEveryProtocolIsDisabledAndNoLineMoves(t *testing.T) {
	for protocol, instances := range map[protocol.Name]int{protocol.OSPF: 1, protocol.RIP: 1, protocol.BGP: 3} {
		deployment := drivertest.Deployment(protocol)
		p, node := program(t, deployment), driver.Nodes(deployment)[0]
		gated := p.config(node, true)
		Want(t, fmt.Sprint(instances), strings.Count(gated, "{ disabled;"))
		Want(t, p.config(node, false), strings.ReplaceAll(gated, " disabled;", ""))
	}
}
