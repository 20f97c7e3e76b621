package capacity

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
)

// A Pool is the room on the hosts that a lab would use.
type Pool struct {
	// Name says which they are, as in "host a".
	Name  string
	hosts int
	// machines is less than hosts if they are local ones.
	machines int
	room     Amounts
	// tightest has the limit of the host with the least room, for each resource.
	tightest map[Resource]tightestLimit
	// LocalHosts is the most hosts that the cluster could make on this machine, if it is a local one.
	LocalHosts int
}

type tightestLimit struct {
	Limit
	room int64
}

// Add takes a host into the pool. One that shares its machine with an earlier one brings only its open files.
func (p *Pool) Add(limits Limits, room Amounts, shares bool) {
	p.hosts++
	if p.hosts == 1 {
		p.room, p.tightest = Amounts{}, map[Resource]tightestLimit{}
	}
	if !shares {
		p.machines++
	}
	for _, r := range Resources {
		if r == Files || !shares {
			p.room[r] += room[r]
		}
		if earlier, ok := p.tightest[r]; !ok || room[r] < earlier.room {
			p.tightest[r] = tightestLimit{limits.Of[r], room[r]}
		}
	}
}

// Check returns nil if the pool has room for a load. Otherwise its error names each limit that is exceeded, and the
// remedies.
func (p *Pool) Check(lab Lab, load Load) error {
	short := load.Exceeds(p.room)
	if len(short) == 0 {
		return nil
	}
	what := fmt.Sprintf("%d routers and %d links", lab.Routers, lab.Links)
	if lab.Stations > 0 {
		what += fmt.Sprintf(", with %d stations,", lab.Stations)
	}
	lines := []string{fmt.Sprintf("a lab of %s does not fit on %s:", what, p.Name)}
	times := 0.0
	for _, r := range short {
		need := load.Takes[r]
		limit := p.tightest[r]
		sharers := p.machines
		if r == Files {
			sharers = p.hosts
		}
		share := int64(headroom * float64(need) / float64(sharers))
		size := limit.Size - min(limit.room+reserved[r], limit.Free) + reserved[r] + share
		lines = append(lines, fmt.Sprintf("  it needs about %s, and %s leaves %s; %s", r.amount(need), limit.By,
			strings.TrimSuffix(r.amount(p.room[r]), " of memory"), limit.By.remedy(roundUp(size))))
		times = max(times, headroom*float64(need)/float64(p.room[r]))
	}
	return errors.New(strings.Join(append(lines, "  or use "+either(p.remedies(lab, short, times))), "\n"))
}

// remedies returns what would make the lab fit without raising a limit. times is its need divided by the room.
func (p *Pool) remedies(lab Lab, short []Resource, times float64) (remedies []string) {
	simulated := lab.Study.Runtime.Simulated()
	switch local := math.Ceil(times * float64(p.hosts)); {
	case lab.Study.ClockInUse() == study.VirtualClock: // it runs on one host
	case slices.Equal(short, []Resource{Files}) && local <= float64(p.LocalHosts):
		remedies = append(remedies, fmt.Sprintf("--local-hosts %.0f, since each has open files of its own", local))
	case math.IsInf(times, 0):
		remedies = append(remedies, "other hosts")
	default:
		remedies = append(remedies, fmt.Sprintf("%.0f hosts of this size", math.Ceil(times*float64(p.machines))))
	}
	if most := lab.Largest(p.room); most > 1 && most < lab.Routers {
		remedies = append(remedies, fmt.Sprintf("--sample %d or so", roundDown(int64(most))))
	} else {
		remedies = append(remedies, "a smaller lab")
	}
	if !simulated && lab.Stations == 0 &&
		!slices.ContainsFunc(lab.Study.Protocols, func(p protocol.Name) bool { return !p.Routerd() }) {
		remedies = append(remedies, "--runtime sim")
	}
	return remedies
}

func either(ways []string) string { return strings.Join(ways, ", or ") }

// roundUp returns a power of two, as limits usually are.
func roundUp(n int64) int64 { return 1 << int(math.Ceil(math.Log2(float64(max(n, 1))))) }

// roundDown keeps two digits, since an estimate has no more.
func roundDown(n int64) int64 {
	if n < 100 {
		return n
	}
	return 10 * roundDown(n/10)
}
