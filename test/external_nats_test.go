package test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// With this variable set, the test program is a NATS server that knows nothing of tierlab.
const natsConfigVariable = "TIERLAB_TEST_NATS_CONFIG"

func init() {
	path := os.Getenv(natsConfigVariable)
	if path == "" {
		return
	}
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		panic(err)
	}
	s, err := server.NewServer(options)
	if err != nil {
		panic(err)
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	os.Exit(0)
}

// certify gives a machine a certificate for its address, signed by itself.
func (m *machine) certify() {
	key := Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(m)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.ParseIP(m.address)}}
	template.Subject.CommonName = m.name
	m.write("server.pem", string(pem.EncodeToMemory(&pem.Block{
		Type:  "CERTIFICATE",
		Bytes: Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(m),
	})))
	m.write("server.key",
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: Must(x509.MarshalPKCS8PrivateKey(key))(m)})))
}

func (m *machine) startNATS() {
	m.service = launch(m, m.program(Must(os.Executable())(m)))
	m.service.await("Server is ready")
}

func (s *site) reloadBusUsers(broker *machine) {
	broker.write("users.conf", s.client.do("cluster", "bus-users"))
	Must(0, broker.service.cmd.Process.Signal(syscall.SIGHUP))(s)
	broker.service.await("Reloaded server configuration")
}

// newSiteOnExternalBus makes a site with one coordinator, and a NATS server that has the manual's configuration.
func newSiteOnExternalBus(t testing.TB) (s *site, broker *machine) {
	s = newSite(t)
	broker, coordinator := s.machine("nats"), s.machine("c1")
	broker.certify()
	address := broker.address + ":4222"
	said := coordinator.do("cluster", "init", "--host", "c1", "--address", coordinator.address, "--bus",
		"tls://"+address, "--bus-ca", broker.dir+"/server.pem")
	s.client.env = append(s.client.env, "TIERLAB_CREDENTIALS="+coordinator.dir+"/admin.pem")
	s.coordinators = append(s.coordinators, coordinator)
	coordinator.serve("coordinator").await("waiting for NATS")

	manual := string(Must(os.ReadFile(filepath.Join(Root(), "docs/cluster.md")))(t))
	broker.write("nats.conf", regexp.MustCompile("(?s)```conf\n(.*?)```").FindStringSubmatch(manual)[1])
	broker.write("users.conf", regexp.MustCompile(`(?s)users = \[.*\n\]\n`).FindString(said))
	broker.write("ca.pem", string(Must(os.ReadFile(coordinator.state+"/replica/ca.pem"))(t)))
	broker.env = append(broker.env, natsConfigVariable+"=nats.conf")
	broker.startNATS()
	coordinator.service.await("serving")
	return s, broker
}

func TestAnExistingNATSServerSetUpAsDocumented(t *testing.T) {
	t.Parallel()
	s, broker := newSiteOnExternalBus(t)
	coordinator, host, address := s.coordinators[0], s.machine("h1"), broker.address+":4222"
	s.addHost(host)
	host.service.await("tierlab cluster bus-users")
	s.reloadBusUsers(broker)
	s.awaitWhole()
	s.upReference()
	s.client.try("exec", "reference", "m", "--", "echo", "through").expect(0, "through")
	if sockets := string(Must(coordinator.program("ss", "-Htln").Output())(t)); strings.Count(sockets, "\n") != 2 {
		t.Errorf("the coordinator should have only the API and raft open:\n%s", sockets)
	}

	s.expectConfined(host, "h2", address)
	s.client.do("cluster", "remove", "h1", "--force")
	s.reloadBusUsers(broker)
	host.service.expect(1, "host h1 was removed")
	for _, credentials := range []string{"", coordinator.dir + "/admin.pem", host.identity()} {
		if _, err := s.connectBus(credentials, address); err == nil {
			t.Errorf("NATS admitted %q", credentials)
		}
	}
}
