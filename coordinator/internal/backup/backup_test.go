package backup

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestNoDamageGoesUnnoticed(t *testing.T) {
	original := Backup{Taken: time.Unix(1e9, 0).UTC(), Term: 7, State: state.New()}
	original.State.Runs["one"] = state.Run{ID: "one", Lab: "x"}
	key := archive.Key{Run: bus.NewID(), Deployment: bus.NewID()}
	var file bytes.Buffer
	Must(0, original.Write(&file, func(take Take) error { return take(key, []byte("events")) }))(t)
	whole := file.Bytes()
	read := func(file []byte) (string, error) {
		logs := map[archive.Key]string{}
		b, err := Read(bytes.NewReader(file), func(key archive.Key, data []byte) error {
			logs[key] = string(data)
			return nil
		})
		return fmt.Sprint(b.Taken, b.Term, b.State, logs), err
	}
	want := fmt.Sprint(original.Taken, original.Term, original.State, map[archive.Key]string{key: "events"})
	if got := Must(read(whole))(t); got != want {
		t.Errorf("read back %s, want %s", got, want)
	}
	for i := range whole {
		if _, err := read(whole[:i]); err == nil {
			t.Errorf("the first %d bytes of %d were taken for a backup", i, len(whole))
		}
		// A few bytes of gzip's header mean nothing.
		flipped := slices.Clone(whole)
		flipped[i] ^= 0x10
		if got, err := read(flipped); err == nil && got != want {
			t.Errorf("a wrong bit in byte %d gave %s", i, got)
		}
	}
}

func TestALaterRestoreOutranksAnEarlierOne(t *testing.T) {
	b := Backup{Taken: time.Unix(1e9, 0), Term: 7}
	const electionsInAnHour = 3600
	first, second := b.NextTerm(b.Taken.Add(-time.Hour)), b.NextTerm(b.Taken.Add(time.Hour))
	if first <= b.Term+electionsInAnHour || second <= first+electionsInAnHour {
		t.Errorf("the terms are %d and %d", first, second)
	}
}
