package test

import (
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// cpuCgroup returns the path of a process's cgroup, and the mount of its hierarchy. A v1 cpu controller comes before
// v2.
func cpuCgroup(t testing.TB, pid int) (group, mount string) {
	t.Helper()
	text := string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", pid)))(t))
	if match := regexp.MustCompile(`(?m)^\d+:cpu(?:,cpuacct)?:(.*)$`).FindStringSubmatch(text); match != nil {
		return match[1], "/sys/fs/cgroup/cpu"
	}
	_, group, _ = strings.Cut(text, "0::")
	return strings.TrimSpace(group), "/sys/fs/cgroup"
}

// wantOneCgroupBelow checks that the routers share a child of a cgroup, with the weight of a thread on each core. It
// returns its folder.
func wantOneCgroupBelow(t testing.TB, parent string, routers []int) string {
	t.Helper()
	group, mount := cpuCgroup(t, routers[0])
	for _, router := range routers {
		own, _ := cpuCgroup(t, router)
		equal(t, "a router's cgroup, and its parent", []string{own, path.Dir(own)}, []string{group, parent})
	}
	if group == parent {
		t.Fatalf("the routers are in %s, with their agent", group)
	}
	file, oneThread := "cpu.weight", 100
	if mount != "/sys/fs/cgroup" {
		file, oneThread = "cpu.shares", 1024
	}
	weight := strings.TrimSpace(string(Must(os.ReadFile(filepath.Join(mount, group, file)))(t)))
	equal(t, file, weight, fmt.Sprint(oneThread*min(runtime.NumCPU(), 100)))
	return filepath.Join(mount, group)
}

func wantCgroupGone(t testing.TB, folder string) {
	t.Helper()
	if _, err := os.Stat(folder); err == nil {
		t.Errorf("the cgroup %s is left", folder)
	}
}

// needCgroups skips a test where this process's cgroup cannot give the cpu controller to a child.
func needCgroups(t testing.TB) (own string) {
	need(t)
	own, mount := cpuCgroup(t, os.Getpid())
	controllers, err := os.ReadFile(filepath.Join(mount, own, "cgroup.controllers"))
	lacksCPU := err == nil && !regexp.MustCompile(`\bcpu\b`).Match(controllers)
	if lacksCPU || syscall.Access(filepath.Join(mount, own), syscall.O_RDWR) != nil {
		t.Skip("needs a writable cgroup with the cpu controller")
	}
	return own
}

func TestRoutersShareOneCgroup(t *testing.T) {
	own := needCgroups(t)
	t.Parallel()
	u := newUser(t)
	lab := u.write("net.txt", "a b\nb c\n")
	u.do("up", lab)
	agent := u.processes("local-cluster")[0]
	u.do("fault", "net", "node-kill", "c")
	u.do("fault", "net", "restore")
	group := wantOneCgroupBelow(t, own, u.routers())
	agents, _ := cpuCgroup(t, agent)
	equal(t, "the agent's cgroup", agents, own)

	// The next agent clears up after one that was killed.
	Must(0, syscall.Kill(agent, syscall.SIGKILL))(t)
	u.do("down", "--all")
	wantCgroupGone(t, group)

	u.do("up", lab)
	group = wantOneCgroupBelow(t, own, u.routers())
	u.do("down", "net")
	wantCgroupGone(t, group)
}

// It gives an agent the view that Docker gives it under cgroup v2: its own cgroup as the root, mounted read-only.
func TestGuestUnlocksAContainersCgroup(t *testing.T) {
	onlyInGuest(t)
	const box = "/sys/fs/cgroup/box"
	Must(0, os.Mkdir(box, 0o755))(t)
	launch(t, exec.Command("sh", "-c", "echo +cpu >/sys/fs/cgroup/cgroup.subtree_control")).expect(0)
	s := newCluster(t, 1, 0)
	h := s.machine("h1")
	h.prefix = []string{
		"sh", "-c", `echo $$ >` + box + `/cgroup.procs && exec unshare --cgroup --mount "$@"`, "sh",
		"sh", "-c", `umount /sys/fs/cgroup && mount -t cgroup2 -o ro cgroup2 /sys/fs/cgroup && exec "$@"`, "sh",
	}
	h.try("doctor").expect(0, "read-only file system", "--unlock-cgroup")
	s.addHost(h, "--unlock-cgroup")
	s.awaitWhole()
	s.client.do("up", s.client.write("net.txt", "a b\n"))
	group := wantOneCgroupBelow(t, "/box", h.routers())
	s.client.do("down", "net")
	wantCgroupGone(t, group)
	equal(t, "the container's kind of cgroup, afterwards", string(Must(os.ReadFile(box+"/cgroup.type"))(t)), "domain\n")
}
