package test

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestSeparateCoordinatorAndAgent(t *testing.T) {
	need(t)
	operator, host, client := newUser(t), newUser(t), newUser(t)
	operator.try("coordinator", "--listen", "0.0.0.0:0").expect(2, "without TLS")
	operator.try("coordinator", "--listen", "127.0.0.1:0", "--bus-listen", "0.0.0.0:0").expect(2, "without TLS")
	coordinator := operator.start("coordinator", "--listen", "127.0.0.1:0", "--bus-listen", "127.0.0.1:0")
	coordinator.await("serving")
	urls := regexp.MustCompile(`\w+://\S+`).FindAllString(coordinator.said(), 2)
	tokenFile := filepath.Join(operator.state, "coordinator/token")
	busTokenFile := filepath.Join(operator.state, "coordinator/bus-token")
	token := func(path string) string { return strings.TrimSpace(string(Must(os.ReadFile(path))(t))) }
	equal(t, "the token's mode", Must(os.Stat(tokenFile))(t).Mode(), 0o600)

	client.env = append(client.env, "TIERLAB_SERVER="+urls[0], "TIERLAB_TOKEN_FILE="+tokenFile)
	client.try("ls", "--token-file", busTokenFile).expect(1, "needs its token")
	client.try("run", Shipped("reference.clab.yml")).expect(1, "no agent")
	_, err := nats.Connect(urls[1])
	WantError(t, err, "Authorization Violation")

	// A listener on the bus sees that the commands and events really cross it.
	var heard sync.Map
	listener := Must(nats.Connect(urls[1], nats.Token(token(busTokenFile))))(t)
	defer listener.Close()
	Must(listener.Subscribe("tierlab.>",
		func(m *nats.Msg) { heard.Store(strings.Join(strings.Split(m.Subject, ".")[2:4], " "), true) }))(t)
	Must(0, listener.Flush())(t)

	agent := host.start("agent", "--host", "h1", "--bus", urls[1], "--bus-token-file", busTokenFile)
	eventually(t, "the agent", func() bool { return client.try("doctor").cmd.ProcessState.Success() })
	file := decode[resultsFile](t, client.do("run", Shipped("reference.clab.yml"), "--hello", "250ms", "--json"))
	for _, subject := range []string{"command h1", "events h1"} {
		if _, ok := heard.Load(subject); !ok {
			t.Errorf("nothing on the bus for %s", subject)
		}
	}

	get := func(token string) (int, string) {
		request := Must(http.NewRequestWithContext(t.Context(), http.MethodGet, urls[0]+"/metrics", nil))(t)
		request.Header.Set("Authorization", "Bearer "+token)
		response := Must(http.DefaultClient.Do(request))(t) //nolint:bodyclose // on the next line
		defer response.Body.Close()
		return response.StatusCode, string(Must(io.ReadAll(response.Body))(t))
	}
	status, _ := get("wrong")
	equal(t, "/metrics with a wrong token", status, http.StatusUnauthorized)
	_, metrics := get(token(tokenFile))
	seconds := Must(json.Marshal(file.Trials[0].Steps[0].Convergence))(t)
	for _, want := range []string{
		`runtime="process",sweep=""} ` + string(seconds), `runtime="process",valid="true"} 1`, "tierlab_hosts 1",
	} {
		if !strings.Contains(metrics, want+"\n") {
			t.Errorf("/metrics lacks %s", want)
		}
	}

	// A lab that is up outlives the coordinator, which finds it again in raft.
	client.do("up", Shipped("reference.clab.yml"), "--hello", "250ms")
	coordinator.interrupt()
	coordinator.expect(0)
	operator.start("coordinator", "--listen", urls[0][len("http://"):], "--bus-listen", urls[1][len("nats://"):]).
		await("serving")
	eventually(t, "the agent's return", func() bool { return client.try("doctor").cmd.ProcessState.Success() })
	equal(t, "m", client.addresses("reference", "m"), "3.2:2:1")
	agent.interrupt()
	agent.expect(0)
	equal(t, "routers that outlive their agent", len(host.routers()), 13)
	host.do("agent", "--clean")
	host.expectNothingLeft()
}
