package custom

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// shellCode would make a file, or break a script, if a shell ever read it.
const shellCode = `a b; $(touch made) "`

// setUp returns a study's own daemon, and router 0 of drivertest's lab with a folder whose name is shell code.
func setUp(t *testing.T, spec study.DaemonSpec) (Program, daemon.Folder, driver.Node) {
	deployment := drivertest.Deployment("mine")
	deployment.Settings.Daemons = map[protocol.Name]study.DaemonSpec{deployment.Protocol: spec}
	folder := filepath.Join(t.TempDir(), shellCode)
	Must(0, os.Mkdir(folder, 0o700))(t)
	speaker := deployment.Settings.Speaker(deployment.Protocol)
	program := Program{Speaker: speaker, Find: exec.LookPath}
	return program, daemon.Folder{Path: folder, Clock: driver.RealClock}, driver.Nodes(deployment)[0]
}

// start starts the daemon as far as its gate. Wait returns what it printed, once it has ended.
func start(t *testing.T, p Program, folder daemon.Folder, node driver.Node) (gate daemon.Gate, wait func() string) {
	var command *exec.Cmd
	var output strings.Builder
	spawn := func(args, environment []string, files ...*os.File) error {
		command = exec.CommandContext(t.Context(), args[0], args[1:]...)
		command.Env = environment
		command.ExtraFiles = files
		command.Stdout = &output
		command.Stderr = &output
		return command.Start()
	}
	gate = Must(p.Start(folder, driver.Env{Node: node, SpawnDaemon: spawn}))(t)
	return gate, func() string {
		deadline := time.AfterFunc(time.Minute, func() { _ = command.Process.Kill() })
		_ = command.Wait() // one whose gate never opened fails
		if !deadline.Stop() {
			t.Fatal("the daemon has not ended after a minute")
		}
		return output.String()
	}
}

func TestTheConfigurationIsTheRoutersOwn(t *testing.T) {
	const template = "\n id {{.Loopback}} hello {{.Hello}}{{range .Ports}} {{.Interface}}:{{.Relation}}{{end}}\n\n"
	p, folder, node := setUp(t, study.DaemonSpec{Config: template})
	Want(t, "id 198.18.0.1 hello 2 down0:customer peer0:peer up0:provider\n", Must(p.Config(folder, node))(t))
}

func TestTheDaemonGetsItsArgumentsAsText(t *testing.T) {
	p, folder, node := setUp(t, study.DaemonSpec{Command: []string{"printf", "[%s]", shellCode, "{{.Config}}"}})
	gate, wait := start(t, p, folder, node)
	defer gate.Close()
	Must(0, gate.Open(t.Context()))(t)
	Want(t, "["+shellCode+"]["+folder.File("daemon.conf")+"]", wait())
	Want(t, "[- pid]", Must(os.ReadDir(folder.Path))(t))
}

func TestTheDaemonDoesNotRunUnlessItsGateOpens(t *testing.T) {
	p, folder, node := setUp(t, study.DaemonSpec{Command: []string{"echo", "running"}})
	gate, wait := start(t, p, folder, node)
	gate.Close()
	Want(t, "", wait())
}

func TestAMissingProgramIsReportedBeforeAnythingStarts(t *testing.T) {
	p, folder, node := setUp(t, study.DaemonSpec{Command: []string{"no-such-daemon"}})
	_, err := p.Start(folder, driver.Env{Node: node})
	WantError(t, err, "no-such-daemon")
}

func TestAReloadRunsInTheRoutersFolder(t *testing.T) {
	p, folder, node := setUp(t, study.DaemonSpec{Reload: []string{"touch", "reloaded-{{.Number}}"}})
	Must(0, p.Reload(t.Context(), folder, node, node))(t)
	Must(os.Stat(folder.File("reloaded-1")))(t)
}

func TestAFailedReloadGivesItsCause(t *testing.T) {
	for want, command := range map[string][]string{
		"the study gives no reload command":  nil,
		"exit status 1 (it printed nothing)": {"false"},
		"exit status 3 (bad line 7)":         {"sh", "-c", "echo bad line 7 >&2; echo more; exit 3"},
	} {
		p, folder, node := setUp(t, study.DaemonSpec{Reload: command})
		WantError(t, p.Reload(t.Context(), folder, node, node), want)
	}
}
