package wire

import "github.com/tierlab/tierlab/routerd/internal/tra"

// A Session names one end's side of an adjacency. That end takes a new one whenever it forgets
// its neighbour, which tells the neighbour to forget too. Zero is none.
type Session uint32

// Sessions ties a message to one adjacency, so that a late one from the past does nothing.
type Sessions struct{ From, To Session }

func (s Sessions) append(b []byte) []byte { return append32(append32(b, s.From), s.To) }

func (r *reader) sessions() Sessions { return Sessions{Session(r.u32()), Session(r.u32())} }

// An Advert (AD) is everything that a router tells one neighbour about itself.
type Advert struct {
	Router ID
	Boot   Boot
	// Serial grows when anything else in the advertisement changes.
	Serial   uint32
	Sessions Sessions
	// Child says that the sender holds an address from the receiver.
	Child bool
	// Detoured says that the sender reaches its parent only through a sibling.
	Detoured bool
	// Addresses starts with the primary one. Paths holds the path of that one, or of each.
	Addresses []tra.Address
	Paths     []Path
	// Siblings, sent to a parent, are the digits of its other children that the sender has a trunk to.
	Siblings []tra.Digit
	// Head is set only inside a cloud.
	Head Head
}

// A Head is the tier-1 router that represents a cloud, and its number there. The zero value is none.
type Head struct {
	Incarnation
	Number tra.Digit
}

// A Path says which routers an address descends from.
type Path struct {
	// Ancestors runs from tier 1 down to the parent.
	Ancestors []ID
	// RootBoot is the boot number of the tier-1 router at the top.
	RootBoot Boot
}

// The bits of an advertisement's state byte.
const (
	stateChild uint8 = 1 << iota
	stateDetoured
	stateAllPaths
	stateSiblings
	stateHead
)

// bit returns value if set is true, and else zero.
func bit[T ~uint8](set bool, value T) T {
	if set {
		return value
	}
	return 0
}

// Primary returns the sender's primary address, which may be none.
func (a Advert) Primary() tra.Address {
	if len(a.Addresses) == 0 {
		return tra.Address{}
	}
	return a.Addresses[0]
}

// optionalParts returns the bits of the state byte that say which optional parts follow.
func (a *Advert) optionalParts() uint8 {
	return bit(len(a.Paths) > 1, stateAllPaths) |
		bit(len(a.Siblings) > 0, stateSiblings) |
		bit(a.Head.Number != 0, stateHead)
}

// Append appends the advertisement's body.
func (a Advert) Append(b []byte) []byte {
	b = append32(b, a.Router)
	b = appendBoot(b, a.Boot)
	b = append32(b, a.Serial)
	b = a.Sessions.append(b)
	b = append(b, bit(a.Child, stateChild)|bit(a.Detoured, stateDetoured)|a.optionalParts())
	b = appendAddresses(b, a.Addresses)
	for _, path := range a.Paths {
		b = appendBoot(appendAll(b, path.Ancestors), path.RootBoot)
	}
	if len(a.Siblings) > 0 {
		b = appendAll(appendCount(b, len(a.Siblings)), a.Siblings)
	}
	if a.Head.Number != 0 {
		b = append32(a.Head.append(b), a.Head.Number)
	}
	return b
}

// DecodeAdvert reads an advertisement's body.
func DecodeAdvert(body []byte) (Advert, error) {
	r := &reader{rest: body}
	a := Advert{Router: r.id(), Boot: r.boot(), Serial: r.u32(), Sessions: r.sessions()}
	state := r.u8()
	a.Child = state&stateChild != 0
	a.Detoured = state&stateDetoured != 0
	a.Addresses = r.addresses()
	for i, address := range a.Addresses {
		if i == 0 || state&stateAllPaths != 0 {
			a.Paths = append(a.Paths, Path{Ancestors: list(r, address.Tier()-1, r.id), RootBoot: r.boot()})
		}
	}
	if state&stateSiblings != 0 {
		a.Siblings = list(r, r.count(), func() tra.Digit { return tra.Digit(r.u32()) })
	}
	if state&stateHead != 0 {
		a.Head = Head{r.incarnation(), tra.Digit(r.u32())}
	}
	// There is one encoding: no unknown bit, and no optional part that is announced but empty.
	r.require(state&^(stateChild|stateDetoured) == a.optionalParts())
	return a, r.end()
}

// A Join is a join request (JR), which has no address, or its acceptance (JA).
type Join struct {
	Sessions Sessions
	Address  tra.Address
}

// Append appends the body of the request or acceptance.
func (j Join) Append(b []byte) []byte {
	b = j.Sessions.append(b)
	if j.Address.IsZero() {
		return b
	}
	return j.Address.Append(b)
}

// DecodeJoin reads the body of a frame of type TypeJoinRequest or TypeJoinAccept.
func DecodeJoin(kind Type, body []byte) (Join, error) {
	r := &reader{rest: body}
	j := Join{Sessions: r.sessions()}
	if kind == TypeJoinAccept {
		j.Address = r.address()
	}
	return j, r.end()
}

// A CoreRoute leads to one tier-1 router. Number zero withdraws it.
type CoreRoute struct {
	Router ID
	Number tra.Digit
	Boot   Boot
	// Via lists the routers between the route's holder and Router, nearest first.
	Via []ID
}

// Size returns the number of bytes that the route takes in an update.
func (c CoreRoute) Size() int { return 4 + 4 + bootSize + 2 + 4*len(c.Via) }

// A CoreUpdate carries changed core routes. With no routes it is the acknowledgement of one.
type CoreUpdate struct {
	Sessions Sessions
	Serial   uint32
	Routes   []CoreRoute
}

// Append appends the update's body.
func (u CoreUpdate) Append(b []byte) []byte {
	b = appendCount(append32(u.Sessions.append(b), u.Serial), len(u.Routes))
	for _, c := range u.Routes {
		b = appendBoot(append32(append32(b, c.Router), c.Number), c.Boot)
		b = appendAll(appendCount(b, len(c.Via)), c.Via)
	}
	return b
}

// DecodeCoreUpdate reads the body of an update or its acknowledgement.
func DecodeCoreUpdate(body []byte) (CoreUpdate, error) {
	r := &reader{rest: body}
	u := CoreUpdate{Sessions: r.sessions(), Serial: r.u32()}
	u.Routes = list(r, r.count(), func() CoreRoute {
		return CoreRoute{Router: r.id(), Number: tra.Digit(r.u32()), Boot: r.boot(), Via: list(r, r.count(), r.id)}
	})
	return u, r.end()
}
