package host

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
)

// ExamineFeatures tries what only some labs need of the kernel. It needs the privileges of a lab.
func ExamineFeatures() []settings.Finding {
	return []settings.Finding{
		examineVXLAN(), examineNetem(), examineCgroup(), examineRouteEvents(), examineHalting(), examineARPTable(),
	}
}

// Examine looks for the package's program.
func (p Package) Examine(ctx context.Context) settings.Finding {
	path, version, err := p.Find(ctx)
	return settings.NewFinding(p.Name, version+" at "+path, err, "for "+p.Protocols+", "+p.Remedy(err))
}

// ExamineEdged looks for edged.
func ExamineEdged(ctx context.Context) settings.Finding {
	path, version, err := FindEdged(ctx)
	return settings.NewFinding("edged", version+" at "+path, err, "for reactive, "+EdgedRemedy)
}

func examineVXLAN() settings.Finding {
	err := tryVXLAN()
	remedy := "for labs over several hosts, " + moduleRemedy(err, "vxlan")
	return settings.NewFinding("VXLAN links", "carried a frame", err, remedy)
}

func examineNetem() settings.Finding {
	err := kernel.TryNetem(study.Shape{Delay: time.Millisecond, Rate: 1e6})
	remedy := "the delay line shapes links in its place; for netem, " +
		moduleRemedy(err, "sch_netem", "cls_matchall", "act_police")
	return settings.NewFinding("netem", "delays and rates", err, remedy)
}

func examineCgroup() settings.Finding {
	parent, err := cgroup.Current()
	if err == nil {
		var group *cgroup.Group
		if group, err = parent.Make(fmt.Sprint("doctor-", os.Getpid())); err == nil {
			err = group.Remove()
		}
	}
	remedy := "thousands of routers may starve their agent; in a container, give the agent --unlock-cgroup"
	if _, notSystemd := os.Stat("/run/systemd/system"); notSystemd == nil {
		remedy = "thousands of routers may starve their agent; " +
			"put systemd-run --scope -p Delegate=cpu before the command"
	}
	return settings.NewFinding("cgroups", parent.String(), err, remedy)
}

func examineRouteEvents() settings.Finding {
	log, err := kernel.NewChangeLog(1 << 16)
	if err == nil {
		err = log.Close()
	}
	const remedy = "every protocol but TRP needs Linux 5.8 or later, and the bpf system call"
	return settings.NewFinding("route events", "BPF rings", err, remedy)
}

func examineHalting() settings.Finding {
	ns, err := kernel.NewNamespace()
	if err == nil {
		defer ns.Close()
		err = ns.Do(func() error { return kernel.SetHalted(true, false) })
	}
	remedy := "node faults under every protocol but TRP need CONFIG_IP_MULTIPLE_TABLES and XFRM; " +
		moduleRemedy(err, "xfrm_user")
	return settings.NewFinding("halting routers", "routing rules and XFRM policies", err, remedy)
}

func examineARPTable() settings.Finding {
	size, err := kernel.ARPTableSize()
	detail := fmt.Sprintf("%d entries; every protocol but TRP needs 6 for each link and 1 for each router", size)
	return settings.NewFinding("ARP table", detail, err, "the kernel needs IPv4")
}
