package test

import (
	"os"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// It follows the section on systemd in docs/deploy.md.
func TestGuestFormsAClusterUnderSystemd(t *testing.T) {
	onlyInGuest(t)
	u := newUser(t)
	u.state, u.env = "/var/lib/tierlab", []string{"PATH=" + os.Getenv("PATH"), "HOME=" + u.dir}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(u.output("journalctl", "--no-pager", "--unit=tierlab-*"))
		}
	})
	awaitAgent := func() {
		eventually(t, "a live host", func() bool {
			status := u.program("tierlab", "cluster", "status", "--json").wait().stdout.String()
			return status != "" && strings.Contains(strings.ReplaceAll(status, " ", ""), `"live":true`)
		})
	}

	u.output("modprobe", "--all", "ipip", "sit")
	u.output("dpkg", "--install", os.Getenv("TIERLAB_TEST_DEB"))
	u.output("ip", "address", "add", "192.0.2.1/32", "dev", "lo")
	u.output("tierlab", "cluster", "init", "--address", "192.0.2.1")
	u.output("systemctl", "enable", "--now", "tierlab-coordinator")
	token := u.output("tierlab", "cluster", "token", "create")
	Must(0, os.MkdirAll("/etc/tierlab", 0o755))(t)
	Must(0, os.WriteFile("/etc/tierlab/agent.env", []byte("TIERLAB_JOIN="+token+"\n"), 0o600))(t)
	u.output("systemctl", "enable", "--now", "tierlab-agent")
	awaitAgent()

	study := u.study("reference", gentle+cutsOf("[b, g]"))
	for _, protocol := range []string{"trp", "ospf"} {
		u.output("tierlab", "run", study, "--protocol", protocol, "--out", protocol)
		wantEveryPair(t, protocol, u.results(protocol), 1, 5)
	}

	// The routers have a cgroup below the unit's, which must not keep the unit from starting again.
	u.output("tierlab", "up", study, "--name", "lab")
	routers := u.routers()
	equal(t, "routers", len(routers), 13)
	group := wantOneCgroupBelow(t, "/system.slice/tierlab-agent.service", routers)
	u.output("systemctl", "daemon-reload")
	u.output("systemctl", "restart", "tierlab-agent")
	eventually(t, "the next agent", func() bool {
		return u.program("tierlab", "show", "lab", "g").wait().cmd.ProcessState.Success()
	})
	equal(t, "routers after the agent's restart", u.routers(), routers)
	equal(t, "their cgroup", wantOneCgroupBelow(t, "/system.slice/tierlab-agent.service", routers), group)
	u.output("tierlab", "fault", "lab", "link-down", "b", "g")
	u.output("tierlab", "down", "lab")
	wantCgroupGone(t, group)
	equal(t, "the units", strings.Fields(u.output("systemctl", "is-active", "tierlab-coordinator", "tierlab-agent")),
		[]string{"active", "active"})

	// This is the doctor's advice for a command that is started where cgroups have no cpu controller.
	u.program("systemd-run", "--scope", "-p", "Delegate=cpu", "tierlab", "doctor", "--state-dir", u.dir).expect(0,
		"v2, under /sys/fs/cgroup/system.slice/run-")
}
