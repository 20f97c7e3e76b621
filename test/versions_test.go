package test

import (
	"crypto/tls"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestOtherVersionsAreToldWhatToUpgrade(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 1)
	coordinator, host, joiner := s.coordinators[0], s.hosts[0], s.machine("joiner")
	tokens := map[string]string{"agent": s.token("agent"), "coordinator": s.token("coordinator")}
	for protocol, want := range map[string]string{"0": "upgrade this client", "999": "upgrade the coordinators"} {
		status, body := s.request(s.client.dir+"/admin.pem", coordinator, "GET", "/v1/labs", "", "Tierlab-Protocol",
			protocol, "Tierlab-Version", "v9")
		if status != http.StatusPreconditionFailed || !strings.Contains(body, want) || !strings.Contains(body, "v9") {
			t.Errorf("a client of protocol %s got %d %s", protocol, status, body)
		}
	}

	// The coordinator gives way to one from the future, of which only the headers are known.
	coordinator.kill()
	var listener net.Listener
	var err error
	coordinator.within(func() { listener, err = net.Listen("tcp", coordinator.address+":7420") })
	Must(0, err)(t)
	future := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Tierlab-Protocol", "999")
		w.Header().Set("Tierlab-Version", "v9")
	})}
	defer future.Close()
	certificate := Must(tls.LoadX509KeyPair(coordinator.identity(), coordinator.identity()))(t)
	go func() {
		_ = future.Serve(tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}}))
	}()

	s.client.try("ls").expect(1, "the cluster runs tierlab v9", "upgrade this client")
	host.service.expect(1, "upgrade this agent")
	for role, token := range tokens {
		joiner.try(role, "--join", token).expect(1, "upgrade this "+role)
	}
}

func TestAnAgentOnLoopbackComparesVersions(t *testing.T) {
	t.Parallel()
	need(t)
	broker := Must(server.NewServer(&server.Options{
		Host:          "127.0.0.1",
		Port:          server.RANDOM_PORT,
		Authorization: "secret",
		NoSigs:        true,
	}))(t)
	broker.Start()
	defer broker.Shutdown()
	eventually(t, "NATS", func() bool { return broker.Addr() != nil })
	conn := Must(nats.Connect(broker.ClientURL(), nats.Token("secret")))(t)
	defer conn.Close()
	Must(conn.Subscribe("tierlab.any.hello.*",
		func(m *nats.Msg) { _ = m.Respond([]byte(`{"protocol": 0, "version": "v0"}`)) }))(t)

	u := newUser(t)
	u.try("agent", "--bus", broker.ClientURL(), "--bus-token-file", u.write("token", "secret")).expect(1, "tierlab v0",
		"upgrade the coordinators")
	u.try("agent", "--bus", broker.ClientURL(), "--bus-token-file", u.write("token", "wrong")).expect(1,
		"the token is not this coordinator's")
}
