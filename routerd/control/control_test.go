package control

import (
	"net/netip"
	"strings"
	"testing"
	"time"
)

// The frames start with the version, the type and the flags that docs/protocol.md gives.
func TestClassify(t *testing.T) {
	for name, c := range map[string]struct {
		frame string
		want  Class
	}{
		"a periodic advertisement":  {"\x01\x01\x01\x00\x00", ClassHello},
		"a triggered advertisement": {"\x01\x01\x00\x00\x00", ClassUpdate},
		"a receipt":                 {"\x01\x08\x00\x00\x00", ClassUpdate},
		"a query":                   {"\x01\x09\x00\x00\x00", ClassLookup},
		"an unreachable notice":     {"\x01\x0b\x00\x00\x00", ClassLookup},
		"data":                      {"\x01\x0c\x00\x00\x00", ClassOther},
		"an MPLS frame":             {"\x00\x06\x50\xfe\x02", ClassOther},
		"half a header":             {"\x01\x01\x01", ClassOther},
	} {
		if got := Classify([]byte(c.frame)); got != c.want {
			t.Errorf("%s has class %d, want %d", name, got, c.want)
		}
	}
}

func TestValidate(t *testing.T) {
	prefix := netip.MustParsePrefix
	lan := func(stations, network string) func(*Config) {
		return func(c *Config) { c.LAN = LAN{Stations: prefix(stations), Network: prefix(network)} }
	}
	for i, c := range []struct {
		edit func(*Config)
		want string
	}{
		{func(*Config) {}, ""},
		{func(c *Config) { c.Loopback = prefix("fd00::1/64") }, "loopback must be"},
		{func(c *Config) { c.Missed = 1 }, "missed must be"},
		{func(c *Config) { c.Variant = "other" }, "variant is"},
		{func(c *Config) { c.Variant = MMT }, "mesh_hops and mesh_ids"},
		{func(c *Config) { c.Ports[1].Outer = true }, "for a router of a cloud"},
		{func(c *Config) { c.Ports[1].Interface = "eth1" }, "port 2 needs an interface"},
		{func(c *Config) { c.Ports[1].Digit = 1 }, "port 2 needs a digit"},
		{func(c *Config) { c.Ports[1].Role = "" }, "port 2 has role"},
		// An outer port's digit is its cloud's, and may repeat an inner one.
		{func(c *Config) { c.Variant, c.Ports[0].Outer, c.Ports[1].Digit = Nested, true, 1 }, ""},
		{lan("10.0.0.0/8", "10.0.1.0/24"), ""},
		{lan("198.0.0.0/8", "198.0.1.0/24"), "lan.stations must be"},
		{lan("10.0.0.1/8", "10.0.1.0/24"), "lan.stations must be"},
		{lan("10.0.0.0/8", "11.0.1.0/24"), "lan.network must be"},
		{lan("10.0.0.0/8", "10.1.0.0/19"), "lan.network must be"},
		{lan("10.0.0.0/8", "10.0.1.0/25"), "at most 65,536"},
	} {
		config := Config{Format: Format, Loopback: prefix("198.18.0.1/15"), Hello: time.Second, Missed: 4}
		config.Ports = []Port{{Interface: "eth1", Role: RoleAny, Digit: 1}, {Interface: "eth2", Role: RoleUp, Digit: 2}}
		c.edit(&config)
		err := config.Validate()
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
}
