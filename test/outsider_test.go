package test

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// It does as docs/api.md says: it starts a run with the command, and sends no Tierlab-Protocol.
func TestAnOutsideProgramUsesTheAPI(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	read := func(path ...string) string {
		return strings.TrimSpace(string(Must(os.ReadFile(filepath.Join(path...)))(t)))
	}
	u.do("up", u.write("net.txt", "a b\nb c\nc a\n"), "--runtime", "sim")
	defer u.do("down", "--all")
	started := decode[struct{ Run string }](t,
		u.do("run", "net.txt", "--runtime", "sim", "--protocol", "trp,trp-mmt", "--detach", "--json"))
	server := decode[struct{ API struct{ URL string } }](t, read(u.state, "cluster.json")).API.URL
	get := func(path string) string {
		request := Must(http.NewRequestWithContext(t.Context(), http.MethodGet, server+path, nil))(t)
		request.Header.Set("Authorization", "Bearer "+read(u.state, "coordinator", "token"))
		response := Must(http.DefaultClient.Do(request))(t) //nolint:bodyclose // on the next line
		defer response.Body.Close()
		equal(t, "the status of "+path, response.StatusCode, http.StatusOK)
		return string(Must(io.ReadAll(response.Body))(t))
	}

	run := "/v1/runs/" + started.Run
	get(run + "/progress?role=watcher")
	events := get(run + "/events")
	if lines := strings.Count(events, "\n"); lines == 0 || strings.Count(events, `{"format":1,`) != lines {
		t.Errorf("not every event has its format:\n%s", events)
	}
	beyond := map[string]string{}
	for _, trial := range decode[struct {
		Trials []struct {
			Protocol string
			Steps    []map[string]json.RawMessage
		}
	}](t, get(run+"/results")).Trials {
		beyond[trial.Protocol] = string(trial.Steps[0]["beyond_hop_limit"])
	}
	equal(t, "beyond_hop_limit", beyond, map[string]string{"trp": "null", "trp-mmt": "0"})

	manual := read(Root(), "docs", "api.md")
	programs, key := regexp.MustCompile(`"versions":\{[^}]*\}`), regexp.MustCompile(`"(\w+)":`)
	for _, path := range []string{"/v1/runs", "/v1/labs", "/v1/hosts", "/v1/cluster"} {
		for _, match := range key.FindAllStringSubmatch(programs.ReplaceAllString(get(path), `"versions":{}`), -1) {
			if !strings.Contains(manual, "`"+match[1]+"`") {
				t.Errorf("docs/api.md lacks the key %s of %s", match[1], path)
			}
		}
	}
}
