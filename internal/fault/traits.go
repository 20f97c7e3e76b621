package fault

import (
	"fmt"

	"github.com/tierlab/tierlab/internal/topology"
)

// On reports whether the kind acts on an operand.
func (k Kind) On(operand Operand) bool { return k.Spec().Operand == operand }

// Starts reports whether the kind is the cold start of a lab.
func (k Kind) Starts() bool { return k.On(OnWholeLab) }

// Undoes reports whether the kind takes standing faults away.
func (k Kind) Undoes() bool { return k.On(OnStanding) }

// HasParts reports whether the kind is made of other faults.
func (k Kind) HasParts() bool { return k.On(OnParts) || k.On(OnEventTable) }

// Isolates reports whether the kind cuts its routers off from the rest of the lab, and leaves them running.
func (k Kind) Isolates() bool { return k.On(OnRouters) && k.Spec().Link != LinkUp }

// TakesLoss reports whether the kind has a share of frames to drop.
func (k Kind) TakesLoss() bool { return k.Spec().Link.hasLoss() }

// Separator returns what stands between the names of the kind's targets in a label.
func (k Kind) Separator() string {
	if k.On(OnStation) {
		return " to "
	}
	return "–"
}

// CheckRouter returns the reason why the kind cannot be applied to a node, or nil.
func (k Kind) CheckRouter(n topology.Node) error {
	spec := k.Spec()
	if spec.Renumbers {
		return checkRenumber(n)
	}
	return spec.Router.check(n)
}

func checkRenumber(n topology.Node) error {
	if n.Unmanaged() {
		return fmt.Errorf("%s runs as written, and only TRP's routers have numbers", n.Name)
	}
	return nil
}
