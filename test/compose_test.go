package test

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// sealed leaves the stack's networks no way out, and its containers no name server but Docker's own.
const sealed = `
networks:
  published: {internal: true}
services:
  coordinator-1: &alone {dns: [127.0.0.1]}
  coordinator-2: *alone
  coordinator-3: *alone
  enrol-coordinators: *alone
  enrol: *alone
  agent-1: *alone
  agent-2: *alone
  prometheus: *alone
  tierlab: *alone
`

// ask runs tierlab on the first coordinator, which needs no credentials.
func (s *stack) ask(args ...string) *job {
	return s.program(append([]string{"docker", "exec", s.container("coordinator-1"), "tierlab"}, args...)...).wait()
}

// startCluster starts all but Grafana, and waits until every member takes part.
func (s *stack) startCluster(services ...string) {
	s.Helper()
	s.compose(append([]string{"up", "--detach", "agent-1", "agent-2"}, services...)...).expect(0)
	eventually(s, "three coordinators and two hosts", func() bool {
		status := s.ask("cluster", "status", "--json").stdout.String()
		if status == "" {
			return false
		}
		count := map[string]int{}
		for _, state := range decode[clusterStatus](s, status).states() {
			count[state]++
		}
		return count["leader"] == 1 && count["follower"] == 2 && count["live"] == 2
	})
}

// awaitFigure waits until the stack's Prometheus, asked on its own loopback, gives a value for a query.
func (s *stack) awaitFigure(port int, query string, want float64) {
	s.Helper()
	pid := Must(strconv.Atoi(s.output("docker", "inspect", "--format={{.State.Pid}}", s.container("prometheus"))))(s)
	inside := &machine{user: s.user, name: "prometheus", holder: pid}
	client := http.Client{
		Transport: &http.Transport{DialContext: inside.dial, DisableKeepAlives: true},
		Timeout:   patience,
	}
	eventually(s, fmt.Sprint(query, " to be ", want), func() bool {
		if !alive(pid) {
			s.Fatal("Prometheus has ended")
		}
		response, err := client.Get(fmt.Sprintf("http://127.0.0.1:%d/api/v1/query?query=%s",
			port, url.QueryEscape(query)))
		if err != nil {
			return false
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode != http.StatusOK {
			return false
		}
		series := decode[struct {
			Data struct{ Result []struct{ Value [2]any } }
		}](s, string(body)).Data.Result
		return len(series) == 1 && math.Abs(Must(strconv.ParseFloat(fmt.Sprint(series[0].Value[1]), 64))(s)-want) < 1e-6
	})
}

func totalConvergence(file resultsFile) (seconds float64) {
	for _, t := range file.Trials {
		for _, s := range t.Steps {
			seconds += *s.Convergence
		}
	}
	return seconds
}

func TestComposeCluster(t *testing.T) {
	t.Parallel()
	s := newStack(t, "tierlab-cluster")
	s.removeAtEnd()
	s.output("docker", "build", "--force-rm", "--target=bare", "--file", filepath.Join(Root(), "deploy", "Dockerfile"),
		"--tag", s.project, bin)
	s.override(sealed)
	s.useHostsPrometheus()
	s.startCluster("prometheus")

	s.compose("run", "--rm", "-T", "tierlab", "run", "reference", "--hello=250ms", "--out=out").expect(0)
	file := s.results("out")
	last := file.Trials[len(file.Trials)-1]
	if last.Hosts != 2 || last.CrossHostLinks == 0 || !last.Valid {
		t.Errorf("the trial did not run over both agents: %+v", last)
	}
	equal(t, "pairs after the cut", last.Steps[1].Pairs, pairs{156, 156, 156, 156})
	s.awaitFigure(9090, `count(count by (instance) (tierlab_has_leader == 1))`, 3)
	if len(file.Trials) == 1 { // the steps of an attempt that was given up may have been counted too
		s.awaitFigure(9090, `sum(tierlab_convergence_seconds_sum)`, totalConvergence(file))
	}

	users := s.ask("cluster", "user", "ls").expect(0, "admin", "prometheus").stdout.String()
	s.ask("cluster", "token", "ls", "--json").expect(0, "[]")
	s.compose("down").expect(0)
	equal(t, "the coordinator's container after down", s.container("coordinator-1"), "")
	s.startCluster()
	equal(t, "users after down and up", s.ask("cluster", "user", "ls").stdout.String(), users)
	s.ask("results").expect(0, "primary-change")

	// Docker's own list of processes shows where the routers are.
	s.compose("run", "--rm", "-T", "tierlab", "up", "reference", "--hello=250ms").expect(0)
	var routers []int
	for _, agent := range []string{"agent-1", "agent-2"} {
		var pids []int
		for line := range strings.Lines(s.output("docker", "top", s.container(agent), "-o", "pid,args")) {
			if strings.Contains(line, "/routerd ") {
				pids = append(pids, Must(strconv.Atoi(strings.Fields(line)[0]))(t))
			}
		}
		routers = append(routers, len(pids))
		if len(pids) > 0 {
			first := Must(strconv.Atoi(s.output("docker", "inspect", "--format={{.State.Pid}}", s.container(agent))))(t)
			containers, _ := cpuCgroup(t, first)
			wantOneCgroupBelow(t, containers, pids)
		}
	}
	if slices.Contains(routers, 0) || routers[0]+routers[1] != 13 {
		t.Errorf("the agents have %v routers, want 13 between them", routers)
	}
}

func unusedPort(t testing.TB) int {
	listener := Must(new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

func TestComposeWatchesALocalRun(t *testing.T) {
	t.Parallel()
	s := newStack(t, "tierlab-watch")
	s.removeAtEnd()
	port := unusedPort(t)
	s.env = append(s.env, fmt.Sprint("PROMETHEUS_PORT=", port))
	s.useHostsPrometheus()
	s.do("metrics", "on", "--address", fmt.Sprint("127.0.0.1:", unusedPort(t)))
	s.compose("up", "--detach", "prometheus").expect(0)
	s.do("run", "reference", "--runtime=sim", "--out=out")
	s.awaitFigure(port, `sum(last_over_time(tierlab_convergence_seconds_sum[10m]))`, totalConvergence(s.results("out")))
}

func TestComposeKeepsToLoopbackAndHasNoPassword(t *testing.T) {
	t.Parallel()
	for name, published := range map[string]int{"tierlab-cluster": 5, "tierlab-watch": 0} {
		s := newStack(t, name)
		var config struct {
			Services map[string]struct {
				NetworkMode string `yaml:"network_mode"`
				Ports       []yaml.Node
				Command     []string
				Environment map[string]string
			}
		}
		Must(0, yaml.Unmarshal(s.compose("config").expect(0).stdout.Bytes(), &config))(t)
		for service, c := range config.Services {
			for _, port := range c.Ports {
				published--
				if !strings.Contains(string(Must(yaml.Marshal(port))(t)), "127.0.0.1") {
					t.Errorf("%s publishes a port of %s beyond loopback", name, service)
				}
			}
			if c.NetworkMode == "host" && c.Environment["GF_SERVER_HTTP_ADDR"] != "127.0.0.1" &&
				!slices.Contains(c.Command, "--web.listen-address=127.0.0.1:9090") {
				t.Errorf("in %s, %s listens beyond the host's loopback", name, service)
			}
		}
		equal(t, name+": ports that were not found", published, 0)
		for _, call := range []string{"REPORTING_ENABLED", "CHECK_FOR_UPDATES", "CHECK_FOR_PLUGIN_UPDATES"} {
			equal(t, name+": "+call, config.Services["grafana"].Environment["GF_ANALYTICS_"+call], "false")
		}
		s.env = append(s.env, "GRAFANA_PASSWORD=")
		refused := s.compose("config")
		if refused.cmd.ProcessState.Success() || !strings.Contains(refused.said(), "choose a password") {
			t.Errorf("%s does not ask for a password: %s", name, refused.said())
		}
	}
}
