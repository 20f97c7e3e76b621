package daemon

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tierlab/tierlab/edged/internal/edge"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestFormat1Opens(t *testing.T) {
	var journal edge.Journal
	Must(0, readJSON(FixturePath(edgecontrol.JournalFile), &journal))(t)
	WantWhole(t, Fixture(t, edgecontrol.JournalFile), journal)
	away := journal.Registered[netip.MustParseAddr("10.0.1.10")]
	lease := journal.Leases[netip.MustParseAddr("10.0.1.128")]
	Want(t, "2 [2 5 0 1 ASN 4200000002 3 4 1 1 A 10.0.2.128] 1767323045 3", len(journal.Registered), away.Records,
		away.Signed, away.Changes)
	Want(t, "02:00:00:00:00:07 2026-01-02T04:04:05Z", lease.Hardware, lease.Until.Format(time.RFC3339))
}

func TestNewerFilesAreRefusedAsSuch(t *testing.T) {
	path := Write(t, "f.json", `{"leases": "of another type", "core": 1, "format": 2}`)
	const refusal = "f.json has format 2, and this version of edged reads format 1"
	WantError(t, readJSON(path, new(edge.Journal)), refusal)
	WantError(t, readJSON(path, new(edgecontrol.Config)), refusal)
}
