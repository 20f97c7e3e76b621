package host

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
	"github.com/tierlab/tierlab/internal/capacity"
)

// A group is the folder of a cgroup, of either version.
type group string

// groups returns the cgroups of this process and all their ancestors, since the limits of each apply.
func groups(root string, fs procfs.FS) (all []group) {
	for _, membership := range cgroup.Memberships(fs) {
		for below := membership.Below; below != "."; below = filepath.Dir(below) {
			all = append(all, group(filepath.Join(root, membership.MountPoint, below)))
		}
		all = append(all, group(filepath.Join(root, membership.MountPoint)))
	}
	return all
}

func (g group) bound(limits *capacity.Limits) {
	dir := string(g)
	// Above memory.high nothing is killed, but every router is slowed.
	for _, files := range []struct{ limit, usage, statPrefix string }{
		{"memory.max", "memory.current", ""},
		{"memory.high", "memory.current", ""},
		{"memory.limit_in_bytes", "memory.usage_in_bytes", "total_"},
	} {
		if size, ok := number(dir, files.limit, 0); ok {
			used, _ := number(dir, files.usage, 0)
			limits.Bound(capacity.Memory, capacity.GroupMemory, size, max(used-g.cache(files.statPrefix), 0))
		}
	}
	if size, ok := number(dir, "pids.max", 0); ok {
		used, _ := number(dir, "pids.current", 0)
		limits.Bound(capacity.Threads, capacity.GroupThreads, size, used)
	}
	quota, limited := number(dir, "cpu.max", 0)
	period, _ := number(dir, "cpu.max", 1)
	if !limited {
		quota, limited = number(dir, "cpu.cfs_quota_us", 0)
		period, _ = number(dir, "cpu.cfs_period_us", 0)
	}
	if limited && period > 0 {
		limits.Cores = min(limits.Cores, float64(quota)/float64(period))
	}
}

// cache returns the part of the group's memory that only caches files, which the kernel gives up for a lab.
func (g group) cache(prefix string) (bytes int64) {
	text, _ := os.ReadFile(filepath.Join(string(g), "memory.stat")) // without it, all counts as in use
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		if key == prefix+"active_file" || key == prefix+"inactive_file" {
			n, _ := strconv.ParseInt(value, 10, 64)
			bytes += n
		}
	}
	return bytes
}
