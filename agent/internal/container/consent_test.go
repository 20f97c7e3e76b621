package container

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/settings"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestPrivilegesNeedConsent(t *testing.T) {
	for want, c := range map[string]topology.Container{
		"is privileged":            {Privileged: new(true)},
		"capability cap_sys_admin": {Capabilities: []string{"NET_ADMIN", "cap_sys_admin"}},
		"capability ALL":           {Capabilities: []string{"ALL"}},
		"device /dev/kvm":          {Devices: []string{tunDevice, "/dev/kvm"}},
		"device /dev/net/tun:/dev": {Devices: []string{"/dev/net/tun:/dev/x"}},
	} {
		node := topology.Node{Name: "n", Container: &c}
		_, err := allow(node, settings.Consent{HostPaths: []string{"/"}}, "")
		WantError(t, err, want)
		Must(allow(node, settings.Consent{Privileged: true}, ""))(t)
	}
}

func TestOnlyConsentMakesAnImagePrivileged(t *testing.T) {
	for _, c := range []struct {
		container     topology.Container
		consent, want bool
	}{
		{topology.Container{Image: "frr"}, false, false},
		{topology.Container{Image: "frr"}, true, true},
		{topology.Container{Image: "frr", Privileged: new(false)}, true, false},
		{topology.Container{}, true, false},
	} {
		got := Must(allow(topology.Node{Container: &c.container}, settings.Consent{Privileged: c.consent}, ""))(t)
		if *got.Privileged != c.want || !slices.Equal(got.Capabilities, networkCapabilities) {
			t.Errorf("%+v: privileged is %v, with %v", c, *got.Privileged, got.Capabilities)
		}
	}
}

func TestHostPathsStayInsideWhatIsAllowed(t *testing.T) {
	dir := Must(filepath.EvalSymlinks(t.TempDir()))(t)
	for _, name := range []string{"open/inner", "opener", "closed"} {
		Must(0, os.MkdirAll(filepath.Join(dir, name), 0o700))(t)
	}
	Must(0, os.Symlink("../closed", dir+"/open/out"))(t)
	Must(0, os.Symlink("open", dir+"/alias"))(t)
	consent := settings.Consent{Privileged: true, HostPaths: []string{"", dir + "/alias/"}}
	bind := func(source string) (topology.Container, error) {
		spec := &topology.Container{Binds: []topology.Bind{{Source: source}}}
		return allow(topology.Node{Container: spec}, consent, "/files")
	}
	for source, want := range map[string]string{
		dir + "/open":        dir + "/open",
		dir + "/alias/inner": dir + "/open/inner",
		"lab/x":              "/files/lab/x",
	} {
		if got := Must(bind(source))(t).Binds[0].Source; got != want {
			t.Errorf("%s leads to %s, want %s", source, got, want)
		}
	}
	for _, name := range []string{"", "/opener", "/open/out", "/open/../closed", "/closed/absent"} {
		_, err := bind(dir + name)
		WantError(t, err, "--allow-host-paths")
	}
	_, err := bind(dir + "/alias/absent")
	WantError(t, err, "not there")
}

func TestNoNodeBindsWhatAnotherCouldReplace(t *testing.T) {
	node := func(name string, binds ...topology.Bind) clab.Node {
		return clab.Node{Name: name, Container: topology.Container{Binds: binds}}
	}
	outer, inner := topology.Bind{Source: "/files/shared"}, topology.Bind{Source: "/files/shared/a/x", ReadOnly: true}
	WantError(t, checkNesting([]clab.Node{node("z", outer, inner), node("a", outer)}), "node a may write to")
	Must(0, checkNesting([]clab.Node{node("a", outer, inner), node("z", topology.Bind{Source: "/files/shared2/x"})}))(t)
	outer.ReadOnly = true
	Must(0, checkNesting([]clab.Node{node("a", outer), node("z", inner)}))(t)
}
