package edgecontrol

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/support/testfile"
)

var (
	address = netip.MustParseAddr
	prefix  = netip.MustParsePrefix
)

func common() Config {
	return Config{
		Format:      Format,
		Core:        Core{Locators: prefix("172.16.0.0/16"), BaseASN: 1000},
		Identifiers: []netip.Prefix{prefix("10.0.0.0/8")},
		Timeout:     time.Second,
		Interface:   "eth0",
	}
}

func gatewayConfig() Config {
	c := common()
	c.Gateway = &Gateway{
		Site:    Site{ASN: 1001, Server: address("10.0.1.2"), Zones: []netip.Prefix{prefix("10.0.1.0/24")}},
		Address: address("10.0.1.1"),
		Router:  prefix("10.0.1.1/24"),
		Pool:    address("10.0.1.128"),
		Hints:   []Site{{ASN: 1002, Server: address("10.0.2.3")}},
		Keys:    map[netip.Addr]Secret{address("10.0.1.10"): "a2V5"},
		Root:    &Root{Address: address("10.0.1.3"), Sites: []Site{{ASN: 1003, Server: address("10.0.3.2")}}},
	}
	return c
}

func hostConfig() Config {
	c := common()
	c.Host = &Host{
		Home: Lease{Address: prefix("10.0.1.10/24"), Router: address("10.0.1.1"), Resolver: address("10.0.1.2")},
		Key:  "a2V5",
	}
	return c
}

func TestOnlyASNumbersWithinTheCoreHaveALocator(t *testing.T) {
	core := common().Core
	for asn, want := range map[uint32]string{1000: "172.16.0.0", 1257: "172.16.1.1", 66535: "172.16.255.255"} {
		locator, ok := core.Locator(asn)
		testfile.Want(t, want+" true", locator, ok)
	}
	for _, asn := range []uint32{0, 999, 66536} {
		if locator, ok := core.Locator(asn); ok {
			t.Errorf("AS %d has the locator %s", asn, locator)
		}
	}
}

// A mistake spoils a good configuration, and has the error that Check should then give.
type mistake struct {
	want  string
	spoil func(*Config)
}

func wantRefused(t *testing.T, good func() Config, mistakes []mistake) {
	t.Helper()
	for _, m := range mistakes {
		c := good()
		testfile.Must(0, c.Check())(t)
		m.spoil(&c)
		testfile.WantError(t, c.Check(), m.want)
	}
}

func TestMistakesInAnyConfiguration(t *testing.T) {
	wantRefused(t, hostConfig, []mistake{
		{"it has format 2", func(c *Config) { c.Format = 2 }},
		{"core.locators", func(c *Config) { c.Core.Locators = netip.Prefix{} }},
		{"core.locators", func(c *Config) { c.Core.Locators = prefix("2001:db8::/32") }},
		{"identifiers must", func(c *Config) { c.Identifiers = nil }},
		{"identifiers must", func(c *Config) { c.Identifiers[0] = prefix("172.0.0.0/8") }},
		{"the timeout", func(c *Config) { c.Timeout = 0 }},
		{"the timeout", func(c *Config) { c.Timeout = 2 * time.Hour }},
		{"either a gateway or a host", func(c *Config) { c.Host = nil }},
		{"either a gateway or a host", func(c *Config) { c.Gateway = gatewayConfig().Gateway }},
	})
}

func TestMistakesInAHost(t *testing.T) {
	wantRefused(t, hostConfig, []mistake{
		{"needs an interface", func(c *Config) { c.Interface = "" }},
		{"on one LAN", func(c *Config) { c.Host.Home.Router = address("10.0.2.1") }},
		{"on one LAN", func(c *Config) { c.Host.Home.Resolver = address("10.0.2.2") }},
		{"not in base 64", func(c *Config) { c.Host.Key = "a key" }},
	})
}

func TestMistakesInAGateway(t *testing.T) {
	wantRefused(t, gatewayConfig, []mistake{
		{"AS 7 needs a locator", func(c *Config) { c.Gateway.ASN = 7 }},
		{"AS 1002 needs", func(c *Config) { c.Gateway.Hints[0].Server = netip.Addr{} }},
		{"AS 1003 needs", func(c *Config) { c.Gateway.Root.Sites[0].Server = netip.Addr{} }},
		{"ends on a byte", func(c *Config) { c.Gateway.Zones[0] = prefix("10.0.0.0/23") }},
		{"the key of 10.0.2.10", func(c *Config) { c.Gateway.Keys[address("10.0.2.10")] = "a2V5" }},
		{"the key of 10.0.1.10", func(c *Config) { c.Gateway.Keys[address("10.0.1.10")] = "" }},
		{"needs a root", func(c *Config) { c.Gateway.Hints = nil }},
		{"in its own zones", func(c *Config) { c.Gateway.Server = address("10.0.2.2") }},
		{"in its own zones", func(c *Config) { c.Gateway.Root.Address = address("10.0.2.3") }},
		{"the pool for visitors", func(c *Config) { c.Gateway.Pool = address("10.0.2.128") }},
	})
}
