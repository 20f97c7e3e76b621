package cloud

import (
	"bytes"
	"slices"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	// forever is the outer router's dead interval. It never times a neighbour out, since the borders watch the links.
	forever = 100 * 365 * 24 * time.Hour
	// firstSpareDigit is the lowest of the digits that the extra parts of a split cloud are given.
	firstSpareDigit = 1_000_000
	// maxSummary leaves room in a frame for the rest of the update, and for the interior's header.
	maxSummary = wire.MaxBody - 2048
)

// headState is what a router keeps in order to act as head. It is kept when the router resigns, so that sessions and
// serials go on growing if it becomes the head again.
type headState struct {
	memberTable
	// outer is the TRP router that stands for the whole cloud, and config is its present configuration.
	outer  *trp.Router
	config control.Config
	// bundles is in the order of the outer router's ports.
	bundles   []*bundle
	byFarHead map[wire.ID]*bundle
	// bundlesStale and summaryStale say that the next flush must work out the bundles or the FIB summary again.
	bundlesStale, summaryStale bool

	// summary is the encoded FIB summary of the outer router, and summaryVersion counts its changes.
	summary        []byte
	summaryVersion int
	// yieldAt is when the head gives up the cloud's tier-1 number to another part of the cloud. It is zero unless a
	// part with a lower head has that number too.
	yieldAt control.Instant

	// queries holds the members' queries that wait for the directory.
	queries []memberQuery
}

// ensureHeadState returns the head's state, which it makes on first use.
func (r *Router) ensureHeadState() *headState {
	if r.asHead == nil {
		c := r.config
		config := control.Config{
			Format: c.Format, Loopback: c.Loopback, Hello: c.Hello, Missed: int(forever / c.Hello), Seed: c.Seed,
			NoShortcuts: c.NoShortcuts, NoCoreRoutes: c.NoCoreRoutes, NoFloating: c.NoFloating,
			// With a detour, one part of a split cloud could keep the address that its parent has given to another.
			NoDetours: true,
		}
		r.asHead = &headState{
			memberTable: memberTable{byID: map[wire.ID]*memberRecord{}},
			outer:       trp.New(config, r.self.Boot),
			config:      config,
			byFarHead:   map[wire.ID]*bundle{},
		}
		// Give it the router's own start time, so that their hello timers fire together.
		r.asHead.outer.Start(r.startedAt)
	}
	return r.asHead
}

func (r *Router) becomeHead() {
	h := r.ensureHeadState()
	h.bundlesStale = true
	h.summaryStale = true
	h.outer.Tick(r.now)
	// A report that has not been answered yet is fresh. Any other is from an earlier time as head, so that border must
	// show that it is still there.
	for _, m := range h.borders {
		if !m.pending {
			m.unresponsive = true
		}
		m.resend = machine.Retry{}
	}
	h.pollBorders()
}

func (r *Router) resignAsHead() {
	h := r.asHead
	h.yieldAt, h.queries = 0, nil
	r.updateBundles(nil, 0)
	h.outer.Flush(r.now)
}

// tier1Number returns the cloud's number in tier 1. When a tier-1 cloud has split, the part with the lowest head keeps
// the number, and the others take spare ones.
func (r *Router) tier1Number() uint32 {
	if at := r.asHead.yieldAt; r.config.Tier1 != 0 && at != 0 && at <= r.now {
		return uint32(r.spareDigit(r.self.Router))
	}
	return r.config.Tier1
}

// updateTier1Number checks whether another part of the cloud has a better right to its number.
func (r *Router) updateTier1Number() {
	h := r.asHead
	rival := h.outer.LowestWith(tra.Digit(r.config.Tier1))
	if rival == 0 || rival > r.self.Router {
		h.yieldAt = 0
	} else if h.yieldAt == 0 {
		// Wait, because the rival may be a head that has just been replaced, whose routes are about to go.
		h.yieldAt = r.now.Add(r.graceTime())
		r.wakeBy(h.yieldAt)
	}
	if r.tier1Number() != h.config.Tier1 {
		h.bundlesStale = true
		r.needsFlush = true
	}
}

func (r *Router) tickHead() {
	r.tickMemberTable()
	if h := r.asHead; h.yieldAt > r.now {
		r.wakeBy(h.yieldAt)
	} else if h.yieldAt != 0 {
		r.updateTier1Number()
	}
}

func (r *Router) flushHead() {
	h := r.asHead
	if h.bundlesStale {
		r.flushOuter() // its queued frames use the old port numbers
		r.updateBundles(h.borders, r.tier1Number())
	}
	r.flushQueries()
	r.flushOuter()
	if h.summaryStale {
		h.summaryStale = false
		r.updateTier1Number()
		r.updateSummary()
	}
	r.flushHeadUpdates()
}

// flushOuter carries out the outer router's effects. It must not call that router meanwhile, which would overwrite
// them.
func (r *Router) flushOuter() {
	h := r.asHead
	effects := h.outer.Flush(r.now)
	for _, event := range effects.Events {
		switch event.Kind {
		case control.EventAddresses:
			r.halves.outer = event.Addresses
			r.changed.addresses = true
			h.summaryStale = true
		case control.EventTable:
			r.changed.table = true
			h.summaryStale = true
		case control.EventDirectory, control.EventHop:
			r.report(event)
		}
	}
	for _, send := range effects.Sends {
		b := h.bundles[send.Port-1]
		f, _ := wire.DecodeFrame(send.Payload) // it is this router's own
		// Periodic advertisements serve only as retransmissions, so they stop once the far head has acknowledged one.
		periodicAdvert := f.Type == wire.TypeAdvert && f.Flags&wire.FlagPeriodic != 0
		if periodicAdvert && bytes.Equal(wire.AdvertID(f.Body), b.ackedAdvert) {
			continue
		}
		f.Flags = f.Flags&^wire.FlagSteady | wire.Flags(wire.LayerOuter)
		r.sendToCloud(b.border, wire.RelayedFrame{FarHead: b.FarHead, Frame: f})
	}
	for _, packet := range effects.Delivered {
		r.deliver(userPacket{wire.TypeData, packet})
	}
	for _, envelope := range effects.Envelopes {
		if envelope.Class == wire.TypeTrace {
			r.deliver(userPacket{wire.TypeTrace, envelope.Body})
		}
	}
}

// receiveAsHead gives the outer router a frame from another cloud.
func (r *Router) receiveAsHead(relayed wire.RelayedFrame) {
	h, f := r.asHead, relayed.Frame
	// The report that opens a bundle may have come just before its first frame.
	if h.bundlesStale {
		r.flushHead()
	}
	b := h.byFarHead[relayed.FarHead]
	switch {
	case b == nil || b.border == 0:
		return
	case f.Flags.Layer() == wire.LayerCloud:
		// The far head acknowledges an advertisement.
		b.ackedAdvert = append(b.ackedAdvert[:0], wire.AdvertID(f.Body)...)
		return
	case f.Type == wire.TypeAdvert && f.Flags&wire.FlagPeriodic != 0:
		flags := wire.FlagPeriodic | wire.Flags(wire.LayerCloud)
		ack := wire.Frame{Type: wire.TypeCoreAck, Flags: flags, Body: wire.AdvertID(f.Body)}
		r.sendToCloud(b.border, wire.RelayedFrame{FarHead: b.FarHead, Frame: ack})
	}
	f.Flags &^= wire.Flags(wire.LayerOuter)
	r.scratch.packet = f.Append(r.scratch.packet[:0])
	r.needsFlush = true
	h.outer.Receive(r.now, r.now, b.port, r.scratch.packet)
}

// updateSummary encodes the outer router's FIB, and sends it to the borders if it has changed. It does nothing if the
// head is the only border.
func (r *Router) updateSummary() {
	h := r.asHead
	if !slices.ContainsFunc(h.borders, func(m *memberRecord) bool { return m.id != r.self.Router }) {
		return
	}
	encoded := r.outerSummary().Append(nil)
	if len(encoded) > maxSummary {
		encoded = wire.FIBSummary{}.Append(nil) // the borders then leave every packet to the head
	}
	if !bytes.Equal(encoded, h.summary) {
		h.summary = encoded
		h.summaryVersion++
		h.pollBorders()
	}
}

func (r *Router) outerSummary() wire.FIBSummary {
	summary := r.asHead.outer.FIBSummary()
	for i, b := range r.asHead.bundles {
		summary.Ports[i].FarHead = b.FarHead
		summary.Ports[i].Border = b.border
	}
	return summary
}
