package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func newFSM() *fsm { return &fsm{state: state.New(), onAccess: func(state.Access) {}} }

// wantFormat1 checks the state that the entries, the database and the snapshot all hold.
func wantFormat1(t *testing.T, s *state.State) {
	t.Helper()
	Want(t, "[host-1 host-2] [replay resumed sizes up] 6 405 8", slices.Sorted(maps.Keys(s.Hosts)),
		slices.Sorted(maps.Keys(s.Labs)), len(s.Runs), s.NextVNI, s.LastSequence)
	host := s.Hosts["host-1"]
	Want(t, "bootbbbbbbbbbbbb bootaaaaaaaaaaaa 192.0.2.11:7424 [rack1] false true", host.Incarnation,
		host.PreviousIncarnation,
		host.Underlay, host.Labels, host.Drained, s.Hosts["host-2"].Drained)

	members, invitation := s.Access.Members, s.Access.Tokens[identity.Sum([]byte("THROWAWAY"))]
	Want(t, "5 3 c1.example.org:7420 agent [host-1]", s.Access.Revision, len(members), members[0].Address,
		invitation.Role, invitation.Joined)
	Want(t, "user reader 03:04:05 03:05:05 04:04:05", members[2].Holder, members[2].Added.Format(time.TimeOnly),
		members[2].Revoked.Format(time.TimeOnly), members[2].Expires.Format(time.TimeOnly))
	session := s.Tickets[identity.Sum([]byte("session"))]
	Want(t, "2 session true spare", len(s.Tickets), session.Kind, session.ReadOnly, s.Tickets[session.Spare].Kind)

	up := s.Labs["up"]
	g, faults := up.Plan.Lab, up.Faults
	Want(t, "true 1 1 true fourthaaaaaaaaaa [0 0 1 1 1 0] 400", s.IsUp(up), up.Steps, up.Rebuilds, up.Rebuilding,
		up.Placement.Deployment, up.Placement.Layout.HostOf, up.Placement.Layout.FirstVNI)
	Want(t, "as1 provider as3 link-down", g.Name(g.Links[1].A), g.Links[1].Relation, g.Name(g.Links[1].B),
		faults.Links[1])
	Want(t, "[0.25 0.5] map[3:node-pause] map[0:9] laptop as2", faults.Loss[2], faults.Nodes, faults.Numbers, g.Name(5),
		g.Name(faults.Visits[5]))

	// Snapshots of a graph are kept as a letter for each link.
	replay := s.Labs["replay"]
	later := replay.Faults.Lab(&replay.Plan.Lab)
	Want(t, "customer true false 0", later.Links[2].Relation, later.Nodes[3].Absent, later.Nodes[4].Absent,
		later.Nodes[1].Tier1)

	run := s.Runs["studyaaaaaaaaaaa"]
	file := Must(run.Results())(t)
	Want(t, "resumed true true v1, v2 trp-mpls 1.003529", run.Lab, run.Ended.IsZero(), run.Trials[0].Logged,
		file.Versions["coordinator"], file.Trials[0].Protocol, *file.Trials[0].Steps[1].Convergence)
	WantWhole(t, Gunzip(t, run.Trials[0].Result), file.Trials[0])

	ended := s.Runs["cloudsaaaaaaaaaa"]
	Want(t, "interrupted [trp-nested trp-mmt] true", ended.Header.Error, ended.Unfinished.Study.Protocols,
		ended.Unfinished.Lab.Nodes[0].Position.On == topology.Globe)
}

func TestFormat1EntriesOpen(t *testing.T) {
	m, kinds := newFSM(), map[string]json.RawMessage{}
	for line := range bytes.Lines(Fixture(t, "entries.jsonl")) {
		var change state.Change
		Must(0, errors.Join(json.Unmarshal(line, &change), json.Unmarshal(line, &kinds)))(t)
		WantWhole(t, line, change)
		if refusal := m.Apply(&raft.Log{Data: line}); refusal != nil {
			t.Fatalf("%v, for %s", refusal, line)
		}
	}
	Want(t, "[access begin drain drop_host drop_lab drop_run end faults host pass place rebuilt record resume]",
		slices.Sorted(maps.Keys(kinds)))
	wantFormat1(t, m.state)
}

func TestFormat1DatabaseOpens(t *testing.T) {
	dir := filepath.Dir(Write(t, "raft.db", string(Gunzip(t, Fixture(t, "raft.db.gz")))))
	// Open would supply the format and the members anew, if it did not find their keys.
	files := &Store{log: Must(raftboltdb.NewBoltStore(filepath.Join(dir, logFile)))(t)}
	Must(0, files.loadAccess())(t)
	Want(t, "1 3", Must(files.log.GetUint64(formatKey))(t), len(files.Access().Members))
	Must(0, files.log.Close())(t)

	s := Must(Open(t.Context(), dir))(t)
	defer s.Close()
	s.View(func(got *state.State) { wantFormat1(t, got) })
}

func TestFormat1SnapshotOpens(t *testing.T) {
	m, data := newFSM(), Fixture(t, "snapshot.json")
	Must(0, m.Restore(io.NopCloser(bytes.NewReader(data))))(t)
	wantFormat1(t, m.state)
	WantWhole(t, data, snapshot{1, m.state})
	Want(t, "true [tls://nats.example.org:4222]", m.state.Access.Secured(), m.state.Access.External.URLs)
}

func TestANewerSnapshotIsRefusedAsSuch(t *testing.T) {
	err := newFSM().Restore(io.NopCloser(strings.NewReader(`{"state": "of another type", "format": 2}`)))
	WantError(t, err, "it has format 2, and this tierlab reads up to 1")
}
