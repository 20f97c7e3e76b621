package test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func (r *bareRouter) do(command string, args ...any) string {
	r.Helper()
	return launch(r, inside(r.pid, strings.Fields(fmt.Sprintf(command, args...))...)).expect(0).stdout.String()
}

// chainOf joins routers in a line. Each is at 198.18.0.N through routerd, and at 192.0.2.N through the kernel.
func chainOf(b *testing.B, links int) []*bareRouter {
	chain := []*bareRouter{startBare(b, 1, 1)}
	for i := range links {
		chain = append(chain, startBare(b, i+2, 0))
		join(chain[i], chain[i+1])
	}
	for i, r := range chain {
		r.do("ip link set lo up")
		r.do("ip address add 192.0.2.%d/32 dev lo", r.number)
		r.do("sysctl -w net.ipv4.ip_forward=1")
		var ports []string
		if i > 0 {
			ports = append(ports, fmt.Sprint("to", r.number-1, " up"))
			r.do("ip route add 192.0.2.1 via 192.0.2.%d dev to%[1]d onlink", r.number-1)
			if i > 1 { // so that a check of its ARP requests' source passes
				r.do("ip route add 192.0.2.%d dev to%[1]d", r.number-1)
			}
		}
		if i < links {
			ports = append(ports, fmt.Sprint("to", r.number+1, " down"))
			r.do("ip route add 192.0.2.0/24 via 192.0.2.%d dev to%[1]d onlink", r.number+1)
		}
		r.configure(1-min(i, 1), ports...)
	}
	return chain
}

// roundTrip returns the median of 500 pings, in microseconds.
func (r *bareRouter) roundTrip(to string) float64 {
	eventually(r, "a ping", func() bool { return inside(r.pid, "ping", "-c", "1", "-W", "0.3", to).Run() == nil })
	var times []float64
	for _, found := range regexp.MustCompile(`time=([\d.]+) ms`).
		FindAllStringSubmatch(r.do("ping -n -c 500 -i 0.002 %s", to), -1) {
		times = append(times, 1000*Must(strconv.ParseFloat(found[1], 64))(r))
	}
	if len(times) < 500 {
		r.Fatalf("%d of 500 pings to %s came back", len(times), to)
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// throughput returns the megabits a second that one TCP stream carries in three seconds.
func (r *bareRouter) throughput(far *bareRouter, to string) float64 {
	server := launch(r, inside(far.pid, "iperf3", "--server", "--one-off", "--bind", to))
	eventually(r, "iperf3 to listen", func() bool { return strings.Contains(far.do("ss -Hltn"), ":5201") })
	report := decode[struct {
		End struct {
			Received struct {
				Rate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}](r, r.do("iperf3 --client %s --time 3 --json", to))
	server.expect(0)
	return report.End.Received.Rate / 1e6
}

// BenchmarkForwarding sends over the same veths through routerd and through the kernel.
// A hop's latency is what each link past the first adds, one way.
func BenchmarkForwarding(b *testing.B) {
	need(b, "ip", "nsenter", "sysctl", "ping", "iperf3", "ss")
	for _, way := range []struct{ name, prefix string }{{"routerd", "198.18.0."}, {"kernel", "192.0.2."}} {
		var direct float64
		for _, links := range []int{1, 2, 4, 8} {
			b.Run(fmt.Sprintf("%s/%d-links", way.name, links), func(b *testing.B) {
				chain := chainOf(b, links)
				near, far := chain[0], chain[links]
				to := fmt.Sprint(way.prefix, far.number)
				for b.Loop() {
					trip := near.roundTrip(to)
					b.ReportMetric(trip, "µs/round-trip")
					if links == 1 {
						direct = trip
					} else if direct > 0 {
						b.ReportMetric((trip-direct)/float64(2*(links-1)), "µs/hop")
					}
					b.ReportMetric(near.throughput(far, to), "Mbit/s")
				}
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
