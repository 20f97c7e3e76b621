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
	// Addresses starts with the primary one.
	Addresses []tra.Address
	// Ancestors are the routers above the sender on its primary address, from tier 1 down.
	Ancestors []ID
	// RootBoot is the boot number of the tier-1 router at the top of the primary address.
	RootBoot Boot
}

// Primary returns the sender's primary address, which may be none.
func (a Advert) Primary() tra.Address {
	if len(a.Addresses) == 0 {
		return tra.Address{}
	}
	return a.Addresses[0]
}

// Append appends the advertisement's body.
func (a Advert) Append(b []byte) []byte {
	b = a.Sessions.append(append32(appendBoot(append32(b, a.Router), a.Boot), a.Serial))
	b = appendAddresses(appendFlag(b, a.Child), a.Addresses)
	if len(a.Addresses) == 0 {
		return b
	}
	return appendBoot(appendIDs(b, a.Ancestors), a.RootBoot)
}

// DecodeAdvert reads an advertisement's body.
func DecodeAdvert(body []byte) (Advert, error) {
	r := &reader{rest: body}
	a := Advert{Router: r.id(), Boot: r.boot(), Serial: r.u32(), Sessions: r.sessions(), Child: r.flag(), Addresses: r.addresses()}
	if len(a.Addresses) > 0 {
		a.Ancestors, a.RootBoot = list(r, a.Primary().Tier()-1, r.id), r.boot()
	}
	return a, r.end()
}

// A Join is a join request (JR), which has no address, or its acceptance (JA).
type Join struct {
	Sessions Sessions
	Address  tra.Address
}

// Append appends the body of the request or acceptance.
func (j Join) Append(b []byte) []byte {
	if b = j.Sessions.append(b); j.Address.IsZero() {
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
		b = appendIDs(appendCount(b, len(c.Via)), c.Via)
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
