package test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestEnrolledMembersStartWithNoToken(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 0)
	c1, c2, h1, admin := s.coordinators[0], s.machine("c2"), s.machine("h1"), s.client
	members := filepath.Join(admin.dir, "members")
	enrol := []string{
		"cluster", "enrol", members, "--coordinators", "c2=" + c2.address, "--agents", "h1", "--readers", "watcher",
		"--readers-uid", "65534",
	}
	equal(t, "members enrolled", strings.Count(admin.do(enrol...), "now\n"), 3)
	admin.try("cluster", "token", "ls", "--json").expect(0, "[]")

	reader := filepath.Join(members, "watcher", "watcher.pem")
	info := Must(os.Stat(reader))(t)
	equal(t, "the reader's owner and mode", []uint32{info.Sys().(*syscall.Stat_t).Uid, uint32(info.Mode())},
		[]uint32{65534, 0o600})
	admin.try("cluster", "token", "create", "--credentials", reader).expect(1, "read-only")

	for role, m := range map[string]*machine{"coordinator": c2, "agent": h1} {
		Must(0, os.CopyFS(m.state, os.DirFS(filepath.Join(members, m.name))))(t)
		m.serve(role).await("serving")
	}
	s.coordinators, s.hosts = append(s.coordinators, c2), append(s.hosts, h1)
	s.awaitWhole()

	Must(0, os.CopyFS(filepath.Join(members, "h2"), os.DirFS(filepath.Join(members, "h1"))))(t)
	for complaint, flags := range map[string]string{
		"needs --coordinators":        "",
		"must be up to 63 letters":    "--agents ../h3",
		"h3 is named twice":           "--agents h3,h3",
		"cannot reach a coordinator":  "--coordinators c3=0.0.0.0",
		"c2 has the address":          "--coordinators c2=192.0.2.99",
		"key of host h1, and not of ": "--agents h3,h2",
	} {
		admin.try(append([]string{"cluster", "enrol", members}, strings.Fields(flags)...)...).expect(2, complaint)
	}
	equal(t, "hosts after the refusals", len(s.status().Hosts), 1)
	admin.try("cluster", "enrol", "elsewhere", "--agents", "h1").expect(2, "has a host h1 already")
	other := s.machine("other")
	other.try("cluster", "enrol", members, "--agents", "h1").expect(2, "needs an admin's --credentials")
	other.do("cluster", "init", "--if-absent", "--address", other.address)
	other.try("cluster", "enrol", members, "--agents", "h1").expect(2, "of another cluster")

	// With no coordinator left, what is done already can be repeated, and nothing else.
	c1.kill()
	c2.kill()
	key := Must(os.ReadFile(c1.identity()))(t)
	c1.try("cluster", "init", "--if-absent", "--address", c1.address).expect(0, "already")
	equal(t, "the founder's key is the same", string(Must(os.ReadFile(c1.identity()))(t)) == string(key), true)
	equal(t, "members left alone", strings.Count(admin.do(enrol...), "before\n"), 3)
	admin.try("cluster", "enrol", members, "--agents", "h3", "--wait", "0s").expect(1)
}
