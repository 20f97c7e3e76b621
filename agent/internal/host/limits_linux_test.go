package host

import (
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/tierlab/tierlab/internal/capacity"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheTightestLimitCounts(t *testing.T) {
	const gib = 1 << 30
	machine := map[string]string{
		"proc/meminfo":                "MemTotal: 16777216 kB\nMemFree: 1024 kB\nMemAvailable: 12582912 kB\n",
		"proc/loadavg":                "0.10 0.20 0.30 2/700 4242\n",
		"proc/sys/kernel/pid_max":     "32768\n",
		"proc/sys/kernel/threads-max": "120000\n",
		"proc/7/cgroup":               "0::/\n",
		"proc/7/mountinfo":            "",
	}
	memory := capacity.Limit{By: capacity.Available, Size: 16 * gib, Free: 12 * gib}
	threads := capacity.Limit{By: capacity.PidMax, Size: 32768, Free: 32068}
	sliceThreads := capacity.Limit{By: capacity.GroupThreads, Size: 4915, Free: 4900}
	for name, c := range map[string]struct {
		files           map[string]string
		memory, threads capacity.Limit
		cores           float64
	}{
		"no cgroup": {nil, memory, threads, 8},
		"a large pid_max": {
			map[string]string{"proc/sys/kernel/pid_max": "4194304\n"},
			memory,
			capacity.Limit{By: capacity.ThreadsMax, Size: 120000, Free: 119300},
			8,
		},
		"a service in a limited slice": {map[string]string{
			"proc/7/cgroup":                     "0::/a.slice/b.service\n",
			"proc/7/mountinfo":                  "30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw\n",
			"cg/a.slice/b.service/memory.max":   "max\n",
			"cg/a.slice/b.service/cpu.max":      "max 100000\n",
			"cg/a.slice/b.service/pids.max":     "4915\n",
			"cg/a.slice/b.service/pids.current": "15\n",
			"cg/a.slice/memory.max":             "8589934592\n",
			"cg/a.slice/memory.high":            "4294967296\n",
			"cg/a.slice/memory.current":         "3221225472\n",
			"cg/a.slice/memory.stat":            "anon 5\ninactive_file 1073741824\nactive_file 1073741824\n",
			"cg/a.slice/cpu.max":                "150000 100000\n",
		}, capacity.Limit{By: capacity.GroupMemory, Size: 4 * gib, Free: 3 * gib}, sliceThreads, 1.5},
		"a container under version 1": {map[string]string{
			"proc/7/cgroup": "4:memory:/docker/c\n3:cpu,cpuacct:/docker/c\n2:pids:/docker/c\n",
			"proc/7/mountinfo": "31 22 0:27 /docker/c /cg/memory ro - cgroup cgroup rw,memory\n" +
				"32 22 0:28 /docker/c /cg/cpu ro - cgroup cgroup rw,cpu,cpuacct\n" +
				"33 22 0:29 /docker/other /cg/pids ro - cgroup cgroup rw,pids\n",
			"cg/memory/memory.limit_in_bytes": "2147483648\n", "cg/memory/memory.usage_in_bytes": "2147483648\n",
			"cg/memory/memory.stat": "inactive_file 7\ntotal_inactive_file 1073741824\n", "cg/pids/pids.max": "9\n",
			"cg/cpu/cpu.cfs_quota_us": "50000\n", "cg/cpu/cpu.cfs_period_us": "100000\n",
		}, capacity.Limit{By: capacity.GroupMemory, Size: 2 * gib, Free: gib}, threads, 0.5},
		"version 1 with no limits": {map[string]string{
			"proc/7/cgroup":            "4:memory,cpu:/\n",
			"proc/7/mountinfo":         "31 22 0:27 / /cg rw - cgroup cgroup rw,memory,cpu\n",
			"cg/memory.limit_in_bytes": "9223372036854771712\n",
			"cg/cpu.cfs_quota_us":      "-1\n",
			"cg/cpu.cfs_period_us":     "100000\n",
		}, memory, threads, 8},
	} {
		root, files := t.TempDir(), maps.Clone(machine)
		maps.Copy(files, c.files)
		for path, text := range files {
			Must(0, os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700))(t)
			Must(0, os.WriteFile(filepath.Join(root, path), []byte(text), 0o600))(t)
		}
		Must(0, os.Symlink("7", filepath.Join(root, "proc/self")))(t)
		want := capacity.Limits{
			Cores: c.cores,
			Of:    map[capacity.Resource]capacity.Limit{capacity.Memory: c.memory, capacity.Threads: c.threads},
		}
		if got := readLimits(root, 8); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
