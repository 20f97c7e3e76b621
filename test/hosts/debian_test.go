package hosts

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A release is Debian's, for one architecture.
type release struct {
	suite string
	// arch is the same in Debian's words and in Go's.
	arch string
}

var (
	debian11    = release{"bullseye", runtime.GOARCH}
	debian12    = release{"bookworm", runtime.GOARCH}
	debian13    = release{"trixie", runtime.GOARCH}
	debian12ARM = release{"bookworm", "arm64"}
)

// system returns the root folder of a system that has some packages, and the programs that the tests call.
func (r release) system(t *testing.T, packages []string) string {
	packages = append([]string{"kmod", "mount", "iproute2", "iputils-ping"}, packages...)
	if r.arch == runtime.GOARCH {
		return r.fetch(t, "essential", packages)
	}
	// Another architecture's installation scripts cannot run here, so its packages are only unpacked.
	return r.fetch(t, "extract", append(packages, "base-files", "dash", "coreutils", "util-linux"))
}

// A kernel is a release's stock kernel, unpacked beside a static BusyBox.
type kernel struct {
	root, version string
}

func (r release) kernel(t *testing.T) kernel {
	root := r.fetch(t, "extract", []string{"linux-image-" + r.arch, "busybox-static"})
	images := Must(filepath.Glob(root + "/boot/vmlinuz-*"))(t)
	if len(images) != 1 {
		t.Fatalf("%s has the kernels %v, want one", root, images)
	}
	k := kernel{root: root, version: strings.TrimPrefix(filepath.Base(images[0]), "vmlinuz-")}

	// From Debian 13 on, packages have all their files under /usr.
	for _, folder := range []string{"bin", "lib"} {
		if !exists(filepath.Join(root, folder)) {
			Must(0, os.Symlink("usr/"+folder, filepath.Join(root, folder)))(t)
		}
	}
	if !exists(filepath.Join(k.modules(), "modules.dep")) {
		output(t, "depmod", "--basedir", root, k.version)
	}
	return k
}

func (k kernel) image() string   { return filepath.Join(k.root, "boot", "vmlinuz-"+k.version) }
func (k kernel) busybox() string { return filepath.Join(k.root, "bin", "busybox") }
func (k kernel) modules() string { return filepath.Join(k.root, "lib", "modules", k.version) }

// fetch returns a cached folder of packages, and makes it with mmdebstrap if there is none yet.
func (r release) fetch(t *testing.T, variant string, packages []string) string {
	options := []string{
		"--quiet", "--variant=" + variant, "--architectures=" + r.arch, "--include=" + strings.Join(packages, ","),
		"--dpkgopt=force-unsafe-io", "--aptopt=Acquire::Retries 3",
		// An old release's security updates are taken off the mirror before the release itself is.
		`--setup-hook=sed -i /security/d "$1/etc/apt/sources.list"`,
		r.suite,
	}
	key := sha256.Sum256([]byte(strings.Join(options, " ")))
	cache := filepath.Join(Must(os.UserCacheDir())(t), "tierlab-hosts")
	root := filepath.Join(cache, fmt.Sprintf("%s-%s-%x", r.suite, r.arch, key[:4]))
	if exists(root) {
		return root
	}

	t.Logf("fetching %v of %s into %s", packages, r.suite, root)
	Must(0, os.MkdirAll(cache, 0o755))(t)
	partial := Must(os.MkdirTemp(cache, "partial"))(t)
	defer os.RemoveAll(partial)
	Must(0, os.Chmod(partial, 0o755))(t)
	// In namespaces of its own, mmdebstrap leaves no mount or process behind, however it ends.
	command := append([]string{"unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc", "mmdebstrap"},
		options...)
	output(t, append(command, partial)...)
	Must(0, os.Rename(partial, root))(t)
	return root
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
