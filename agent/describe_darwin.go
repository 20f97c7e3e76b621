package agent

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/results"
)

// describe adds what the kernel says of the machine. Its memory limits the size of a simulation.
func describe(h *results.Host) error {
	memory, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return fmt.Errorf("reading the size of the memory: %w", err)
	}
	release, _ := unix.Sysctl("kern.osrelease") // these two are only for the record
	h.Processor, _ = unix.Sysctl("machdep.cpu.brand_string")
	h.Kernel = "Darwin " + release
	h.MemoryBytes = int64(memory)
	return nil
}
