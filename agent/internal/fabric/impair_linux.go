package fabric

import (
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// EndsToCut returns the local ends that must be set down to cut a link.
func (f *Fabric) EndsToCut(link topology.LinkID) []End {
	ends := f.LocalEnds(link)
	if len(ends) < 2 || f.Carrier != nil || f.shaper.UsesDelayLine(link) {
		return ends
	}
	// One end of a veth pair is enough, since the other loses its carrier. An unmanaged node should be that other
	// end where possible: an interface that is set down loses its static routes, as one with a pulled cable does not.
	a, b := ends[0].Node, ends[1].Node
	if a.IsUnmanaged() && (!b.IsUnmanaged() || b.IsBridge()) {
		return ends[1:]
	}
	return ends[:1]
}

// SetUp sets an end up or down.
func (f *Fabric) SetUp(links *kernel.Links, link topology.LinkID, end End, up bool) error {
	err := links.SetUp(end.Index, up)
	if up && f.Carrier != nil {
		f.Carrier.EndIsUp(link, end.Node)
	}
	return err
}

// Loss returns the share of frames that one end of a link drops in a state: by the link's own loss, or by a fault.
func (f *Fabric) Loss(state fault.LabState, link topology.LinkID, side int) float64 {
	if f.Carrier != nil {
		return 0
	}
	return 1 - (1-f.shaper.Shape(link).Loss)*(1-state.Dropped(link)[side])
}

// PrepareLoss does the slow part of making an end drop a share of what it receives. It returns the one quick request
// that remains.
func (f *Fabric) PrepareLoss(links *kernel.Links, end End, share float64) (apply func() error, err error) {
	if f.readsRawFrames(end.Node) {
		return links.PrepareEarlyLoss(end.Index, share)
	}
	apply = func() error { return links.SetLoss(end.Index, share) }
	return apply, links.AddFilterHook(end.Index)
}
