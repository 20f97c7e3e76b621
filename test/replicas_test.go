package test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func (s *site) labNames(flags ...string) string {
	s.Helper()
	var names []string
	for _, lab := range decode[[]struct{ Name string }](s, s.client.do(append([]string{"ls", "--json"}, flags...)...)) {
		names = append(names, lab.Name)
	}
	return strings.Join(names, " ")
}

// upReference starts the reference lab, and returns its run.
func (s *site) upReference(flags ...string) string {
	s.Helper()
	up := s.client.try(append([]string{"up", Shipped("reference.clab.yml"), "--hello", "250ms", "--json"},
		flags...)...).
		expect(0, "start")
	return decode[struct{ Run string }](s, up.stdout.String()).Run
}

// stored returns a run's results and events.
func (s *site) stored(run string, from *machine) string {
	s.Helper()
	_, results := s.request(s.client.dir+"/admin.pem", from, "GET", "/v1/runs/"+run+"/results", "")
	_, events := s.request(s.client.dir+"/admin.pem", from, "GET", "/v1/runs/"+run+"/events", "")
	if len(decode[resultsFile](s, results).Trials) != 1 || !strings.Contains(events, `"changed"`) {
		s.Fatalf("%s has the results %s and the events %s", from.name, results, events)
	}
	return results + events
}

// shell starts a program in the reference lab that says when it runs, and then waits.
func (s *site) shell(flags ...string) *job {
	s.Helper()
	j := s.client.start(append(append([]string{"exec"}, flags...), "reference", "m", "--", "sh", "-c",
		"echo running >&2; sleep 600")...)
	j.await("running")
	return j
}

// busPeer returns the coordinator that the kernel has a host's NATS connection to, if any.
func (s *site) busPeer(host *machine) *machine {
	sockets := string(Must(host.program("ss", "-Htn", "state", "established").Output())(s))
	for _, m := range s.coordinators {
		if strings.Contains(sockets, m.address+":7422") {
			return m
		}
	}
	return nil
}

// soon logs how long something took. The bound only tells seconds from TCP's own minutes, and holds on a slow machine.
func soon(t testing.TB, what string, since time.Time) {
	t.Helper()
	t.Logf("%s: %.2f s", what, time.Since(since).Seconds())
	if time.Since(since) > 30*time.Second {
		t.Errorf("%s took too long", what)
	}
}

func TestCoordinatorsPassOnRequestsAndReplaceTheirLeader(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 3, 1)
	leader := s.leader()
	via := "--server=" + s.followers(leader)[0].address

	// A follower passes on a study, its stream of progress, and the upgraded connection of exec.
	s.upReference(via)
	cat := s.client.command("exec", via, "reference", "m", "--", "sh", "-c", "cat; exit 3")
	cat.Stdin = strings.NewReader("there and back")
	launch(t, cat).expect(3, "there and back")

	// The credentials name only the first coordinator, so the client must have learnt of the others.
	killed := time.Now()
	leader.kill()
	equal(t, "the labs under the new leader", s.labNames(), "reference")
	soon(t, "from kill -9 of the leader to an answer", killed)
	equal(t, "the old leader", s.status().states()[leader.name], "unreachable")
	leader.restart()
	s.awaitWhole()

	s.client.do("cluster", "user", "add", "gone")
	s.client.do("cluster", "user", "revoke", "gone")
	last := s.leader()
	for _, m := range s.coordinators {
		m.kill()
	}
	// With no leader nothing is replayed, and a coordinator must still know whom to refuse.
	last.restart()
	s.client.try("ls", "--credentials", "gone.pem", "--server", last.address).expect(1, "user gone was removed")
	for _, m := range s.followers(last) {
		m.restart()
	}
	s.awaitWhole()
	s.client.try("show", "reference", "m").expect(0, "3.2:2:1")
}

func TestACutOffCoordinatorAcceptsNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	old, host := s.machine("c1"), s.machine("h1")
	s.found(old)
	// The host joins while there is one coordinator, so that is its NATS server, and it must learn of the others.
	s.addHost(host)
	s.awaitWhole()
	s.addCoordinator(s.machine("c2"))
	s.addCoordinator(s.machine("c3"))
	s.awaitWhole()
	s.upReference()
	old = s.leader() // which it still is, unless the machine is very busy
	shell := s.shell("--server", old.address)

	cut := time.Now()
	old.cut()
	// On its own machine, the old leader can still be asked.
	change, read, status := old.start("down", "reference"), old.start("ls"), old.start("cluster", "status", "--json")
	eventually(t, "the host's move", func() bool { peer := s.busPeer(host); return peer != nil && peer != old })
	soon(t, "from the cut to the host's move", cut)
	shell.expect(1, "coordinator")
	soon(t, "from the cut to the end of a silent stream", cut)
	change.expect(1, "no leader")
	read.expect(1, "no leader")
	seen := decode[clusterStatus](t, status.expect(1, "knows no leader").stdout.String())
	want := map[string]string{"c1": "unreachable", "c2": "unreachable", "c3": "unreachable"}
	want[old.name] = "leaderless"
	equal(t, "what the old leader sees", seen.states(), want)

	old.heal()
	s.awaitWhole()
	s.client.try("show", "reference", "m", "--server", old.address).expect(0, "3.2:2:1")
}

func TestCoordinatorsJoinAndLeave(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 1)
	first, host := s.coordinators[0], s.hosts[0]
	s.client.try("cluster", "remove", "c1").expect(2, "only coordinator")
	run := s.upReference()
	before := s.stored(run, first)

	// One that the leader cannot reach gets no vote, which here would have cost the majority.
	lost := s.machine("lost")
	token := s.token("coordinator")
	lost.serve("coordinator", "--join", token, "--address", lost.address+":9000", "--listen", "127.0.0.1").
		await("serving")
	s.machine("second").try("coordinator", "--join", token, "--host", "second").expect(1, "has used this token")
	equal(t, "the unreachable coordinator", s.status().states()["lost"], "unreachable")
	s.client.do("cluster", "remove", "lost")

	for _, name := range []string{"c2", "c3", "c4", "c5"} {
		s.addCoordinator(s.machine(name))
	}
	s.awaitWhole()
	s.client.try("cluster", "status").expect(0, "without stopping the cluster: 2")

	s.client.do("cluster", "backup", "passed-on", "--server", s.followers(s.leader())[0].address)

	// The one that founded the cluster leaves. It is frozen, so the others must drop it, and it cannot help.
	eventually(t, "copies of its event log", func() bool {
		return !slices.ContainsFunc(s.coordinators, func(m *machine) bool {
			return Must(filepath.Glob(m.state+"/replica/events/*/*.gz"))(t) == nil
		})
	})
	s.client.try("cluster", "remove", "c1").expect(0, "removed coordinator c1")
	Must(0, first.service.cmd.Process.Signal(syscall.SIGSTOP))(t)
	s.coordinators = s.coordinators[1:]
	eventually(t, "the end of its NATS routes", func() bool {
		return !strings.Contains(string(Must(first.program("ss", "-Htn", "state", "established").Output())(t)), ":7423")
	})
	Must(0, first.service.cmd.Process.Signal(syscall.SIGCONT))(t)
	first.service.expect(1, "coordinator c1 was removed", "to join again")
	lost.service.expect(1, "coordinator lost was removed")

	// The host has saved the others' addresses.
	eventually(t, "the host's new addresses", func() bool {
		return strings.Contains(string(Must(os.ReadFile(filepath.Join(host.state, "agent/identity.pem")))(t)),
			s.coordinators[3].address)
	})
	host.kill()
	host.serve("agent").await("serving as host h1")
	eventually(t, "the host's return", func() bool { return s.busPeer(host) != nil })

	leader := s.leader()
	leader.service.interrupt()
	leader.service.expect(0)
	s.coordinators = s.followers(leader)
	s.awaitWhole()
	equal(t, "the results and events", s.stored(run, s.coordinators[0]), before)
}

func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 1)
	old, host := s.coordinators[0], s.hosts[0]
	run := s.upReference()
	before := s.stored(run, old)
	s.client.do("cluster", "backup", "whole")
	s.client.try("cluster", "backup", "whole").expect(2, "exists already")
	s.client.do("cluster", "user", "add", "later")
	old.kill()

	fresh := s.machine("fresh")
	whole := string(Must(os.ReadFile(s.client.dir + "/whole"))(t))
	restore := func(content string) *job {
		return fresh.try("cluster", "restore", fresh.write("backup", content), "--host", "fresh", "--address",
			fresh.address)
	}
	restore(whole[:len(whole)-1]).expect(2, "damaged")
	restore(strings.Replace(whole, "format 1", "format 2", 1)).expect(2, "format 2")
	restore(whole).expect(0, "keep their certificates")
	restore(whole).expect(2, "already")
	fresh.serve("coordinator").await("serving")
	s.coordinators = []*machine{fresh}
	s.client.env = append(s.client.env, "TIERLAB_SERVER="+fresh.address)

	equal(t, "the labs", s.labNames(), "reference")
	equal(t, "the results and events", s.stored(run, fresh), before)
	s.client.try("ls", "--credentials", "later.pem").expect(1, "does not know user later")

	// The new coordinator takes the old one's address too. The agent, which never stopped, finds it there and obeys it.
	old.cut()
	fresh.ip("address add " + old.address + "/24 dev eth0")
	host.ip("neigh flush all")
	fresh.kill()
	fresh.serve("coordinator", "--listen", "0.0.0.0").await("serving")
	s.awaitWhole()
	s.client.try("show", "reference", "m").expect(0, "3.2:2:1")

	// A coordinator's folder serves as a backup. A new authority keeps the work, and none of the members.
	other := s.machine("other")
	other.try("cluster", "restore", fresh.state+"/replica", "--address", other.address).expect(2, "must be stopped")
	other.do("cluster", "restore", old.state+"/replica", "--host", "other", "--address", other.address,
		"--new-authority")
	other.serve("coordinator").await("serving")
	s.client.try("ls", "--server", other.address).expect(1, "not a coordinator of the cluster")
	equal(t, "the labs", s.labNames("--server", other.address, "--credentials", other.dir+"/admin.pem"), "reference")
}
