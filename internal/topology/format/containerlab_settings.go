package format

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/clab/image"
)

// A node's setting must be in one of these lists. Any other is refused, and so is any that a later containerlab adds.
var (
	// carriedSettings are those that container looks at.
	carriedSettings = strings.Fields(`kind image entrypoint cmd exec user hostname env env-files sysctls binds tmpfs
		privileged cap-add devices cpu cpu-set memory shm-size network-mode runtime`)
	// harmlessSettings change nothing that runs in a sealed lab.
	harmlessSettings = strings.Fields(`mgmt-ipv4 mgmt-ipv6 mgmt-net ports aliases dns credentials healthcheck
		type config
		auto-remove restart-policy image-pull-policy link-apply-mode enforce-startup-config suppress-startup-config`)
)

// dropDefaults removes the settings that ask only for what tierlab does anyway. Those include all that topo convert
// writes to run a router on its own.
func dropDefaults(d clab.Definition) clab.Definition {
	if image.IsRouter(d.Image) {
		d.Image = ""
		if strings.HasPrefix(d.Cmd, image.Alone+" ") {
			d.Cmd = ""
		}
		needs := image.Needs()
		maps.DeleteFunc(d.Env, func(name, _ string) bool { return needs.Env[name] != "" })
		d.Capabilities = slices.DeleteFunc(d.Capabilities, func(name string) bool {
			return slices.Contains(needs.Capabilities, name)
		})
		d.Devices = slices.DeleteFunc(d.Devices, func(name string) bool { return slices.Contains(needs.Devices, name) })
		if d.Privileged != nil && !*d.Privileged {
			d.Privileged = nil
		}
	}
	d.Kind = cmp.Or(d.Kind, "linux")
	moot := map[string]bool{
		"group":             true,
		"position":          true,
		"labels":            true,
		"kind":              d.Kind == "linux",
		"image":             d.Image == "",
		"cmd":               d.Cmd == "",
		"env":               len(d.Env) == 0,
		"cap-add":           len(d.Capabilities) == 0,
		"devices":           len(d.Devices) == 0,
		"privileged":        d.Privileged == nil,
		"network-mode":      d.NetworkMode == "none",
		"image-pull-policy": d.PullPolicy == "never",
		"restart-policy":    d.RestartPolicy == "no",
	}
	d.Keys = slices.DeleteFunc(d.Keys, func(key string) bool { return moot[key] })
	return d
}

func isBridge(kind string) bool { return kind == "bridge" || kind == "ovs-bridge" }

// ignoreSettings notes which of a node's settings are lost when only the graph is read.
func (f *clabFile) ignoreSettings(name string, d clab.Definition) {
	if isBridge(d.Kind) || d.Kind == "host" {
		f.notice("took the %s %q as one more router: a lab has only point-to-point links", d.Kind, name)
	}
	for _, key := range d.Keys {
		f.unused[key]++
	}
	f.ignore("the label "+addressLabel, d.Labels[addressLabel] != "")
}

func (f *clabFile) ignore(what string, given bool) {
	if given {
		f.unused[what]++
	}
}

// noticeUnused says what the lab will not have.
func (f *clabFile) noticeUnused() {
	var counts []string
	for _, key := range slices.Sorted(maps.Keys(f.unused)) {
		counts = append(counts, fmt.Sprintf("%s ×%d", oneLine(key), f.unused[key]))
	}
	switch {
	case len(counts) == 0:
	case f.files == nil:
		f.notice("used the file as a bare graph, and ignored these settings: %s; --runtime containerlab runs the "+
			"nodes as written", strings.Join(counts, ", "))
	default:
		f.notice("left out what has no use in a lab that is sealed and starts afresh: %s", strings.Join(counts, ", "))
	}
	for _, kind := range slices.Sorted(maps.Keys(f.skipped)) {
		const most = 5
		lines := make([]string, min(len(f.skipped[kind]), most))
		plural := ""
		for i := range lines {
			lines[i] = strconv.Itoa(f.skipped[kind][i])
		}
		list := strings.Join(lines, ", ")
		if len(lines) > 1 {
			plural = "s"
		}
		if more := len(f.skipped[kind]) - most; more > 0 {
			list += fmt.Sprintf(" and %d more", more)
		}
		f.notice("left out the %s link%s on line%[2]s %s: only veth links join two routers", kind, plural, list)
	}
}
