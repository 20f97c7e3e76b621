package app

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/settings"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// appWith returns an App with some settings, and an empty state folder.
func appWith(t *testing.T, values map[string]string) *App {
	a := New(settings.Services{}, io.Discard, io.Discard)
	a.Settings.Set("state-dir", t.TempDir())
	for name, value := range values {
		a.Settings.Set(name, value)
	}
	return a
}

func TestUnderJSONNothingElseReachesStandardOutput(t *testing.T) {
	for asJSON, want := range map[string]string{"false": "removed\n", "true": "{\n  \"done\": \"removed\"\n}\n"} {
		var stdout, stderr strings.Builder
		a := appWith(t, map[string]string{"json": asJSON})
		a.Stdout = &stdout
		a.Stderr = &stderr
		a.Notice("removing %d labs", 2)
		Must(0, a.PrintDone("removed"))(t)
		Want(t, want, stdout.String())
		Want(t, "removing 2 labs\n", stderr.String())
	}
}

func TestWrongArgumentsAreNamed(t *testing.T) {
	command := &cobra.Command{Use: "trace"}
	check := ExactArgs("a lab", "a source", "a destination")
	Must(0, check(command, []string{"lab", "a", "b"}))(t)
	WantError(t, check(command, []string{"lab"}), "trace needs a source and a destination")
	WantError(t, check(command, []string{"lab", "a", "b", "c"}), `trace does not take the argument "c"`)
}

func TestAMistypedSubcommandFails(t *testing.T) {
	group := Group("topo", "", &cobra.Command{Use: "convert"}, &cobra.Command{Use: "info"})
	WantError(t, group.ValidateArgs(nil), "topo needs one of convert, info")
	WantError(t, group.ValidateArgs([]string{"convrt"}), `did you mean "convert"?`)
}

func TestServersMayBeGivenAsURLs(t *testing.T) {
	a := appWith(t, map[string]string{"server": "https://127.0.0.1:7000/, 127.0.0.2:7001"})
	Want(t, "[127.0.0.1:7000 127.0.0.2:7001]", Must(a.Servers())(t))

	_, err := appWith(t, map[string]string{"server": "http://127.0.0.1:7000"}).Servers()
	WantError(t, err, "has no TLS")
}

// Making a client sends nothing, so these addresses are never contacted.
func TestATokenNeverCrossesTheNetworkInTheClear(t *testing.T) {
	tokenFile := Write(t, "token", strings.Repeat("t", 64))
	client := func(server string) error {
		_, err := appWith(t, map[string]string{"server": server, "token-file": tokenFile}).remote()
		return err
	}
	for _, server := range []string{"127.0.0.1:7420", "localhost:7420", "http://[::1]:7420", "https://lab.invalid"} {
		Must(0, client(server))(t)
	}
	for _, server := range []string{"lab.invalid:7420", "http://localhost.invalid", "127.0.0.1:1,lab.invalid:2"} {
		WantError(t, client(server), "a token is sent to loopback only")
	}
	WantError(t, client("ftp://127.0.0.1"), "is not a URL")
	WantError(t, client(","), "names no coordinator")
}

func TestRememberedCoordinatorsAreTriedFirst(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	cache := addressCache(identity.Sum([]byte("one")))
	issued := []identity.Address{{Host: "old", Port: 1}, {Host: "kept", Port: 1}}
	Want(t, "[old:1 kept:1]", cache.followedBy(issued))

	cache.save([]identity.Address{{Host: "kept", Port: 1}, {Host: "new", Port: 1}})
	Want(t, "[kept:1 new:1 old:1]", cache.followedBy(issued))
	anotherCluster := addressCache(identity.Sum([]byte("another")))
	Want(t, "[old:1 kept:1]", anotherCluster.followedBy(issued))

	Must(0, os.WriteFile(cache.path(), []byte(`["new:1", `), 0o600))(t)
	Want(t, "[old:1 kept:1]", cache.followedBy(issued))
}

func TestOnlyFoldersThatWereMadeAndStayEmptyAreRemoved(t *testing.T) {
	top := t.TempDir()
	Must(0, os.Mkdir(filepath.Join(top, "existing"), 0o755))(t)
	var folders NewFolders
	for _, dir := range []string{"existing", "unused/inner", "used/inner"} {
		Must(0, folders.Make(filepath.Join(top, dir)))(t)
	}
	Must(0, os.WriteFile(filepath.Join(top, "used/inner/results.json"), nil, 0o600))(t)
	folders.RemoveEmpty()
	Want(t, "[d existing/ d used/]", Must(os.ReadDir(top))(t))
}

func TestHostPathsAreSplitOnlyAtCommas(t *testing.T) {
	a := appWith(t, map[string]string{"allow-host-paths": "/srv/my labs, /opt"})
	Want(t, "/srv/my labs|/opt", strings.Join(a.AgentSettings().Consent.HostPaths, "|"))

	a.Settings.Set("allow-host-paths", []string{"/srv/a,b", "/opt"})
	Want(t, "/srv/a,b|/opt", strings.Join(a.AgentSettings().Consent.HostPaths, "|"))
}

func TestOnlyRequiredFindingsKeepAHostFromRunningLabs(t *testing.T) {
	findings := []settings.Finding{{Name: "veth", OK: true}, {Name: "netem", Optional: true}}
	Must(0, MissingRequirements(findings))(t)

	findings = append(findings, settings.Finding{Name: "tun", Detail: "no device", Remedy: "load it"})
	Want(t, "this host cannot run a lab:\n  tun: no device; load it", MissingRequirements(findings))
}
