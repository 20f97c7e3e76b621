package hosts

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A machine is how QEMU emulates an architecture.
type machine struct {
	command []string
	console string
}

var machines = map[string]machine{
	"amd64": {[]string{"qemu-system-x86_64", "-cpu", "max"}, "ttyS0"},
	// The newest ARM processor authenticates pointers, which is slow to emulate.
	"arm64": {[]string{"qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a72"}, "ttyAMA0"},
}

// qemuCommand returns the command that boots the guest's stock kernel. The guest reads its files over 9P.
func (g guest) qemuCommand(t *testing.T, system, share string) []string {
	kernel := g.release.kernel(t)
	machine := machines[g.release.arch]
	parameters := "loglevel=2 panic=-1 console=" + machine.console
	if g.boot == stockKernelWithSystemd {
		parameters += fmt.Sprintf(" guest_init=/lib/systemd/systemd systemd.show_status=false systemd.unit=%s",
			testUnit)
	}

	command := append([]string{}, machine.command...)
	command = append(command, "-accel", "tcg", "-m", "3G", "-smp", "2", "-nic", "none", "-no-reboot")
	command = append(command, "-display", "none", "-monitor", "none", "-serial", "stdio", "-device", "virtio-rng-pci")
	command = append(command, "-kernel", kernel.image(), "-initrd", buildInitramfs(t, kernel), "-append", parameters)
	for _, folder := range [][2]string{{"system", system}, {"modules", kernel.modules()}, {"share", share}} {
		tag, path := folder[0], strings.ReplaceAll(folder[1], ",", ",,")
		command = append(command, "-virtfs", "local,readonly=on,security_model=none,mount_tag="+tag+",path="+path)
	}
	return command
}

// testUnit runs the tests under systemd, and then powers the guest off.
const testUnit = "guest-tests.service"

// buildInitramfs returns an archive of testdata/init, BusyBox, and the modules that it needs to reach the guest's
// files.
func buildInitramfs(t *testing.T, k kernel) string {
	root := t.TempDir()
	output(t, "cp", k.busybox(), "test/hosts/testdata/init", "test/hosts/testdata/"+testUnit, root)

	needed := output(t, "modprobe", "--dirname", k.root, "--set-version", k.version, "--config", os.DevNull,
		"--show-depends",
		"--all", "virtio_pci", "virtio_rng", "9pnet_virtio", "9p", "overlay")
	copied := map[string]bool{}
	for line := range strings.Lines(needed) {
		words := strings.Fields(line)
		if words[0] != "insmod" || copied[words[1]] {
			continue
		}
		// The names sort in the order of loading.
		name := fmt.Sprintf("module-%02d-%s", len(copied), filepath.Base(words[1]))
		output(t, "cp", words[1], filepath.Join(root, name))
		copied[words[1]] = true
	}

	archive := filepath.Join(t.TempDir(), "initramfs")
	output(t, "sh", "-c", `cd "$1" && find . | cpio --create --format=newc --quiet >"$2"`, "sh", root, archive)
	return archive
}
