package wire

import "github.com/tierlab/tierlab/routerd/internal/tra"

// A FIBSummary is as much of a router's tables as forwarding needs. A head sends its own to the cloud's borders. Ports
// are numbered from 1, in the order of Ports, and 0 is none.
type FIBSummary struct {
	Ports []FIBPort
	// Addresses holds the addresses, primary first, each with the port that leads up from it.
	Addresses []FIBRoute
	Detoured  bool
	// Core holds the routes to the rest of tier 1.
	Core []FIBRoute
}

// A FIBPort leads to one neighbouring cloud.
type FIBPort struct {
	// FarHead is that cloud's head, and Border a router of this cloud that has a link to it.
	FarHead, Border ID
	Digit           tra.Digit
	// Table is 0 for none, and then up, down and trunk.
	Table     uint8
	Addresses []tra.Address
	// Detour is the port that goes around this one.
	Detour int
}

const fibTables = 4

// A FIBRoute says which port an address lies behind. Router is set for a core route.
type FIBRoute struct {
	Address tra.Address
	Router  ID
	Port    int
}

// Append appends the summary.
func (s FIBSummary) Append(b []byte) []byte {
	b = appendCount(b, len(s.Ports))
	for _, p := range s.Ports {
		b = append32(b, p.FarHead)
		b = append32(b, p.Border)
		b = append32(b, p.Digit)
		b = append(b, p.Table)
		b = appendAddresses(b, p.Addresses)
		b = appendCount(b, p.Detour)
	}
	for _, routes := range [][]FIBRoute{s.Addresses, s.Core} {
		b = appendCount(b, len(routes))
		for _, route := range routes {
			b = appendCount(append32(route.Address.Append(b), route.Router), route.Port)
		}
	}
	return append(b, flag(s.Detoured))
}

// DecodeFIBSummary reads a summary, and checks that every port which it names exists.
func DecodeFIBSummary(body []byte) (FIBSummary, error) {
	r := &reader{rest: body}
	ports := r.count()
	port := func() int {
		number := r.count()
		r.require(number <= ports)
		return number
	}
	var s FIBSummary
	s.Ports = list(r, ports, func() FIBPort {
		p := FIBPort{r.id(), r.id(), tra.Digit(r.u32()), r.u8(), r.addresses(), port()}
		r.require(p.Table < fibTables)
		r.require((p.Table == 0) == (len(p.Addresses) == 0))
		return p
	})
	route := func() FIBRoute { return FIBRoute{r.address(), r.id(), port()} }
	s.Addresses = list(r, r.count(), route)
	s.Core = list(r, r.count(), func() FIBRoute {
		core := route()
		r.require(core.Port != 0 && core.Address.Tier() == 1)
		return core
	})
	s.Detoured = r.flag()
	if s.Detoured {
		r.require(len(s.Addresses) > 0 && s.Addresses[0].Port != 0)
	}
	return s, r.end()
}
