package test

import (
	"fmt"
	"strings"
	"testing"
)

// BenchmarkWhereSaturationBegins runs the default study on ever larger AS graphs, until one fails or has every step
// saturated.
func BenchmarkWhereSaturationBegins(b *testing.B) {
	needDaemons(b)
	needARPRoom(b)
	for _, protocol := range []string{"trp", "bgp", "ospf", "isis", "rip"} {
		for size, room := 25, true; room && size <= 3200; size *= 2 {
			b.Run(fmt.Sprint(protocol, "-", size), func(b *testing.B) {
				u := newUser(b)
				u.topo(fmt.Sprint("generate power-law -o net.as-rel.txt --nodes ", size)).expect(0)
				run := u.start("run", u.write("s.yml", "topology: net.as-rel.txt\nprobes: {flows: 0}\ntimeout: 90s"),
					"--protocol", protocol, "--out", "out")
				<-run.ended // each step has its own timeout
				b.ReportMetric(0, "ns/op")
				room = run.cmd.ProcessState.Success()
				if !room {
					fmt.Println(b.Name(), "failed:", run.said())
					return
				}
				unsaturated := 0
				for _, s := range u.results("out").Trials[0].Steps {
					fmt.Printf("%s %-9s %8.4f s  %s\n",
						b.Name(), s.Fault, *s.Convergence, strings.Join(s.Saturation, "; "))
					if !s.Saturated {
						unsaturated++
					}
				}
				room = unsaturated > 0
			})
		}
	}
}
