package mmt

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// SendEnvelope sends an envelope to another router of the cloud.
func (r *Router) SendEnvelope(now control.Instant, envelope wire.Envelope) {
	r.now = now
	r.route(wire.MeshPacket{HopsLeft: wire.HopLimit, Envelope: envelope})
}

func (r *Router) handlePacket(arrived control.Instant, f wire.Frame) error {
	packet, err := wire.DecodeMeshPacket(f)
	switch {
	case err != nil:
	case f.Type >= wire.TypeData && r.now.Sub(arrived) > r.config.Hello:
		// Drop data that has waited too long, as after a pause. It would only delay the control frames behind it.
		r.unforwarded++
	default:
		r.route(packet)
	}
	return err
}

func (r *Router) route(packet wire.MeshPacket) {
	if packet.Envelope.To == r.self.Router {
		r.out.DeliverEnvelope(packet.Envelope)
		return
	}
	r.reselect()
	move, p := r.chooseNextHop(&packet)
	if p == nil || !p.Live() || packet.HopsLeft == 0 {
		r.unforwarded++
		r.reportHop(packet.Envelope, control.MoveDrop, &port{})
		return
	}
	packet.HopsLeft--
	f := packet.Frame(r.scratch[:0])
	r.scratch = f.Body
	if r.reportHop(packet.Envelope, move, p) {
		wire.CountLink(f.Body)
	}
	r.send(p, f)
}

// chooseNextHop is the forwarding rule: up along an id until a root has the target in its table, then down digit by
// digit. It returns the port, or nil, and changes the packet to what that port's neighbour should get.
func (r *Router) chooseNextHop(packet *wire.MeshPacket) (control.Move, *port) {
	to := packet.Envelope.To
	if p := r.byRouter[to]; p != nil {
		packet.Path = wire.VID{Root: lastHop}
		packet.Descending = true
		return control.MoveTrunk, p
	}
	if !packet.Descending {
		if branch, ok := r.members.bestBranch(to); ok {
			packet.Path = wire.VID{Root: r.ownRoot(), Branch: branch}
			packet.Descending = true
		}
	}
	if packet.Descending {
		digit, rest := packet.Path.Branch.Cut()
		packet.Path.Branch = rest
		return control.MoveDown, r.byDigit[digit]
	}
	h := r.idToClimb(packet.Path, to)
	if h == nil {
		return control.MoveDrop, nil
	}
	packet.Path = wire.VID{Root: h.vid.Root, Branch: h.vid.Branch.Parent()}
	return control.MoveUp, h.parent
}

// lastHop fills the field for the root in a packet that goes straight to a neighbour, and so follows no tree.
var lastHop = wire.Root{Number: 1}

// idToClimb returns the id along which a packet goes up. A packet stays on the branch that it came by, so that it
// cannot loop while news of a fault is spreading. If the router has lost that id, the packet fails over to another.
func (r *Router) idToClimb(path wire.VID, to wire.ID) *treeID {
	t := r.treeOf(to)
	if t.best() == nil {
		t = r.tree(path.Root)
	}
	if t.best() != nil && t.root == path.Root {
		for _, h := range t.held {
			if h.vid.Branch == path.Branch {
				return h
			}
		}
	}
	return cmp.Or(t.best(), r.selection.primary.best())
}

// reportHop reports what becomes of an envelope if it is a trace, and returns whether it is.
func (r *Router) reportHop(envelope wire.Envelope, move control.Move, p *port) bool {
	probe, ok := wire.ProbeAtEnd(envelope.Body)
	if !ok || envelope.Class != wire.TypeTrace {
		return false
	}
	hop := &control.Hop{Token: probe.Token, Index: int(probe.Links), Move: move}
	if h := r.selection.primary.best(); h != nil {
		hop.Address = h.vid.String()
		// A hop straight to the target counts as a trunk only if its link is not part of the router's first id.
		if move == control.MoveTrunk && p == h.parent {
			hop.Move = control.MoveUp
		} else if move == control.MoveTrunk && slices.Contains(h.children, p) {
			hop.Move = control.MoveDown
		}
	}
	r.report(control.Event{Kind: control.EventHop, Hop: hop, Port: p.Number, Interface: p.Interface})
	return true
}
