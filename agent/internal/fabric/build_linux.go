package fabric

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// Build makes every link that has an end on this host. The links start down.
func (f *Fabric) Build(ctx context.Context, wiring *kernel.Wiring) error {
	deployment := f.nodes.Deployment
	vnis := deployment.Layout.Crossing(&deployment.Graph)
	for id, ends := range f.ends {
		link := topology.LinkID(id)
		tunnel := func(end kernel.End) (kernel.End, error) {
			otherHost := deployment.Layout.HostIndex(ends[0].Node.ID) + deployment.Layout.HostIndex(ends[1].Node.ID) -
				deployment.Self
			return wiring.AddVXLAN(end, underlay.TunnelTo(deployment.HostPart, otherHost, vnis[link]))
		}
		err := f.buildLink(wiring, link, tunnel)
		if err := cmp.Or(context.Cause(ctx), err); err != nil {
			return err
		}
	}
	return nil
}

func (f *Fabric) buildLink(wiring *kernel.Wiring, link topology.LinkID, tunnel shaping.Tunneller) (err error) {
	a, b := &f.ends[link][0].End, &f.ends[link][1].End
	if f.sandboxes.MakesLink(link) {
		if a.Index != b.Index {
			return nil
		}
		// A veth whose ends have the same index reports a cut up to a second late, so it is made again.
		if err := a.Namespace.Do(func() error { return kernel.Delete(a.Index) }); err != nil {
			return err
		}
		a.Index, b.Index = f.PlannedIndex(link, 0), f.PlannedIndex(link, 1)
	}
	switch {
	case a.Namespace == nil && b.Namespace == nil:
	case f.Carrier != nil:
		err = cmp.Or(f.Carrier.AddEnd(link, f.ends[link][0].Node, *a), f.Carrier.AddEnd(link, f.ends[link][1].Node, *b))
	case f.shaper.UsesDelayLine(link):
		err = f.shaper.Line.AddLink(wiring, [2]kernel.End{*a, *b}, f.shaper.Shape(link), tunnel)
	case b.Namespace == nil:
		*a, err = tunnel(*a)
	case a.Namespace == nil:
		*b, err = tunnel(*b)
	default:
		err = wiring.AddVeth(*a, *b)
	}
	return err
}

// BringUp shapes a node's links and sets them up. A link that is down in the state, as those of later snapshots are,
// is left as a cut would leave it.
func (f *Fabric) BringUp(node *labnode.Node, state fault.LabState) error {
	ports := f.ports[node.ID]
	if err := f.sandboxes.Of(node).ConfigurePorts(ports, f.Indexes(node, ports)); err != nil {
		return err
	}
	links, err := node.Namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, port := range ports {
		end := f.EndAt(node, port.Link)
		cut := state.Down(port.Link) && slices.Contains(f.EndsToCut(port.Link), end)
		err := errors.Join(
			f.setOwnLoss(links, port.Link, end),
			f.shaper.ShapeEnd(links, port.Link, end.End),
			f.SetUp(links, port.Link, end, !cut),
		)
		if err != nil {
			return err
		}
	}
	return links.SetUp(kernel.LoopbackIndex, true)
}

// setOwnLoss gives an end the loss that its link has with no fault.
func (f *Fabric) setOwnLoss(links *kernel.Links, link topology.LinkID, end End) error {
	share := f.shaper.Shape(link).Loss
	if share <= 0 {
		return nil
	}
	apply, err := f.PrepareLoss(links, end, share)
	if err != nil {
		return err
	}
	return apply()
}
