package test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// A guest is another system, on which the harness in hosts runs this program. Its tests may change the system as they
// please.

// onlyInGuest skips a test elsewhere. It returns the versions that the guest stands for, as in linux=6.1.
func onlyInGuest(t testing.TB) (versions map[string]string) {
	t.Helper()
	expected := os.Getenv("TIERLAB_TEST_GUEST")
	if expected == "" {
		t.Skip("is for another system; make test-hosts runs it")
	}
	need(t, "ip")
	versions = map[string]string{}
	for pair := range strings.FieldsSeq(expected) {
		name, version, _ := strings.Cut(pair, "=")
		versions[name] = version
	}
	occupyGuest.Do(func() { occupy(t, exec.Command("sh")) })
	return versions
}

var occupyGuest sync.Once

// occupy has a shell make its namespace like a host that has long been in use. The names and indexes that
// a small lab asks for are all taken, and the settings that new namespaces inherit are strict.
func occupy(t testing.TB, shell *exec.Cmd) {
	t.Helper()
	var script strings.Builder
	script.WriteString("set -e\nip -batch - <<END\n")
	links := 0
	for _, span := range [][2]int{{100, 104}, {999, 1070}} {
		for index := span[0]; index <= span[1]; index++ {
			links++
			fmt.Fprintf(&script, "link add eth%d index %d type bridge\n", links, index)
		}
	}
	script.WriteString("END\ncd /proc/sys/net/ipv4/conf\n")
	script.WriteString("for of in all default; do echo 1 >$of/rp_filter; echo 2 >$of/arp_ignore; done\n")
	shell.Stdin = strings.NewReader(script.String())
	launch(t, shell).expect(0)
}

// cutsOf returns the steps that cut a link in both ways, and restore it.
func cutsOf(link string) string {
	return fmt.Sprintf(`
steps:
  - {fault: link-down, link: %[1]s}
  - {fault: restore}
  - {fault: link-silent, link: %[1]s}
  - {fault: restore}
`, link)
}

// gentle suits an emulated processor, which the default flows would fill.
const gentle = "probes: {flows: 4, rate: 10, pairs: all}\n"

// wantEveryPair fails unless a study has one valid trial, which delivers every pair after each of its steps.
func wantEveryPair(t testing.TB, what string, file resultsFile, hosts, steps int) {
	t.Helper()
	equal(t, what+": trials", file.attempts(), "1")
	trial := file.Trials[0]
	equal(t, what+": hosts, links between them, steps", []any{trial.Hosts, trial.CrossHostLinks > 0, len(trial.Steps)},
		[]any{hosts, hosts > 1, steps})
	all := file.Lab.Nodes * (file.Lab.Nodes - 1)
	for _, s := range trial.Steps {
		equal(t, what+": pairs after "+s.Fault, s.Pairs, pairs{all, all, all, all})
	}
	t.Logf("%s on %d host(s): %d pairs after each of %d steps", what, hosts, all, steps)
}

// runReference takes the reference lab through both kinds of cut.
func runReference(t *testing.T, protocol string, hosts int) {
	u := newUser(t)
	args := []string{"run", "--out", "out", u.study("reference", gentle+cutsOf("[b, g]")), "--protocol", protocol}
	if hosts > 1 {
		args = append(args, "--local-hosts", fmt.Sprint(hosts))
	}
	u.do(args...)
	wantEveryPair(t, protocol, u.results("out"), hosts, 5)
	u.expectNothingLeft()
}

type finding struct {
	Name, Detail, Remedy string
	OK                   bool
}

func (u *user) doctor() map[string]finding {
	u.Helper()
	byName := map[string]finding{}
	for _, f := range decode[[]finding](u, u.do("doctor", "--json")) {
		byName[f.Name] = f
	}
	return byName
}

func wantOK(t testing.TB, findings map[string]finding, names ...string) {
	t.Helper()
	for _, name := range names {
		if !findings[name].OK {
			t.Errorf("the doctor says of %s: %+v", name, findings[name])
		}
	}
}
