package hosts

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// shares holds a share for each architecture that has been built.
var shares string

func TestMain(m *testing.M) {
	var err error
	if shares, err = os.MkdirTemp("", "tierlab-shares"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(shares)
	m.Run()
}

// buildShare returns the folder that a guest is given: the Debian package, its files, and the test program.
func buildShare(t *testing.T, arch string) string {
	share := filepath.Join(shares, arch)
	tests := filepath.Join(share, "tests")
	if exists(tests) {
		return share
	}

	// Without -trimpath, the build can use what make build has compiled.
	dist := t.TempDir()
	output(t, "make", "dist-linux-"+arch, "DIST="+dist, "DISTFLAGS=")
	packages := Must(filepath.Glob(dist + "/*.deb"))(t)
	if len(packages) != 1 {
		t.Fatalf("make dist made the packages %v, want one", packages)
	}
	output(t, "dpkg-deb", "--extract", packages[0], share)
	output(t, "cp", packages[0], filepath.Join(share, "tierlab.deb"))
	output(t, "env", "CGO_ENABLED=0", "GOARCH="+arch, "go", "test", "-c", "-ldflags=-s -w", "-o", tests, "./test")
	return share
}
