package local

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/settings"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestFormat1Opens(t *testing.T) {
	r := Must(decodeRecord(FixturePath("")))(t)
	Want(t, "http://127.0.0.1:40001 nats://127.0.0.1:40002 4321 true true", r.API.URL, r.Bus.URL, r.PID, r.Ready,
		r.Transient)
	WantWhole(t, Fixture(t, recordFile), r)
}

func TestANewerRecordIsRefusedAndKept(t *testing.T) {
	const newer, refusal = `{"format": 2, "pid": "of another type"}`, "cluster.json: it has format 2, " +
		"and this tierlab reads up to 1"
	path := Write(t, recordFile, newer)
	dir := filepath.Dir(path)
	server := &Server{Coordinator: settings.Coordinator{StateDir: dir}}
	for _, state := range []string{"crashed", "alive"} {
		server.dir = dir
		if state == "alive" {
			Must(0, server.takeAliveLock())(t)
		}
		_, err := Endpoints(dir)
		WantError(t, err, refusal)
		_, err = Join(t.Context(), dir, []string{"-test.run=^$"})
		WantError(t, err, refusal)
		WantError(t, server.Run(t.Context()), refusal)
		Want(t, newer, string(Must(os.ReadFile(path))(t)))
	}
	Must(0, server.locks[0].Close())(t)
}

func TestAFailedCoordinatorEndsTheServer(t *testing.T) {
	dir, announced := t.TempDir(), make(chan struct{})
	server := &Server{
		Coordinator: settings.Coordinator{StateDir: dir},
		Ready:       func(settings.Endpoints) { close(announced) },
	}
	server.Services.Coordinator = func(
		_ context.Context, _ settings.Coordinator, ready func(settings.Endpoints),
	) error {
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

// silentCluster is a transient cluster that holds its lock, and breaks off each request before it calls then.
func silentCluster(t *testing.T, then func(lock *os.File)) (dir string) {
	server := &Server{dir: t.TempDir(), Agent: &settings.Agent{}}
	Must(0, server.takeAliveLock())(t)
	listener := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_ = conn.Close()
		}
		then(server.locks[0])
	}))
	t.Cleanup(listener.Close)
	var endpoints settings.Endpoints
	endpoints.API.URL = listener.URL
	Must(0, os.Mkdir(filepath.Join(server.dir, settings.CoordinatorDir), 0o700))(t)
	Must(0, server.writeRecord(endpoints, true))(t)
	return server.dir
}

func TestAClusterThatWasJustKilledIsReplaced(t *testing.T) {
	dir := silentCluster(t, func(lock *os.File) { _ = lock.Close() })
	// The flag makes the replacement fail, which shows that one was started.
	_, err := Join(t.Context(), dir, []string{"-no-such-flag"})
	WantError(t, err, "the local cluster did not start")
}

func TestAClusterThatLivesAndDoesNotAnswerIsKept(t *testing.T) {
	NotInQuick(t, "it waits for the cluster to die")
	t.Parallel()
	dir := silentCluster(t, func(*os.File) {})
	session := Must(Join(t.Context(), dir, []string{"-no-such-flag"}))(t)
	_, err := session.Hosts(t.Context())
	WantError(t, err, "reaching the coordinator")
	Must(0, session.Leave(t.Context()))(t)
}
