package test

import (
	"archive/tar"
	"bytes"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// composeProgram is Docker's plug-in if that is there, and else the older program.
var composeProgram = sync.OnceValue(func() []string {
	if exec.Command("docker", "compose", "version").Run() == nil {
		return []string{"docker", "compose"}
	}
	return []string{"docker-compose"}
})

// A stack is one of deploy's Compose files, as a project of its own. Its images are named after the project.
type stack struct {
	*user
	project string
	files   []string
}

func newStack(t testing.TB, name string) *stack {
	need(t, "docker", composeProgram()[0])
	s := &stack{user: newUser(t), project: "tierlab-test-" + strings.ToLower(rand.Text()[:10])}
	s.files = []string{"--file", filepath.Join(Root(), "deploy", name, "compose.yml")}
	// The empty file stands in for a .env that a developer may have.
	s.files = append(s.files, "--env-file", filepath.Join(s.dir, s.write("empty.env", "")))
	s.env = append(s.env, "PWD="+s.dir, "TIERLAB_IMAGE="+s.project, "GRAFANA_PASSWORD="+rand.Text(),
		"COMPOSE_HTTP_TIMEOUT=300")
	return s
}

// program starts any program in the user's folder.
func (u *user) program(args ...string) *job {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Env = u.dir, u.env
	return launch(u, cmd)
}

// output runs a program that must succeed.
func (u *user) output(args ...string) string {
	u.Helper()
	return strings.TrimSpace(u.program(args...).expect(0).stdout.String())
}

func (s *stack) compose(args ...string) *job {
	return s.program(slices.Concat(composeProgram(), []string{"--project-name", s.project}, s.files, args)...).wait()
}

func (s *stack) override(text string) {
	s.files = append(s.files, "--file",
		filepath.Join(s.dir, s.write(fmt.Sprint("override-", len(s.files), ".yml"), text)))
}

func (s *stack) label() string { return "label=com.docker.compose.project=" + s.project }

func (s *stack) container(service string) string {
	s.Helper()
	return s.output("docker", "ps", "--all", "--quiet", "--filter", s.label(), "--filter",
		"label=com.docker.compose.service="+service)
}

// removeAtEnd has the test end by removing the project and its images, and looking for what is left.
func (s *stack) removeAtEnd() {
	s.Cleanup(func() {
		if s.Failed() {
			s.Log(s.compose("logs", "--no-color", "--tail=40").stdout.String())
		}
		down := s.compose("down", "--volumes", "--remove-orphans", "--timeout=0")
		images := []string{"docker", "images", "--format={{.Repository}}", s.project + "*"}
		for image := range strings.FieldsSeq(s.output(images...)) {
			s.output("docker", "rmi", image)
		}
		down.expect(0)
		equal(s, "images left", s.output(images...), "")
		for _, list := range []string{"ps --all", "network ls", "volume ls"} {
			equal(s, "left in docker "+list, s.output(strings.Fields("docker "+list+" --quiet --filter "+s.label())...),
				"")
		}
	})
}

// useHostsPrometheus gives the prometheus service this machine's program, in an image with the real one's user and data
// folder.
func (s *stack) useHostsPrometheus() {
	need(s, "prometheus")
	const nobody = 65534
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	Must(0, w.WriteHeader(&tar.Header{
		Typeflag: tar.TypeDir,
		Name:     "prometheus/",
		Mode:     0o755,
		Uid:      nobody,
		Gid:      nobody,
	}))(s)
	Must(0, w.Close())(s)
	entry := fmt.Sprintf("ENTRYPOINT [%q]", Must(exec.LookPath("prometheus"))(s))
	s.output("docker", "import", "--change", entry, "--change", fmt.Sprint("USER ", nobody),
		s.write("image.tar", archive.String()), s.project+"-prometheus")
	text := "services:\n  prometheus:\n    image: " + s.project + "-prometheus\n    volumes:\n"
	for _, dir := range []string{"/usr", "/lib", "/lib64"} {
		if _, err := os.Stat(dir); err == nil {
			text += fmt.Sprintf("      - %s:%[1]s:ro\n", dir)
		}
	}
	s.override(text)
}
