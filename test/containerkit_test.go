package test

import (
	"bytes"
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/clab"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func needContainers(t testing.TB, programs ...string) {
	t.Helper()
	need(t, append(programs, "docker", "containerlab")...)
}

// containers returns the names of those that containerlab made from a file under a folder, running or not.
func containers(t testing.TB, dir string) (names []string) {
	t.Helper()
	for line := range strings.Lines(stockDocker(t, "ps", "--all", "--format",
		`{{.Names}} {{.Label "clab-topo-file"}}`)) {
		if name, file, _ := strings.Cut(line, " "); strings.HasPrefix(file, dir+"/") {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (u *user) container(node string) string {
	u.Helper()
	all := containers(u, u.state)
	at := slices.IndexFunc(all, func(name string) bool { return strings.HasSuffix(name, "-"+node) })
	if at < 0 {
		u.Fatalf("no container of %s among %v", node, all)
	}
	return all[at]
}

// expectNoContainers also looks for what containerlab itself leaves on a host.
func (u *user) expectNoContainers(witnesses ...witness) {
	u.Helper()
	u.expectNothingLeft(witnesses...)
	equal(u, "containers left", containers(u, u.state), nil)
	equal(u, "folders of local hosts left", Must(filepath.Glob(u.state+"/agent/hosts/*/agent/labs/*"))(u), nil)
	equal(u, "links left on the host", Must(filepath.Glob("/sys/class/net/clab-*"))(u), nil)
	equal(u, "named namespaces left", Must(filepath.Glob("/run/netns/clab-*"))(u), nil)
	equal(u, "names left in /etc/hosts", strings.Contains(string(Must(os.ReadFile("/etc/hosts"))(u)), "CLAB-"), false)
}

// birdImage makes the image of labs/bird under a name of the test's own.
func birdImage(t testing.TB) string {
	needContainers(t, "bird", "busybox")
	name := "tierlab-test-" + strings.ToLower(rand.Text())
	launch(t, exec.Command(filepath.Join(Root(), "scripts", "bird-image"), name)).expect(0)
	t.Cleanup(func() { _ = exec.Command("docker", "rmi", name).Run() })
	return name
}

// containerlab runs the stock program, which a kernel with no /proc/modules needs help for.
func (u *user) containerlab(args ...string) {
	u.Helper()
	var output bytes.Buffer
	cmd := clab.Command(u.Context(), "containerlab", args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := clab.RunApart(cmd); err != nil {
		u.Fatalf("containerlab %v: %v\n%s", args, err, output.Bytes()[max(output.Len()-2000, 0):])
	}
}
