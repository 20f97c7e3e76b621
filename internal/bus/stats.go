package bus

import (
	"cmp"

	"github.com/tierlab/tierlab/internal/topology"
)

// RouterStats sums up the state of some routers. Its counters run from the deployment's start.
type RouterStats struct {
	TableMax     int `json:"table_max"`
	DirectoryMax int `json:"directory_max"`
	Unaddressed  int `json:"unaddressed"`
	// BeyondHopLimit counts the routers that hear a tree, and are too far from its root to join it.
	// It is nil where no router has such a limit.
	BeyondHopLimit *int `json:"beyond_hop_limit,omitempty"`
	// CacheMax is the most answers to look-ups that one router or station holds.
	CacheMax int `json:"cache_max,omitempty"`
	// Overruns are frames dropped because a router or the host did not keep up.
	Overruns   uint64 `json:"overruns"`
	LostEvents uint64 `json:"lost_events"`
	// Tables has an entry for each live router.
	Tables []Table `json:"tables,omitempty"`
}

// A Table gives the number of a router's forwarding entries.
type Table struct {
	Node    topology.NodeID `json:"n"`
	Entries int             `json:"e"`
}

// Of returns the statistics of one router, with its table listed.
func (s RouterStats) Of(node topology.NodeID) RouterStats {
	s.Tables = []Table{{node, s.TableMax}}
	return s
}

// Add adds the statistics of another router or host.
func (s *RouterStats) Add(other RouterStats) {
	s.TableMax = max(s.TableMax, other.TableMax)
	s.DirectoryMax = max(s.DirectoryMax, other.DirectoryMax)
	s.CacheMax = max(s.CacheMax, other.CacheMax)
	s.Unaddressed += other.Unaddressed
	if other.BeyondHopLimit != nil {
		s.BeyondHopLimit = new(*cmp.Or(s.BeyondHopLimit, new(0)) + *other.BeyondHopLimit)
	}
	s.Overruns += other.Overruns
	s.LostEvents += other.LostEvents
	s.Tables = append(s.Tables, other.Tables...)
}
