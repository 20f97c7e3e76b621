package cloud

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// passToHead takes a frame from another cloud to the head.
func (r *Router) passToHead(relayed wire.RelayedFrame) {
	if r.isHead() {
		r.receiveAsHead(relayed)
	} else {
		r.relay(r.member.head.Router, wire.MessageToHead, relayed)
	}
}

// sendToCloud takes a frame to another cloud: over this router's own link if it has one, and else by way of a border.
func (r *Router) sendToCloud(border wire.ID, relayed wire.RelayedFrame) {
	switch p := r.edges.to[relayed.FarHead]; {
	case p != nil && p.farHead == relayed.FarHead:
		r.sendAcrossEdge(p, relayed.Frame)
	case border != 0 && border != r.self.Router:
		r.relay(border, wire.MessageToBorder, relayed)
	case relayed.Frame.Type >= wire.TypeData:
		r.drop(relayed.Frame.Type, relayed.Frame.Body)
	}
}

// relay sends a frame between the head and a border. The envelope gets the frame's class, so that it is metered as an
// update, a look-up, data or a trace.
func (r *Router) relay(to wire.ID, kind wire.MessageType, relayed wire.RelayedFrame) {
	class := relayed.Frame.Type
	switch {
	case class < wire.TypeQuery:
		class = wire.TypeRegister
	case class < wire.TypeData:
		class = wire.TypeQuery
	}
	r.sendMessage(to, class, relayed.Frame.Flags&wire.FlagPeriodic != 0, relayed.Append(r.scratch.body[:0], kind))
}

func (r *Router) handleRelayedFrame(from wire.ID, kind wire.MessageType, body []byte) error {
	relayed, err := wire.DecodeRelayedFrame(body)
	switch layer := relayed.Frame.Flags.Layer(); {
	case err != nil || layer != wire.LayerOuter && layer != wire.LayerCloud:
		return wire.ErrMalformed
	case relayed.Frame.Type <= wire.TypeCoreAck && kind == wire.MessageToBorder && from != r.edges.head:
		// The frame is from a former head, whose protocol messages this router no longer passes on.
	case kind == wire.MessageToBorder:
		r.sendToCloud(0, relayed)
	case r.isHead():
		r.receiveAsHead(relayed)
	case relayed.Frame.Type >= wire.TypeData:
		r.drop(relayed.Frame.Type, relayed.Frame.Body)
	}
	return nil
}

// sendAcrossEdge puts a frame on a link to another cloud.
func (r *Router) sendAcrossEdge(p *port, f wire.Frame) {
	if probe, ok := wire.ProbeAtEnd(f.Body); ok && f.Type == wire.TypeTrace {
		hop := &control.Hop{Token: probe.Token, Index: int(probe.Links), Move: r.moveTo(p.farHead, f.Flags)}
		r.report(control.Event{Kind: control.EventHop, Port: p.Number, Interface: p.Interface, Hop: hop})
		f.Body = slices.Clone(f.Body)
		wire.CountLink(f.Body)
	}
	if f.Type <= wire.TypeCoreAck {
		trailer := wire.HeadTrailer{From: r.edges.head, To: p.farHead}
		r.scratch.body = trailer.Append(append(r.scratch.body[:0], f.Body...))
		f.Body = r.scratch.body
	}
	r.out.Send(&p.Link, f)
}

// moveTo names, for a trace, the move by which a packet with some flags goes to a neighbouring cloud.
func (r *Router) moveTo(far wire.ID, flags wire.Flags) control.Move {
	state := r.outerState()
	leadsThere := func(e control.Entry) bool { return wire.IDOf(e.Router) == far }
	switch descending := flags&wire.FlagDescending != 0; {
	case flags&wire.FlagDetour != 0:
		return control.MoveDetour
	case descending && slices.ContainsFunc(state.Down, leadsThere):
		return control.MoveDown
	case descending:
		return control.MoveTrunk
	case slices.ContainsFunc(state.Core, leadsThere):
		return control.MoveCore
	default:
		return control.MoveUp
	}
}
