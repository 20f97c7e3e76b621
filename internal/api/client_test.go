package api

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// scripted serves the given answers in turn, and then the last one for ever.
func scripted(t *testing.T, answers ...http.HandlerFunc) (url string, asked *atomic.Int32) {
	asked = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answers[min(int(asked.Add(1)), len(answers))-1](w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL, asked
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = fmt.Fprint(w, body)
	}
}

func TestAClientFailsOver(t *testing.T) {
	dead := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	cutShort := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "100")
		_, _ = fmt.Fprint(w, `[{"name": "wrong"},`)
	}
	electing := answer(503, `{"status": 503, "error": "no leader"}`)
	first, askedFirst := scripted(t, dead)
	second, _ := scripted(t, electing, electing, cutShort, answer(200, `[{"name": "x"}]`),
		answer(403, `{"status": 403, "error": "read-only"}`))
	client := Dial(Remote{URLs: []string{first, second}})
	if labs := Must(client.Labs(t.Context()))(t); len(labs) != 1 || labs[0].Name != "x" {
		t.Errorf("got %+v", labs)
	}
	// It stays with the one that served it, and a refusal is final.
	before := askedFirst.Load()
	WantError(t, client.Down(t.Context(), "x"), "read-only")
	if askedFirst.Load() != before {
		t.Error("it went back to the dead coordinator")
	}
	// An address at which nobody has answered is tried once.
	_, err := Dial(Remote{URLs: []string{first}}).Labs(t.Context())
	if !IsUnavailable(err) || askedFirst.Load() != before+1 {
		t.Errorf("got %v after %d tries", err, askedFirst.Load()-before)
	}
}

func TestNewerResultsAreRefused(t *testing.T) {
	url, _ := scripted(t, answer(200, `{"format": 1, "seed": 7}`),
		answer(200, `{"format": 2, "trials": "of another type"}`))
	client := Client{URL: url}
	Want(t, "7", Must(client.Results(t.Context(), "r"))(t).Seed)
	_, err := client.Results(t.Context(), "r")
	WantError(t, err, "run r: it has format 2, and this tierlab reads up to 1")
}
