package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/settings"
)

const privilegeRemedy = "run it with sudo; in a container, start that with --privileged"

// Privileged reports whether this process may make labs.
func Privileged() bool { return checkCapabilities() == nil }

// Examine tries each thing that every lab needs, in namespaces that it then throws away.
func Examine(ctx context.Context, routerd string) (findings []settings.Finding) {
	note := func(name, detail string, err error, remedy string) bool {
		findings = append(findings, settings.NewFinding(name, detail, err, remedy))
		return err == nil
	}
	path, version, err := FindRouterd(ctx, routerd)
	note("routerd", version+" at "+path, err, "make build writes it beside tierlab; or name it with --routerd")
	if !note("privileges", "may make namespaces, links and packet sockets", checkCapabilities(), privilegeRemedy) {
		return findings
	}
	note("process handles", "pidfd", checkPidfd(), "use Linux 5.4 or later")
	tunRemedy := ReadDistribution().loading("tun") + "; in a container, add --device /dev/net/tun"
	note("TUN devices", "/dev/net/tun", checkTUN(), tunRemedy)

	ends := [2]kernel.End{{Name: "a", Index: kernel.FirstIndex}, {Name: "b", Index: kernel.FirstIndex + 1}}
	for i := range ends {
		if ends[i].Namespace, err = kernel.NewNamespace(); err != nil {
			break
		}
		defer ends[i].Namespace.Close()
	}
	const namespaceRemedy = "the kernel needs CONFIG_NET_NS and user.max_net_namespaces above 0; " + privilegeRemedy
	if !note("network namespaces", "available", err, namespaceRemedy) {
		return findings
	}
	tap, err := ends[0].Namespace.Tap(0, kernel.Everything)
	if note("packet sockets", "available", err, moduleRemedy(err, "af_packet")) {
		go tap.Close() //nolint:errcheck // closing is slow, and nothing hangs on it
	}
	err = tryVeth(ends[0], ends[1])
	if note("veth links", "available", err, moduleRemedy(err, "veth")) {
		err = trySilentFault(ends[0])
		note("silent faults", "clsact and cls_bpf", err, moduleRemedy(err, "sch_ingress", "cls_bpf"))
	}
	return findings
}

// moduleRemedy advises loading modules only for the errors that a missing module gives.
func moduleRemedy(err error, modules ...string) string {
	for _, missing := range []error{unix.EOPNOTSUPP, unix.ENOENT, unix.EAFNOSUPPORT, unix.EPROTONOSUPPORT} {
		if errors.Is(err, missing) {
			return ReadDistribution().loading(modules...)
		}
	}
	if errors.Is(err, os.ErrPermission) {
		return "a seccomp or security profile may forbid it; " + privilegeRemedy
	}
	return "no module is missing, so see dmesg for the kernel's reason"
}

func tryVeth(a, b kernel.End) error {
	wiring, err := kernel.NewWiring()
	if err != nil {
		return err
	}
	defer wiring.Close()
	return wiring.AddVeth(a, b)
}

func trySilentFault(end kernel.End) error {
	links, err := end.Namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	if err := links.AddFilterHook(end.Index); err != nil {
		return err
	}
	return links.SetDeaf(end.Index, true)
}

func checkCapabilities() error {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("reading capabilities: %w", err)
	}
	var missing []string
	for _, c := range []struct {
		name string
		bit  uint
	}{{"CAP_SYS_ADMIN", unix.CAP_SYS_ADMIN}, {"CAP_NET_ADMIN", unix.CAP_NET_ADMIN}, {"CAP_NET_RAW", unix.CAP_NET_RAW}} {
		if sets[0].Effective&(1<<c.bit) == 0 {
			missing = append(missing, c.name)
		}
	}
	if len(missing) > 0 {
		return errors.New("a lab needs root, and this process lacks " + strings.Join(missing, ", "))
	}
	return nil
}

func checkPidfd() error {
	fd, err := unix.PidfdOpen(os.Getpid(), 0)
	if err != nil {
		return fmt.Errorf("pidfd_open: %w", err)
	}
	return unix.Close(fd)
}

func checkTUN() error {
	file, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	features, err := unix.IoctlGetUint32(int(file.Fd()), unix.TUNGETFEATURES)
	if err != nil || features&unix.IFF_TUN == 0 {
		return errors.New("/dev/net/tun is not the TUN driver")
	}
	return nil
}
