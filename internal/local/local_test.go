package local

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/settings"
	. "github.com/tierlab/tierlab/internal/testfile"
)

func TestFormat1Opens(t *testing.T) {
	r := Must(decodeRecord(FixturePath("")))(t)
	Want(t, "http://127.0.0.1:40001 nats://127.0.0.1:40002 4321 true true", r.API.URL, r.Bus.URL, r.PID, r.Ready, r.Transient)
	WantWhole(t, Fixture(t, recordFile), r)
}

func TestANewerRecordIsRefusedAndKept(t *testing.T) {
	const newer, refusal = `{"format": 2, "pid": "of another type"}`, "cluster.json: it has format 2, and this tierlab reads up to 1"
	path := Write(t, recordFile, newer)
	dir := filepath.Dir(path)
	server := &Server{Coordinator: settings.Coordinator{StateDir: dir}}
	for _, state := range []string{"crashed", "alive"} {
		if server.dir = dir; state == "alive" {
			Must(0, server.claim())(t)
		}
		_, err := Endpoints(dir)
		WantError(t, err, refusal)
		_, err = Join(dir, []string{"-test.run=^$"})
		WantError(t, err, refusal)
		WantError(t, server.Run(t.Context()), refusal)
		Want(t, newer, string(Must(os.ReadFile(path))(t)))
	}
	Must(0, server.locks[0].Close())(t)
}

func TestAFailedCoordinatorEndsTheServer(t *testing.T) {
	dir, announced := t.TempDir(), make(chan struct{})
	server := &Server{Coordinator: settings.Coordinator{StateDir: dir}, Ready: func(settings.Endpoints) { close(announced) }}
	server.Services.Coordinator = func(_ context.Context, _ settings.Coordinator, ready func(settings.Endpoints)) error {
		ready(settings.Endpoints{})
		<-announced
		return errors.New("the listener failed")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	WantError(t, server.Run(ctx), "the listener failed")
	if ctx.Err() != nil || Exists(dir) {
		t.Errorf("the server outlived its coordinator: %v, and its record exists: %t", ctx.Err(), Exists(dir))
	}
}
