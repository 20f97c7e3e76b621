// Package host describes the machine: what it has, how busy it is, and what it lacks for a lab.
package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/version"
)

// Describe returns the host as an agent announces it.
func Describe(name bus.HostName) bus.Host {
	h := bus.Host{Incarnation: bus.NewID(), Limits: Limits(), Host: results.Host{
		Name: string(name), Cores: runtime.NumCPU(), Versions: map[string]string{"tierlab": version.Version},
	}}
	var system unix.Utsname
	if unix.Uname(&system) == nil {
		h.Kernel = "Linux " + unix.ByteSliceToString(system.Release[:])
	}
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		h.MemoryBytes = int64(info.Totalram) * int64(info.Unit)
	}
	if processors, err := proc().CPUInfo(); err == nil && len(processors) > 0 {
		h.Processor = processors[0].ModelName
	}
	return h
}

func proc() procfs.FS {
	fs, _ := procfs.NewDefaultFS() // with no /proc, each read fails by itself
	return fs
}

// ProcessorTime is the time that all processors have spent so far, in seconds.
type ProcessorTime struct{ busy, idle float64 }

// ReadProcessorTime returns the totals so far. Time that a hypervisor took counts as busy, since the lab did not get
// it.
func ReadProcessorTime() ProcessorTime {
	stat, _ := proc().Stat() // zeros read as an idle host, and the routers' own lag still shows
	t := stat.CPUTotal
	return ProcessorTime{busy: t.User + t.Nice + t.System + t.IRQ + t.SoftIRQ + t.Steal, idle: t.Idle + t.Iowait}
}

// BusySince returns the share of processor time in use since an earlier reading.
func (t ProcessorTime) BusySince(earlier ProcessorTime) float64 {
	busy, idle := t.busy-earlier.busy, t.idle-earlier.idle
	if busy <= 0 {
		return 0
	}
	return busy / (busy + idle)
}

// ReadLoad returns the host's load for a heartbeat, or nil if the kernel does not give it.
func ReadLoad() *bus.Load {
	t := ReadProcessorTime()
	memory, err := proc().Meminfo()
	if err != nil || memory.MemAvailableBytes == nil || t == (ProcessorTime{}) {
		return nil
	}
	return &bus.Load{Busy: t.busy, Idle: t.idle, AvailableBytes: *memory.MemAvailableBytes}
}

// BacklogDrops counts the frames that the kernel has dropped between veth ends, because its backlog or a neighbour
// table was full.
func BacklogDrops() (drops uint64) {
	stats, _ := proc().NetSoftnetStat() // a kernel without the file reports no drops
	for _, s := range stats {
		drops += uint64(s.Dropped)
	}
	return drops + NeighbourTableOverflows()
}

// FindRouterd returns the path and version of routerd: the given one, else the one beside this
// program, else the one on the PATH.
func FindRouterd(ctx context.Context, given string) (path, version string, err error) {
	return findBundled(ctx, "routerd", given)
}

// EdgedRemedy is the advice for a host on which FindEdged fails.
const EdgedRemedy = "make build writes edged beside tierlab"

// FindEdged returns the path and version of edged: the one beside this program, else the one on the PATH.
func FindEdged(ctx context.Context) (path, version string, err error) {
	return findBundled(ctx, "edged", "")
}

func findBundled(ctx context.Context, name, given string) (path, version string, err error) {
	candidates := []string{given}
	if given == "" {
		self, _ := os.Executable() // without it, the PATH remains
		candidates = []string{filepath.Join(filepath.Dir(self), name), name}
	}
	for _, candidate := range candidates {
		if path, err = exec.LookPath(candidate); err != nil {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		output, err := exec.CommandContext(ctx, path, "-version").Output()
		cancel()
		if err != nil {
			return "", "", fmt.Errorf("running %s: %w", path, err)
		}
		path, err = filepath.Abs(path)
		return path, strings.TrimSpace(string(output)), err
	}
	if given != "" {
		return "", "", err
	}
	return "", "", errors.New(name + " is neither beside tierlab nor on the PATH")
}
