package reactive

import (
	"net/netip"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// The routers of drivertest's lab, and then the stations that withStations adds.
const (
	provider topology.NodeID = iota + 1
	customer
	peer
	server
	phone
	tablet
)

func withStations(t *testing.T) *bus.Deployment {
	deployment := drivertest.Deployment(protocol.Reactive)
	Must(0, deployment.Graph.AddStations(
		topology.Station{Name: "server", Kind: topology.Static, Home: customer},
		topology.Station{Name: "phone", Kind: topology.Mobile, Home: customer},
		topology.Station{Name: "tablet", Kind: topology.Mobile, Home: peer},
	))(t)
	return deployment
}

func stationConfig(p planner, id topology.NodeID) edgecontrol.Config {
	station, _ := p.deployment.Graph.Station(id)
	return p.host(id, station)
}

func TestEdgedAcceptsEveryConfiguration(t *testing.T) {
	p := Must(newPlanner(withStations(t)))(t)
	for router := range topology.NodeID(len(p.deployment.Graph.Nodes)) {
		config := p.gateway(router)
		Must(0, config.Check())(t)
	}
	for _, station := range []topology.NodeID{server, phone, tablet} {
		config := stationConfig(p, station)
		Must(0, config.Check())(t)
	}
}

// The addresses are those that docs/reactive.md gives for the router at 198.18.0.3.
func TestAGatewayHasTheDocumentedAddresses(t *testing.T) {
	gateway := Must(newPlanner(withStations(t)))(t).gateway(customer).Gateway
	Want(t, "172.16.0.3 4200000003", locator(customer), gateway.ASN)
	Want(t, "[10.0.3.0/24 198.18.0.3/32]", gateway.Zones)
	Want(t, "10.0.3.1/24 10.0.3.2 10.0.3.128", gateway.Router, gateway.Server, gateway.Pool)
}

func TestAGatewayTriesTheNearestRootFirst(t *testing.T) {
	deployment := withStations(t)
	deployment.Graph.Nodes = append(deployment.Graph.Nodes, topology.Node{Name: "island"})
	deployment.Settings.Reactive.Roots = []string{"island", "provider", "customer"}
	p := Must(newPlanner(deployment))(t)
	roots := func(router topology.NodeID) (servers []netip.Addr) {
		for _, hint := range p.gateway(router).Gateway.Hints {
			servers = append(servers, hint.Server)
		}
		return servers
	}
	Want(t, "[10.0.3.3 10.0.2.3 10.0.5.3]", roots(customer))
	Want(t, "[10.0.2.3 10.0.3.3 10.0.5.3]", roots(peer))
}

func TestOnlyARootKnowsEverySite(t *testing.T) {
	p := Must(newPlanner(withStations(t)))(t)
	root := p.gateway(provider).Gateway.Root
	Want(t, "10.0.2.3 4", root.Address, len(root.Sites))
	Want(t, "<nil>", p.gateway(customer).Gateway.Root)
}

func TestALocatorRuleReachesTheRoot(t *testing.T) {
	deployment := withStations(t)
	deployment.Settings.Reactive.Locators = []study.LocatorRule{{At: "peer", Via: "provider", Priority: new(7)}}
	sites := Must(newPlanner(deployment))(t).gateway(provider).Gateway.Root.Sites
	Want(t, "[{4200000002 7 1}] []", sites[peer].Via, sites[customer].Via)
}

func TestOnlyAMobileStationAndItsHomeHaveItsKey(t *testing.T) {
	p := Must(newPlanner(withStations(t)))(t)
	host := stationConfig(p, phone).Host
	keys := p.gateway(customer).Gateway.Keys
	if host.Key == "" || len(keys) != 1 || keys[host.Home.Address.Addr()] != host.Key {
		t.Errorf("the phone has the key %q, and its home has %v", host.Key, keys)
	}
	Want(t, "", stationConfig(p, server).Host.Key)
	if stationConfig(p, tablet).Host.Key == host.Key {
		t.Error("two stations have one key")
	}
	anotherLab := Must(newPlanner(withStations(t)))(t)
	if stationConfig(anotherLab, phone).Host.Key == host.Key {
		t.Error("two labs have one key")
	}
}

func TestAnAddressIsShownByItsOwnersName(t *testing.T) {
	p := Must(newPlanner(withStations(t)))(t)
	for address, want := range map[string]string{
		"198.18.0.3": "customer",
		"10.0.3.11":  "phone",
		"10.0.3.2":   "name server of customer",
		"10.0.2.3":   "root server at provider",
		"10.0.4.128": "visitor at peer",
		"10.0.3.127": "10.0.3.127",
		"10.0.0.2":   "10.0.0.2",
		"10.0.5.2":   "10.0.5.2",
		"192.0.2.2":  "192.0.2.2",
	} {
		Want(t, want, p.name(netip.MustParseAddr(address)))
	}
}

func TestALocatorLeadsBackToItsRouter(t *testing.T) {
	lab := &topology.Graph{Nodes: make([]topology.Node, 300)}
	for address, want := range map[string]topology.NodeID{"172.16.0.1": 0, "172.16.1.0": 255, "172.16.1.44": 299} {
		router, ok := routerAtLocator(lab, netip.MustParseAddr(address))
		if !ok || router != want || locator(want).String() != address {
			t.Errorf("%s leads to router %d (%v), and router %d has %s", address, router, ok, want, locator(want))
		}
	}
	for _, address := range []string{"172.16.0.0", "172.16.1.45", "198.18.0.1"} {
		if router, ok := routerAtLocator(lab, netip.MustParseAddr(address)); ok {
			t.Errorf("%s leads to router %d", address, router)
		}
	}
}
