package trp

import (
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// replicas is the number of tier-1 routers that serve each record.
const replicas = 2

// A server is one incarnation of a tier-1 router. The zero value is none.
type server struct {
	id   wire.ID
	boot wire.Boot
}

// addressOf returns where a tier-1 router reaches a server, or none if it has just gone.
func (r *Router) addressOf(s server) (address tra.Address) {
	if route, ok := r.core.routes[s.id]; ok {
		return tra.Root(route.Number)
	}
	if s.id == r.id {
		address = r.self.primary()
	}
	return address
}

// homeOf returns the tier-1 router at the top of a path.
func (r *Router) homeOf(path wire.Path) server {
	if len(path.Ancestors) == 0 {
		return server{r.id, path.RootBoot}
	}
	return server{path.Ancestors[0], path.RootBoot}
}

// rendezvous returns the servers of a router's record by rendezvous hashing: the members of greatest weight, heaviest
// first. So a member that comes or goes moves only the records that it serves.
func rendezvous(members []server, router wire.ID) (chosen [replicas]server) {
	var weights [replicas]uint64
	for _, m := range members {
		w := weight(m.id, router)
		for i := range chosen {
			if w > weights[i] {
				// Insert it here, and carry the one that it displaces on.
				chosen[i], m = m, chosen[i]
				weights[i], w = w, weights[i]
			}
		}
	}
	return chosen
}

// outweighs reports whether a member ranks before a server for a router's record. Any member ranks before none.
func outweighs(member wire.ID, s server, router wire.ID) bool {
	return s == server{} || weight(member, router) > weight(s.id, router)
}

// weight mixes two identities with SplitMix64's finaliser. It is one to one, so no two servers tie.
func weight(member, router wire.ID) uint64 {
	x := uint64(member)<<32 | uint64(router)
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}
