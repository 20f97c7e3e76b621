// Package edgecontrol is what the agent knows of edged: its configuration, its socket and its log.
package edgecontrol

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// Format is the version of Config, and of the journal.
const Format = 1

// A Config describes the edge of one AS, or that of one host.
type Config struct {
	Format int  `json:"format"`
	Core   Core `json:"core"`
	// Identifiers are the addresses that the core has no routes for, and that are looked up.
	Identifiers []netip.Prefix `json:"identifiers"`
	// Timeout is how long a mobile peer may be silent before its name server is asked. A query is first repeated after
	// a quarter of it.
	Timeout time.Duration `json:"timeout_ns"`
	// Seed fixes which locator each flow takes.
	Seed uint64 `json:"seed"`
	// Interface leads to the LAN. An AS may have none.
	Interface string `json:"interface,omitempty"`

	Gateway *Gateway `json:"gateway,omitempty"`
	Host    *Host    `json:"host,omitempty"`
}

// A Core maps AS numbers to locators, which are all that it routes. BaseASN stands for the first address of Locators.
type Core struct {
	Locators netip.Prefix `json:"locators"`
	BaseASN  uint32       `json:"base_asn"`
}

// Locator returns the address of an AS, if it has one.
func (c Core) Locator(asn uint32) (netip.Addr, bool) {
	base := c.Locators.Addr().As4()
	number := binary.BigEndian.Uint32(base[:]) + asn - c.BaseASN
	address := netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, number)))
	return address, c.Locators.Contains(address)
}

// A Site is an AS as the DNS describes it.
type Site struct {
	ASN uint32 `json:"asn"`
	// Server is the address of its name server, which is the authority for Zones. The length of each zone is a multiple
	// of 8.
	Server netip.Addr     `json:"server"`
	Zones  []netip.Prefix `json:"zones,omitempty"`
	// Via lists other ASes that packets for it are sent through.
	Via []Via `json:"via,omitempty"`
}

// Owns reports whether an address is in one of the site's zones.
func (s Site) Owns(address netip.Addr) bool {
	return slices.ContainsFunc(s.Zones, func(zone netip.Prefix) bool { return zone.Contains(address) })
}

// A Via is one way into a site. The highest priority wins, and preference weights the choice among equals.
type Via struct {
	ASN        uint32 `json:"asn"`
	Priority   uint8  `json:"priority"`
	Preference uint8  `json:"preference"`
}

// A Gateway is the edge of an AS: it decapsulates, encapsulates for legacy hosts, and serves names.
type Gateway struct {
	Site
	// Address is the source of the router's own packets, and Router its address on the LAN.
	Address netip.Addr   `json:"address"`
	Router  netip.Prefix `json:"router"`
	// Pool is the first address for visitors. The rest of the LAN follows.
	Pool netip.Addr `json:"pool"`
	// TTL is that of every record, in seconds.
	TTL uint32 `json:"ttl"`
	// Hints are the root servers, in the order in which they are tried.
	Hints []Site `json:"hints"`
	// Keys has a key for each host that may move.
	Keys map[netip.Addr]Secret `json:"keys,omitempty"`
	// Root is set where the AS runs a root server.
	Root *Root `json:"root,omitempty"`
}

// A Root is a root server, and the sites that it delegates to.
type Root struct {
	Address netip.Addr `json:"address"`
	Sites   []Site     `json:"sites"`
}

// A Secret is a TSIG key for HMAC-SHA256, in base 64. Its name is the reverse name of its host's address.
type Secret string

func (s Secret) valid() bool {
	key, err := base64.StdEncoding.DecodeString(string(s))
	return err == nil && len(key) > 0
}

// A Host encapsulates for itself.
type Host struct {
	// Home is the host's lease on its own LAN. The resolver there is also the authority for its address, and that LAN
	// is one zone.
	Home Lease `json:"home"`
	// Key is set if it may move.
	Key Secret `json:"key,omitempty"`
	// Quiet keeps it from signalling a move, as if every signal were lost.
	Quiet bool `json:"quiet,omitempty"`
}

// A Lease is a host's address on a LAN, with the LAN's router and resolver.
type Lease struct {
	Address  netip.Prefix `json:"address"`
	Router   netip.Addr   `json:"router"`
	Resolver netip.Addr   `json:"resolver"`
}

// Valid reports whether the lease is whole, and all on one IPv4 LAN.
func (l Lease) Valid() bool {
	return l.Address.Addr().Is4() && l.Address.Contains(l.Router) && l.Address.Contains(l.Resolver)
}

// Check reports the first reason why edged cannot run with the configuration.
func (c *Config) Check() error {
	badIdentifier := func(p netip.Prefix) bool { return !p.Addr().Is4() || p.Overlaps(c.Core.Locators) }
	switch {
	case c.Format != Format:
		return fmt.Errorf("it has format %d, and this version of edged reads format %d", c.Format, Format)
	case !c.Core.Locators.IsValid() || !c.Core.Locators.Addr().Is4():
		return errors.New("core.locators is not an IPv4 prefix")
	case len(c.Identifiers) == 0 || slices.ContainsFunc(c.Identifiers, badIdentifier):
		return errors.New("identifiers must list IPv4 prefixes apart from the locators")
	case c.Timeout < time.Millisecond || c.Timeout > time.Hour:
		return errors.New("the timeout must be from a millisecond to an hour")
	case (c.Gateway == nil) == (c.Host == nil):
		return errors.New("it must describe either a gateway or a host")
	case c.Gateway != nil:
		return c.Gateway.check(c.Core)
	case !c.Host.Home.Valid() || c.Interface == "":
		return errors.New("a host needs an interface, and an address, a router and a resolver on one LAN")
	case c.Host.Key != "" && !c.Host.Key.valid():
		return errors.New("the host's key is not in base 64")
	}
	return nil
}

func (g *Gateway) check(core Core) error {
	sites := append([]Site{g.Site}, g.Hints...)
	if g.Root != nil {
		sites = append(sites, g.Root.Sites...)
	}
	for _, site := range sites {
		if _, ok := core.Locator(site.ASN); !ok || !site.Server.Is4() {
			return fmt.Errorf("AS %d needs a locator and a name server", site.ASN)
		}
		for _, zone := range site.Zones {
			if !zone.Addr().Is4() || zone.Bits()%8 != 0 {
				return fmt.Errorf("the zone %s is not an IPv4 prefix that ends on a byte", zone)
			}
		}
	}
	for host, key := range g.Keys {
		if !g.Router.Contains(host) || !key.valid() {
			return fmt.Errorf("the key of %s must be in base 64, and of a host on the LAN", host)
		}
	}
	ownsRoot := g.Root == nil || g.Owns(g.Root.Address)
	switch {
	case len(g.Hints) == 0:
		return errors.New("a gateway needs a root to ask")
	case !g.Owns(g.Address) || !g.Owns(g.Server) || !g.Owns(g.Router.Addr()) || !ownsRoot:
		return errors.New("a gateway's addresses and those of its servers must be in its own zones")
	case !g.Router.Contains(g.Pool):
		return errors.New("the pool for visitors is not on the LAN")
	}
	return nil
}
