package test

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A checkout is a copy of what the Makefile and its scripts read, with the tests' own programs in bin.
func (u *user) checkout() string {
	dir := filepath.Join(u.dir, "checkout")
	for _, folder := range []string{"scripts", "deploy", "dashboards", "docs", "routerd/wireshark"} {
		Must(0, os.CopyFS(filepath.Join(dir, folder), os.DirFS(filepath.Join(Root(), folder))))(u)
	}
	for _, file := range []string{"Makefile", "README.md", "LICENSE"} {
		u.write("checkout/"+file, string(Must(os.ReadFile(filepath.Join(Root(), file)))(u)))
	}
	Must(0, os.Symlink(bin, filepath.Join(dir, "bin")))(u)
	return dir
}

func filesUnder(t testing.TB, dir string) (files []string) {
	Must(0, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	}))(t)
	return files
}

// expectInstalled checks an installed tree, and runs a built-in lab with nothing of it on the PATH.
func expectInstalled(t *testing.T, prefix, lab string, routers int) {
	t.Helper()
	files := filesUnder(t, prefix)
	for _, want := range []string{
		"share/bash-completion/completions/tierlab", "share/fish/vendor_completions.d/tierlab.fish", "/_tierlab",
		"share/doc/tierlab/LICENSE", "lib/tierlab/libtierlab-clock.so", "lib/tierlab/libtierlab-seed.so",
		"share/tierlab/labs/growth/20010101.as-rel.txt", "share/tierlab/dashboards/json/live.json",
		"share/tierlab/deploy/tierlab-cluster/compose.yml",
	} {
		if !slices.ContainsFunc(files, func(file string) bool { return strings.HasSuffix(file, want) }) {
			t.Errorf("%s lacks %s", prefix, want)
		}
	}
	u := newUser(t)
	u.env = append(u.env, "PATH=/nowhere")
	// It is run through a link, as from a folder that is on the PATH.
	link := filepath.Join(u.dir, "tierlab")
	Must(0, os.Symlink(filepath.Join(prefix, "bin", "tierlab"), link))(t)
	u.program(link, "doctor").expect(0, filepath.Join(prefix, "bin", "routerd"), filepath.Join(prefix, "bin", "edged"))
	u.output(link, "run", lab, "--out=out")
	file := u.results("out")
	equal(t, "the lab that ran", fmt.Sprint(file.Runtime, " ", file.Lab.Nodes, " ", file.attempts()),
		fmt.Sprint("process ", routers, " 1"))
	u.program(link, "run", "reference", "--clock=virtual", "--protocol=bgp", "--trials=1").expect(0, "Virtual clock")
}

func TestInstallAndUninstall(t *testing.T) {
	t.Parallel()
	need(t, "make", "systemd-analyze", "bird")
	u := newUser(t)
	checkout, prefix := u.checkout(), filepath.Join(u.dir, "my programs")
	for _, secret := range []string{".env", "me.pem", "compose.override.yml"} {
		u.write("checkout/deploy/tierlab-cluster/"+secret, "secret")
	}
	makeIn := func(args ...string) *job {
		return u.program(append([]string{"make", "-C", checkout, "--old-file=build"}, args...)...)
	}
	makeIn("install", "PREFIX=here").expect(2, "must be an absolute path")
	makeIn("install", "PREFIX="+prefix).expect(0)
	expectInstalled(t, prefix, "reference", 13)
	equal(t, "the stack's files", filesUnder(t, filepath.Join(prefix, "share/tierlab/deploy/tierlab-cluster")),
		[]string{"compose.yml"})

	// It only warns of a key or a value that it does not know, so it must also say nothing of these units.
	units := Must(filepath.Glob(filepath.Join(prefix, "lib/systemd/system/*.service")))(t)
	equal(t, "units", len(units), 2)
	said := u.program(append([]string{"systemd-analyze", "verify"}, units...)...).expect(0).said()
	if strings.Contains(said, "tierlab") {
		t.Errorf("systemd-analyze verify says: %s", said)
	}
	agent := string(Must(os.ReadFile(units[0]))(t))
	equal(t, "the agent leaves its routers", strings.Contains(agent, "\nKillMode=process\n"), true)
	u.program("systemd-analyze", "verify",
		"./"+u.write("tierlab-bad.service", strings.Replace(agent, "KillMode", "KilMode", 1))).wait().
		await("tierlab-bad")

	makeIn("uninstall", "PREFIX="+prefix).expect(0)
	equal(t, "files after uninstall", filesUnder(t, prefix), nil)
}

// TestPackages builds every package from a clone of the last commit, and runs the demo from each kind of installation.
func TestPackages(t *testing.T) {
	onlyInSoak(t)
	need(t, "make", "git", "dpkg")
	lab, routers := "demo", 1000
	if testing.Short() {
		lab, routers = "testbed-21", 21
	}
	u := newUser(t)
	u.env = os.Environ() // for Go's caches
	u.output("git", "clone", "--quiet", "file://"+Root(), "clone")
	u.unhurried("make", "-C", "clone", "dist")
	u.output("sh", "-c", "cd clone/dist && sha256sum --check SHA256SUMS")
	made := func(pattern string) string {
		t.Helper()
		matches := Must(filepath.Glob(filepath.Join(u.dir, "clone/dist", pattern)))(t)
		if len(matches) != 1 {
			t.Fatalf("make dist made %v for %s", matches, pattern)
		}
		return matches[0]
	}
	for _, platform := range strings.Fields(cmp.Or(os.Getenv("PLATFORMS"),
		"linux-amd64 linux-arm64 darwin-amd64 darwin-arm64")) {
		system, arch, _ := strings.Cut(platform, "-")
		Must(0, os.Mkdir(filepath.Join(u.dir, platform), 0o755))(t)
		u.output("tar", "-xf", made("*-"+platform+".tar.gz"), "-C", platform, "--strip-components=1")
		u.program("go", "version", "-m", platform+"/bin/tierlab").expect(0, "GOOS="+system, "GOARCH="+arch)
		if system == "linux" {
			equal(t, "the package's architecture",
				u.output("dpkg-deb", "--field", made("*_"+arch+".deb"), "Architecture"), arch)
		}
	}
	u.output("make", "-C", "clone", "install", "DESTDIR="+filepath.Join(u.dir, "staged"))

	root := filepath.Join(u.dir, "root")
	Must(0, os.MkdirAll(filepath.Join(root, "var/lib/dpkg"), 0o755))(t)
	dpkg := []string{
		"dpkg", "--root=" + root, "--log=" + filepath.Join(u.dir, "dpkg.log"), "--force-script-chrootless",
		"--path-include=*",
	}
	u.output(append(dpkg, "--install", made("*_"+runtime.GOARCH+".deb"))...)
	equal(t, "the package's units", filesUnder(t, filepath.Join(root, "lib")),
		[]string{"systemd/system/tierlab-agent.service", "systemd/system/tierlab-coordinator.service"})
	if _, err := os.Stat(filepath.Join(root, "etc")); err == nil {
		t.Error("the package has enabled or configured something")
	}

	Must(0, os.RemoveAll(filepath.Join(u.dir, "clone")))(t)
	for name, prefix := range map[string]string{
		"deb":     "root/usr",
		"tarball": "linux-" + runtime.GOARCH,
		"clone":   "staged/usr/local",
	} {
		t.Run(name, func(t *testing.T) { expectInstalled(t, filepath.Join(u.dir, prefix), lab, routers) })
	}
	u.output(append(dpkg, "--purge", "tierlab")...)
	equal(t, "files after a purge",
		slices.DeleteFunc(filesUnder(t, root),
			func(file string) bool { return strings.HasPrefix(file, "var/lib/dpkg/") }), nil)
}

// unhurried is output for a build, which may outlast the tests' patience.
func (u *user) unhurried(args ...string) {
	u.Helper()
	build := u.program(args...)
	<-build.ended
	build.expect(0)
}
