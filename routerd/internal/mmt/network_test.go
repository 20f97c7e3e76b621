package mmt_test

import (
	"net/netip"
	"strings"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/mmt"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// bare is an interior with no cloud layer above it, which could make up for its faults.
type bare struct {
	*mmt.Router
	self      wire.ID
	delivered [][]byte
}

func (b *bare) SendIP(now control.Instant, packet []byte) {
	to, _ := wire.TargetOfIP(packet)
	b.SendEnvelope(now, wire.Envelope{From: b.self, To: to, Class: wire.TypeData, Body: packet})
}

func (b *bare) Trace(now control.Instant, to netip.Addr, token uint32) {
	probe := wire.Probe{Trace: wire.Trace{Target: wire.IDOf(to), Token: token}}
	b.SendEnvelope(now, wire.Envelope{From: b.self, To: probe.Target, Class: wire.TypeTrace, Body: probe.Append(nil)})
}

func (b *bare) Flush(now control.Instant) machine.Effects {
	effects := b.Router.Flush(now)
	b.delivered = b.delivered[:0]
	for _, envelope := range effects.Envelopes {
		if _, ok := wire.TargetOfIP(envelope.Body); ok && envelope.Class == wire.TypeData {
			b.delivered = append(b.delivered, envelope.Body)
		}
	}
	effects.Delivered = b.delivered
	return effects
}

// A cloud is a simulated network of interiors. Its plan's tier-1 routers are the roots.
type cloud struct{ *simtest.Net }

type limits struct{ hops, ids int }

func newCloud(plan simtest.Plan, l limits) cloud {
	adjust := plan.Adjust
	plan.Adjust = func(router int, c *control.Config) {
		c.Variant, c.MeshHops, c.MeshIDs = control.MMT, l.hops, l.ids
		if adjust != nil {
			adjust(router, c)
		}
	}
	n := simtest.New(plan)
	n.Make = func(c control.Config, boot wire.Boot) machine.Router {
		return &bare{Router: mmt.New(c, boot), self: wire.IDOf(c.Loopback.Addr())}
	}
	return cloud{n}
}

func running(t simtest.Fataler, plan simtest.Plan, l limits) cloud {
	t.Helper()
	c := newCloud(plan, l)
	c.StartAll()
	c.Settle(t)
	return c
}

func (c cloud) interior(router int) *bare {
	b, _ := c.Machine(router).(*bare)
	return b
}

// table returns the ids in one of a router's tables, by the router that each row names.
func (c cloud) table(router int, name string) map[int][]string {
	ids := map[int][]string{}
	for _, table := range c.State(router).Tables {
		for _, row := range table.Entries {
			if table.Name == name {
				at := simtest.RouterAt(row.Router)
				ids[at] = append(ids[at], row.Addresses...)
			}
		}
	}
	return ids
}

// ids writes those that a router holds from a root.
func (c cloud) ids(router, root int) string { return strings.Join(c.table(router, "ids")[root], " ") }
