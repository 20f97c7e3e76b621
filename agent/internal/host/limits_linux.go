package host

import (
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/capacity"
)

// Limits returns what the host has for labs just now.
func Limits() capacity.Limits {
	limits := readLimits("/", runtime.NumCPU())
	var files unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil {
		limits.Bound(capacity.Files, capacity.OpenFiles, int64(min(files.Cur, 1<<30)), 0)
	}
	if entries := arpTableSize(); entries > 0 {
		limits.Bound(capacity.Neighbours, capacity.ARPTable, entries, 0)
	}
	return limits
}

// readLimits reads /proc and the cgroups under a root. What cannot be read sets no limit.
func readLimits(root string, cores int) capacity.Limits {
	limits := capacity.Limits{Cores: float64(cores)}
	dir := filepath.Join(root, "proc")
	fs, err := procfs.NewFS(dir)
	if err != nil {
		return limits
	}
	if m, err := fs.Meminfo(); err == nil && m.MemTotalBytes != nil && m.MemAvailableBytes != nil {
		total, available := int64(*m.MemTotalBytes), int64(*m.MemAvailableBytes)
		limits.Bound(capacity.Memory, capacity.Available, total, total-available)
	}
	// The fourth word of loadavg has the running threads, a slash, and all threads.
	_, all, _ := strings.Cut(word(dir, "loadavg", 3), "/")
	threads, _ := strconv.ParseInt(all, 10, 64)
	if size, ok := number(dir, "sys/kernel/pid_max", 0); ok {
		limits.Bound(capacity.Threads, capacity.PidMax, size, threads)
	}
	if size, ok := number(dir, "sys/kernel/threads-max", 0); ok {
		limits.Bound(capacity.Threads, capacity.ThreadsMax, size, threads)
	}
	for _, group := range groups(root, fs) {
		group.bound(&limits)
	}
	return limits
}

// word returns one of the words of a file, or nothing.
func word(dir, file string, index int) string {
	text, _ := os.ReadFile(filepath.Join(dir, file))
	if words := strings.Fields(string(text)); index < len(words) {
		return words[index]
	}
	return ""
}

// number returns a word of a file as a number. It returns false for a missing file, and for the "max" and -1 that stand
// for no limit.
func number(dir, file string, index int) (int64, bool) {
	n, err := strconv.ParseInt(word(dir, file, index), 10, 64)
	return n, err == nil && n >= 0
}
