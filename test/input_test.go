package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestBadInputStartsNothing(t *testing.T) {
	u := newUser(t)
	net := u.write("net.txt", "a b\nb c\n")
	for want, args := range map[string][]string{
		"gone.txt: no such file":               {"gone.txt"},
		"empty.txt: the file is empty":         {u.write("empty.txt", "")},
		"bad.txt:3: \"x\" is not an AS number": {u.write("bad.txt", "# c\n1|2|-1\n2|x|0\n")},
		`key.yml:2: unknown key "step"`:        {u.write("key.yml", "topology: net.txt\nstep: []\n")},
		`node.yml:3: steps[1].link: the lab has no node "q"`: {
			u.write("node.yml", "topology: net.txt\nsteps:\n- {fault: link-down, link: [a, q]}\n"),
		},
		"link.yml:3: steps[1].link: the lab has no link": {
			u.write("link.yml", "topology: net.txt\nsteps:\n- {fault: link-down, link: [a, c]}\n"),
		},
		"net.txt: a sample of 4 is larger":    {net, "--sample", "4"},
		`no node "z"`:                         {net, "--core", "a,z"},
		"--hello: 0s is outside":              {net, "--hello", "0"},
		"--protocol: \"eigrp\" is not one of": {net, "--protocol", "eigrp"},
		"the lab name":                        {net, "--name", "../x"},
		"unknown setting \"helo\"":            {net, "--config", u.write("config.yml", "helo: 1s\n")},
	} {
		said := u.try(append([]string{"run", "--json"}, args...)...).expect(2, want)
		if said.stdout.Len() > 0 || strings.Count(said.said(), "\n") != 1 {
			t.Errorf("%v: want one line on standard error, got %q and %q", args, said.stdout.String(), said.said())
		}
	}
	u.try("run").expect(2, "needs FILE")
	u.try("run", net, "--sampel", "2").expect(2, "unknown flag")
	u.try("rnu").expect(2, "run")
	for _, made := range []string{u.state, filepath.Join(u.dir, "results")} {
		if _, err := os.Stat(made); err == nil {
			t.Errorf("%s was made", made)
		}
	}
}

func TestFlagsComeBeforeVariablesBeforeTheConfigFile(t *testing.T) {
	u := newUser(t)
	args := []string{"run", u.write("net.txt", "a b\n"), "--config", u.write("config.yml", "sample: 7\n")}
	u.try(args...).expect(2, "sample of 7")
	u.env = append(u.env, "TIERLAB_SAMPLE=8")
	u.try(args...).expect(2, "sample of 8")
	u.try(append(args, "--sample", "9")...).expect(2, "sample of 9")
	u.env = append(u.env, "TIERLAB_SAMPLE=many")
	u.try(args...).expect(2, `"many", from TIERLAB_SAMPLE`)
}

func TestSaysWhatTheHostLacks(t *testing.T) {
	need(t, "unshare")
	u := newUser(t)
	u.try("doctor").expect(0, "veth")
	net := u.write("net.txt", "a b\n")
	u.try("run", net, "--routerd", "/nowhere/routerd").expect(1, "make build")

	for _, args := range [][]string{{"doctor"}, {"run", "-"}} {
		nobody := u.command(args...)
		nobody.Dir, nobody.Stdin = "/", strings.NewReader("a b\n")
		nobody.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		launch(t, nobody).expect(1, "CAP_NET_ADMIN", "sudo")
	}

	noTUN := exec.Command("unshare", "--mount", "sh", "-c", `mount -t tmpfs none /dev/net && exec "$0" run net.txt`,
		filepath.Join(bin, "tierlab"))
	noTUN.Dir, noTUN.Env = u.dir, u.env
	launch(t, noTUN).expect(1, "/dev/net/tun", "modprobe tun")
	u.expectNothingLeft()
}

func TestSimulationNeedsNoRoot(t *testing.T) {
	need(t) // in order to become someone else
	home := Must(os.MkdirTemp("", "tierlab-nobody"))(t)
	defer os.RemoveAll(home)
	Must(0, os.Chown(home, 65534, 65534))(t)
	nobody := exec.Command(filepath.Join(bin, "tierlab"), "run", "-", "--runtime", "sim")
	nobody.Dir, nobody.Env, nobody.Stdin = home, []string{"HOME=" + home}, strings.NewReader("a b\nb c\nc a\n")
	nobody.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	launch(t, nobody).expect(0, "Simulated", "6/6")
}

func TestResultsAreNotOverwritten(t *testing.T) {
	need(t)
	u := newUser(t)
	args := []string{"run", u.study("reference", "steps: []\ntimers: {hello: 100ms}"), "--out", "."}
	u.write("results.json", "precious")
	u.try(args...).expect(2, "holds results already")
	equal(t, "the old results", string(Must(os.ReadFile(filepath.Join(u.dir, "results.json")))(t)), "precious")
	u.do(append(args, "--force")...)
	equal(t, "the new results' format", u.results(".").Format, 1)
}

func TestARouterThatCannotStartIsReportedInItsOwnWords(t *testing.T) {
	need(t)
	u := newUser(t)
	broken := filepath.Join(u.dir,
		u.write("broken", "#!/bin/sh\n[ \"$1\" = -version ] && exit\necho 'out of cheese' >&2; exit 3\n"))
	Must(0, os.Chmod(broken, 0o755))(t)
	u.try("up", Shipped("reference.clab.yml"), "--routerd", broken).expect(1, "out of cheese")
	u.expectNothingLeft()
}

func TestVariablesForOtherCommandsDoNoHarm(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.env = append(u.env, "TIERLAB_LOSS=1%", "TIERLAB_HOSTS=1", "TIERLAB_ALL=true", "TIERLAB_FORCE=true")
	u.do("topo", "convert", u.write("net.txt", "a b\nb c\nc a\n"), "--out", "net.dot")
	u.try("topo", "convert", "net.txt", "--out", "net.dot").expect(2, "exists already")
	u.do("up", "net.txt", "--runtime", "sim")
	defer u.do("down", "--all")
	u.do("fault", "net", "link-down", "a", "b")
	u.try("down")
	equal(t, "the labs", len(decode[[]listedLab](t, u.do("ls", "--json"))), 1)
}
