package proptest

import (
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
)

// Roles are what a random link's far end may be in a network with relationships. Customers come twice as often.
var Roles = []control.Role{control.RoleDown, control.RoleDown, control.RoleUp, control.RolePeer}

// DrawConditions draws links that may lose, repeat and reorder frames, and may have the smallest MTU.
func DrawConditions(t *rapid.T) control.Conditions {
	chance := func(name string, choices ...float64) float64 { return rapid.SampledFrom(choices).Draw(t, name) }
	return control.Conditions{
		Delay:   time.Millisecond,
		Jitter:  time.Duration(rapid.IntRange(0, 5).Draw(t, "jitter")) * time.Millisecond,
		Loss:    chance("loss", 0, 0.01, 0.05, 0.3),
		Repeat:  chance("repeat", 0, 0.1),
		Reorder: chance("reorder", 0, 0.1),
		MTU:     rapid.SampledFrom([]int{fullMTU, fullMTU, 68}).Draw(t, "mtu"),
	}
}
