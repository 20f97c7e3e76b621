package cgroup

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/procfs"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// procWith returns a /proc in which this process has the given cgroup and mountinfo files.
func procWith(t *testing.T, cgroups, mounts string) procfs.FS {
	root := t.TempDir()
	Must(0, os.Mkdir(filepath.Join(root, "7"), 0o755))(t)
	Must(0, os.Symlink("7", filepath.Join(root, "self")))(t)
	Must(0, os.WriteFile(filepath.Join(root, "7/cgroup"), []byte(cgroups), 0o600))(t)
	Must(0, os.WriteFile(filepath.Join(root, "7/mountinfo"), []byte(mounts), 0o600))(t)
	return Must(procfs.NewFS(root))(t)
}

func TestAProcessFindsItsCgroups(t *testing.T) {
	const (
		disk   = "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
		v2     = "30 20 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
		cpu    = "31 20 0:27 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
		cpuset = "32 20 0:28 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
		// A container without a cgroup namespace is shown only its own part of the hierarchy.
		part = "33 20 0:27 /docker/abc /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
	)
	for name, c := range map[string]struct{ cgroups, mounts, want string }{
		"v2": {"0::/system.slice/a.service\n", disk + v2, "[{/sys/fs/cgroup system.slice/a.service []}]"},
		"v1": {"3:cpu,cpuacct:/user\n", disk + cpuset + cpu, "[{/sys/fs/cgroup/cpu user [cpu cpuacct]}]"},

		"a container":           {"3:cpu,cpuacct:/docker/abc\n", part, "[{/sys/fs/cgroup/cpu . [cpu cpuacct]}]"},
		"outside what it shows": {"3:cpu,cpuacct:/docker/other\n", part, "[]"},
		"v2 is not mounted":     {"0::/\n", disk + cpu, "[]"},
	} {
		t.Run(name, func(t *testing.T) { Want(t, c.want, Memberships(procWith(t, c.cgroups, c.mounts))) })
	}
}
