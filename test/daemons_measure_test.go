package test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A dissected frame is as tshark reads it. Its text holds the fields that say what kind it is.
type dissected struct {
	at           time.Time
	size         int
	sender, text string
}

func dissectAll(t testing.TB, pcap []byte, filter string, fields ...string) (frames []dissected) {
	args := []string{
		"-n", "-r", "-", "-Y", filter, "-T", "fields", "-e", "frame.time_epoch", "-e", "frame.len", "-e", "ip.src",
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	tshark := exec.Command("tshark", args...)
	tshark.Stdin = bytes.NewReader(pcap)
	for row := range strings.Lines(launch(t, tshark).expect(0).stdout.String()) {
		cells := strings.SplitN(strings.TrimSuffix(row, "\n"), "\t", 4)
		since := Must(time.ParseDuration(cells[0] + "s"))(t)
		frames = append(frames, dissected{
			time.Unix(0, int64(since)), Must(strconv.Atoi(cells[1]))(t), cells[2], cells[3],
		})
	}
	return frames
}

// ripNews takes each sender's frames in order, and reports those with a metric that differs from its last.
func ripNews() func(dissected) bool {
	said := map[string]string{}
	return func(f dissected) (news bool) {
		prefixes, metrics, _ := strings.Cut(f.text, "\t")
		for i, prefix := range strings.Split(prefixes, ",") {
			metric, key := strings.Split(metrics, ",")[i], f.sender+prefix
			news, said[key] = news || said[f.sender] != "" && said[key] != metric, metric
		}
		said[f.sender] = "heard"
		return news
	}
}

// TestDaemonsFiguresAgreeWithACaptureAndTheirLogs has the daemons log each route that they give the kernel.
func TestDaemonsFiguresAgreeWithACaptureAndTheirLogs(t *testing.T) {
	needDaemons(t, "tcpdump", "tshark", "nsenter")
	t.Parallel()
	const bird, frr = `{extra: {global: "debug protocols { routes };"}}`, `{extra: {global: ` +
		`"log file /proc/self/fd/3/daemon.log debugging\nlog timestamp precision 6\ndebug zebra kernel"}}`
	birdRoute := regexp.MustCompile(`(?m)^(\S+ \S+) .*kernel1\S* < (added|replaced|removed)`)
	frrRoute := regexp.MustCompile(`(?m)^(\S+ \S+) .*RTM_(NEW|DEL)ROUTE`)
	matches := func(pattern string) func(dissected) bool {
		return func(f dissected) bool { return regexp.MustCompile(pattern).MatchString(f.text) }
	}
	cases := []struct {
		protocol, spec, filter string
		fields                 []string
		news                   func(dissected) bool
		route                  *regexp.Regexp
		// after is how long an update's acknowledgement may follow it, where tshark does not tell the two apart.
		after time.Duration

		u        *user
		job      *job
		captures []*job
	}{
		{
			protocol: "ospf",
			spec:     bird,
			filter:   "ospf",
			fields:   []string{"ospf.msg"},
			news:     matches(`[2-5]`),
			route:    birdRoute,
		},
		{
			protocol: "rip",
			spec:     bird,
			filter:   "rip",
			fields:   []string{"rip.ip", "rip.metric"},
			news:     ripNews(),
			route:    birdRoute,
		},
		{
			protocol: "isis",
			spec:     frr,
			filter:   "isis",
			fields:   []string{"isis.type"},
			news:     matches(`20|27`),
			route:    frrRoute,
		},
		{
			protocol: "bgp",
			spec:     bird,
			filter:   "tcp.port == 179",
			fields:   []string{"bgp.type", "tcp.analysis.retransmission"},
			news:     matches(`[123][,\d]*\t$`),
			route:    birdRoute,
			after:    250 * time.Millisecond,
		},
	}
	for i := range cases {
		c := &cases[i]
		c.u = newUser(t)
		c.job = c.u.start("up", c.u.write("lab.yml", "topology: "+c.u.write("net.txt", square)+"\nprotocols: "+
			c.protocol+"\ndaemons: {"+c.protocol+": "+c.spec+"}"))
	}
	for i := range cases {
		c := &cases[i]
		c.job.expect(0)
		for node, ports := range map[string]int{"a": 2, "b": 2, "c": 2, "d": 3, "e": 1} {
			config := c.u.daemonFile("lab", node, "config")
			pid := slices.Concat(c.u.processes(config), pidFile(filepath.Dir(config)+"/zebra.pid"))[0]
			for port := range ports {
				capture := captureSent(t, pid, "eth"+strconv.Itoa(port+1), "not udp port 61999")
				c.captures = append(c.captures, capture)
			}
		}
		for _, capture := range c.captures {
			capture.await("listening on")
		}
		c.job = c.u.start("fault", "lab", "link-silent", "a", "b", "--json")
	}
	for _, c := range cases {
		s := decode[[]step](t, c.job.expect(0).stdout.String())[0]
		var logged time.Time
		for _, node := range strings.Split("abcde", "") {
			for _, match := range c.route.FindAllStringSubmatch(
				string(Must(os.ReadFile(c.u.daemonFile("lab", node, "log")))(t)), -1) {
				if at := Must(time.Parse(time.DateTime, strings.ReplaceAll(match[1], "/", "-")))(t); at.After(logged) {
					logged = at
				}
			}
		}
		byLog := logged.Sub(s.TimeZero).Seconds()
		// A daemon logs a route just before it gives it to the kernel.
		between(t, c.protocol+": convergence beside the daemon's log", s.Convergence, byLog-0.05, byLog+0.25)

		var pcap []byte
		for _, capture := range c.captures {
			capture.interrupt()
			pcap = append(pcap, capture.wait().stdout.Bytes()[min(len(pcap), 24):]...) // one file header serves for all
		}
		frames := dissectAll(t, pcap, c.filter, c.fields...)
		var last time.Time
		for _, f := range frames {
			if c.news(f) && f.at.After(last) {
				last = f.at
			}
		}
		until := func(end time.Time) (sum float64) {
			for _, f := range frames {
				if !f.at.Before(s.TimeZero) && !f.at.After(end) {
					sum += float64(f.size)
				}
			}
			return sum
		}
		between(t, c.protocol+": control bytes beside a capture", new(float64(s.ControlBytes)), max(until(last), 1),
			until(last.Add(c.after)))
		t.Logf("%s: convergence %.6f s, by the log %.6f s; %d bytes, by the capture %.0f",
			c.protocol, *s.Convergence, byLog, s.ControlBytes, until(last))
	}
}

func pidFile(path string) (pids []int) {
	text, _ := os.ReadFile(path)
	if pid, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		pids = append(pids, pid)
	}
	return pids
}
