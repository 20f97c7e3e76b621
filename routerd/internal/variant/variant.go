// Package variant makes the state machine that a configuration asks for.
package variant

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/cloud"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/mmt"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// New returns a router that is not yet started. The configuration must be valid, and boot greater
// than at any earlier start.
func New(config control.Config, boot wire.Boot) machine.Router {
	switch config.Variant {
	case control.Nested:
		return cloud.New(config, boot, tieredInterior)
	case control.MMT:
		return cloud.New(config, boot, meshedInterior)
	default:
		return trp.New(config, boot) // flat, with or without labels
	}
}

func tieredInterior(c control.Config, boot wire.Boot) machine.Interior {
	return trp.NewInterior(c, boot)
}

func meshedInterior(c control.Config, boot wire.Boot) machine.Interior { return mmt.New(c, boot) }
