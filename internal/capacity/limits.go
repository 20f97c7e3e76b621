package capacity

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/tierlab/tierlab/internal/topology"
)

// A Setting is what bounds a resource, by the name under which its owner would look for it.
type Setting string

// The settings.
const (
	Available    Setting = "MemAvailable"
	GroupMemory  Setting = "the cgroup's memory limit"
	PidMax       Setting = "kernel.pid_max"
	ThreadsMax   Setting = "kernel.threads-max"
	GroupThreads Setting = "the cgroup's pids.max"
	OpenFiles    Setting = "ulimit -n"
	ARPTable     Setting = "gc_thresh3"
)

// A Limit is the size of a resource, and how much of it is free now.
type Limit struct {
	By   Setting `json:"by"`
	Size int64   `json:"size"`
	Free int64   `json:"free"`
}

// Limits are what a host has.
type Limits struct {
	// Of lacks a resource whose limit is not known.
	Of map[Resource]Limit `json:"of"`
	// Cores is below the number of processors where a cgroup has a quota.
	Cores float64 `json:"cores"`
}

// Bound notes a limit on a resource. Of several, the one that leaves least counts.
func (l *Limits) Bound(r Resource, by Setting, size, inUse int64) {
	if l.Of == nil {
		l.Of = map[Resource]Limit{}
	}
	limit := Limit{by, size, max(size-inUse, 0)}
	if earlier, ok := l.Of[r]; ok {
		if earlier.Free <= limit.Free {
			limit = earlier
		}
		limit.Size = min(earlier.Size, size)
	}
	l.Of[r] = limit
}

// Without returns the limits as they would be if some running labs ended.
func (l Limits) Without(running Load) Limits {
	freed := Limits{map[Resource]Limit{}, l.Cores}
	for r, limit := range l.Of {
		limit.Free = min(limit.Free+running.Takes[r], limit.Size)
		freed.Of[r] = limit
	}
	return freed
}

// unlimited stands for a limit that is not known. It is small enough for those of many hosts to be added up.
const unlimited = math.MaxInt64 >> 10

// Room returns what is left for another lab. placed is the load of the labs on the host, and coming is the part of it
// that is not yet deployed, and so does not show in Free.
func (l Limits) Room(placed, coming Load) Amounts {
	room := Amounts{}
	for _, r := range Resources {
		room[r] = unlimited
		if limit, ok := l.Of[r]; ok {
			room[r] = max(min(limit.Size-placed.Takes[r], limit.Free-coming.Takes[r], unlimited)-reserved[r], 0)
		}
	}
	return room
}

// Exceeds returns the resources of which the load takes more than there is room for.
func (l Load) Exceeds(room Amounts) []Resource {
	return slices.DeleteFunc(slices.Clone(Resources), func(r Resource) bool { return l.Takes[r] <= room[r] })
}

// largest returns the most routers that fit.
func largest(fit func(routers int) bool) int {
	return sort.Search(topology.MaxNodes, func(n int) bool { return !fit(n + 1) })
}

var nouns = map[Resource]string{Threads: "threads", Files: "open files", Neighbours: "ARP entries"}

func (r Resource) amount(n int64) string {
	if r == Memory {
		return fmt.Sprintf("%d MiB of memory", n/mib)
	}
	return fmt.Sprintf("%d %s", n, nouns[r])
}

// remedy says how to raise the limit to a size.
func (s Setting) remedy(size int64) string {
	switch s {
	case PidMax, ThreadsMax:
		return fmt.Sprintf("run sysctl -w %s=%d", s, size)
	case GroupThreads:
		return fmt.Sprintf("raise it to %d (TasksMax under systemd, --pids-limit under Docker)", size)
	case GroupMemory:
		return fmt.Sprintf("raise it to %d MiB (MemoryMax and MemoryHigh under systemd, --memory under Docker)",
			size/mib)
	case OpenFiles:
		return fmt.Sprintf(
			"start the agent under ulimit -n %d (LimitNOFILE under systemd, --ulimit nofile under Docker)", size)
	case ARPTable:
		// Twice as much, since the kernel starts to evict entries before the table is full.
		return fmt.Sprintf("run sysctl -w net.ipv{4,6}.neigh.default.gc_thresh{2,3}=%d", 2*size)
	default:
		return "free some memory"
	}
}
