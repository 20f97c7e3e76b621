package agent

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
)

// UnlockSysctls makes the network's settings writable in a container that mounts /proc/sys read-only, since
// each router's namespace needs its own. The rest of /proc/sys, which is the host's, stays as it is.
func UnlockSysctls() error { return makeWritable("/proc/sys/net") }

// UnlockCgroup makes a container's own cgroup writable, so that the agent can give its routers one below it.
func UnlockCgroup() error {
	parent, err := cgroup.Current()
	if err != nil {
		return nil //nolint:nilerr // with no cpu controller there is nothing to unlock, and labs run without
	}
	return makeWritable(parent.Dir)
}

func makeWritable(dir string) error {
	var mounted unix.Statfs_t
	err := unix.Statfs(dir, &mounted)
	if err == nil && mounted.Flags&unix.ST_RDONLY != 0 {
		if err = unix.Mount(dir, dir, "", unix.MS_BIND, ""); err == nil {
			err = unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
		}
	}
	if err != nil {
		return fmt.Errorf("making %s writable: %w; a container needs --cap-add SYS_ADMIN and --security-opt "+
			"apparmor=unconfined", dir, err)
	}
	return nil
}
