// Package fault defines the kinds of fault that a step can have, and the faults that stand in a lab.
//
// The two are different things. A [Kind] is what a study asks for, such as link-flap. The package study/schedule turns
// it into [Stage]s, each of which is the whole [Standing] state of the lab from an instant on: this link is cut, that
// router is paused. Agents see only standing states, and make their hosts match them. So a new kind that combines the
// known states needs only a row in the table below.
package fault

// A Kind is what a step does, as a study file names it.
type Kind string

// The kinds. Other packages use these names to make a step. To learn about one, they read its [Spec].
const (
	Start       Kind = "start"
	LinkDown    Kind = "link-down"
	LinkSilent  Kind = "link-silent"
	LinkOneWay  Kind = "link-oneway"
	LinkLoss    Kind = "link-loss"
	LinkFlap    Kind = "link-flap"
	NodeKill    Kind = "node-kill"
	NodePause   Kind = "node-pause"
	NodeRestart Kind = "node-restart"
	Partition   Kind = "partition"
	Renumber    Kind = "renumber"
	Move        Kind = "move"
	Together    Kind = "together"
	Events      Kind = "events"
	Snapshot    Kind = "snapshot"
	Restore     Kind = "restore"
)

// specs is the table of kinds, in the order in which messages and help list them.
var specs = []Spec{
	{Kind: Start, Operand: OnWholeLab},

	{Kind: LinkDown, Operand: OnLinks, Link: Cut, InEvents: true},
	{Kind: LinkSilent, Operand: OnLinks, Link: Silent, InEvents: true},
	{Kind: LinkOneWay, Operand: OnLinks, Link: OneWay, InEvents: true},
	{Kind: LinkLoss, Operand: OnLinks, Link: Lossy, InEvents: true},
	{Kind: LinkFlap, Operand: OnLinks, Link: Cut, MayBeSilent: true, EndsByItself: true, Repeats: 5},

	{Kind: NodeKill, Operand: OnRouters, Router: Killed, InEvents: true},
	{Kind: NodePause, Operand: OnRouters, Router: Paused, InEvents: true},
	{Kind: NodeRestart, Operand: OnRouters, Router: Killed, EndsByItself: true, InEvents: true},
	{Kind: Partition, Operand: OnRouters, Link: Cut, MayBeSilent: true},
	{Kind: Renumber, Operand: OnRouters, Renumbers: true},

	{Kind: Move, Operand: OnStation},
	{Kind: Together, Operand: OnParts},
	{Kind: Events, Operand: OnEventTable},
	{Kind: Snapshot, Operand: OnSnapshots},
	{Kind: Restore, Operand: OnStanding},
}

// A Spec is a row of the table: all that the rest of tierlab knows of a kind.
type Spec struct {
	Kind    Kind
	Operand Operand

	// Link is the state in which the kind leaves its links. A kind that has one, and whose operand is routers, acts on
	// the links between those routers and the rest of the lab.
	Link LinkState
	// Router is the state in which it leaves its routers.
	Router RouterState
	// Renumbers says that it gives a tier-1 router the number in the step's key "to".
	Renumbers bool

	// MayBeSilent says that it takes the key "silent", which leaves its links Silent instead.
	MayBeSilent bool
	// EndsByItself says that it has a length even if the step gives none: one hello interval.
	EndsByItself bool
	// Repeats is how often it happens if the step gives no count. Zero means once.
	Repeats int
	// InEvents says that a table of events may name it.
	InEvents bool
}

// An Operand is what a kind acts on. It decides which keys a step takes, and how the scheduler resolves them.
type Operand int

// The operands. An unknown kind has none of them.
const (
	// OnWholeLab starts the routers. It is the first step of every trial, and is never written in a study.
	OnWholeLab Operand = iota + 1
	OnLinks
	OnRouters
	// OnStation takes a mobile station and the router that it moves to.
	OnStation
	// OnParts takes a list of other faults, and OnEventTable a file of them.
	OnParts
	OnEventTable
	// OnSnapshots takes the lab to another snapshot of its topology.
	OnSnapshots
	// OnStanding undoes the standing fault of a link, a router or a station, or else every standing fault.
	OnStanding
)

// Spec returns the kind's row. That of an unknown kind is empty.
func (k Kind) Spec() Spec {
	for _, spec := range specs {
		if spec.Kind == k {
			return spec
		}
	}
	return Spec{}
}

// Kinds lists the kinds that a study may name.
func Kinds() (kinds []Kind) {
	for _, spec := range specs {
		if spec.Operand != OnWholeLab {
			kinds = append(kinds, spec.Kind)
		}
	}
	return kinds
}
