package test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// timeTopo reports the time, the processor time and the peak memory of one whole command.
func timeTopo(b *testing.B, u *user, status int, line string) {
	for b.Loop() {
		ended := u.topo(line).expect(status).cmd.ProcessState
		b.ReportMetric((ended.UserTime() + ended.SystemTime()).Seconds(), "cpu-s")
		b.ReportMetric(float64(ended.SysUsage().(*syscall.Rusage).Maxrss)/1024, "peak-MiB")
	}
}

func BenchmarkTopoStats(b *testing.B) {
	b.Run("caida-2024", func(b *testing.B) {
		timeTopo(b, newUser(b), 0, "stats --json "+Real(b, "caida-as-rel/20240801.as-rel2.txt.bz2"))
	})
	for _, size := range []int{30_000, 300_000} {
		b.Run(fmt.Sprint("power-law-", size), func(b *testing.B) {
			u := newUser(b)
			u.topo(fmt.Sprint("generate power-law -o net.as-rel.txt --nodes ", size)).expect(0)
			timeTopo(b, u, 0, "stats --json net.as-rel.txt")
		})
	}
}

// BenchmarkTopoRoute reads a graph and a policy, computes every table and stores them.
func BenchmarkTopoRoute(b *testing.B) {
	for _, transit := range []int{3, 30} {
		b.Run(fmt.Sprint("transit-stub-", 20*transit*501), func(b *testing.B) {
			u := newUser(b)
			u.topo(fmt.Sprint("generate transit-stub -o net.alt --domains 20 --domain-density 0.5 --transit-density "+
				"0.3 --stubs 25 --stub-size 20 ",
				"--stub-density 0.2 --transit-stub-links 70 --stub-stub-links 70 --transit-size ", transit)).expect(0)
			u.topo("policy net.alt -o rules").expect(0)
			timeTopo(b, u, 0, "route net.alt --policy rules -o tables --force")
		})
	}
}

func BenchmarkTopoRead(b *testing.B) {
	for _, ending := range []string{"as-rel.txt", "edges", "csv", "graphml", "dot", "yml"} {
		for _, size := range []int{5000, 50_000} {
			b.Run(fmt.Sprint(ending, "-", size), func(b *testing.B) {
				u := newUser(b)
				u.topo(fmt.Sprintf("generate power-law -o net.%s --nodes %d", ending, size)).expect(0)
				timeTopo(b, u, 0, "convert --to edges net."+ending)
			})
		}
	}
}

// BenchmarkTopoBomb times the refusal of a small file that holds 16 GiB.
func BenchmarkTopoBomb(b *testing.B) {
	var member bytes.Buffer
	packer := gzip.NewWriter(&member)
	Must(packer.Write(bytes.Repeat([]byte("1 2\n"), 1<<20)))(b)
	Must(0, packer.Close())(b)
	u := newUser(b)
	timeTopo(b, u, 2, "stats "+u.write("bomb.gz", string(bytes.Repeat(member.Bytes(), 1<<12))))
}
