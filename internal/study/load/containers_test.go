package load_test

import (
	"encoding/json"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/studytest"
	"github.com/tierlab/tierlab/internal/study/validate"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

const inContainers = "topology: lab/x.clab.yml\nruntime: containerlab\n"

// triangle is a lab of a, b and c, with more for each of them, and more links.
func triangle(a, b, c, links string) string {
	return "name: x\ntopology:\n  nodes:\n    a: {" + a + "}\n    b: {" + b + "}\n    c: {" + c + "}\n  links:\n" +
		"    - endpoints: [a:eth1, b:eth1]\n    - endpoints: [b:eth2, c:eth1]\n    - endpoints: [c:eth2, a:eth2]\n" +
		links
}

const own = "image: bird"

func noticed(t *testing.T, plan *study.Plan, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if all := strings.Join(plan.Input.Notices, "\n"); !strings.Contains(all, text) {
			t.Errorf("no notice of %q in:\n%s", text, all)
		}
	}
}

func TestALabIsResolvedByTheClient(t *testing.T) {
	t.Setenv("SECRET", "s3cret")
	files := []string{"lab/x.clab.yml", `name: x
topology:
  defaults: {kind: linux, env: {A: default, B: default},
    exec: [echo __clabNodeName__ __clabLabName__], binds: ["__clabNodeName__.conf:/etc/x.conf:ro"]}
  kinds: {linux: {image: "bird:2", env-files: [vars.env]}}
  groups: {edge: {env: {B: "${SECRET}"}, privileged: false, cap-add: [NET_ADMIN]}}
  nodes:
    a: {group: edge, ports: ["80:80"], labels: {tierlab.address: 10.0.0.1, clab-owner: x, role: edge},
      binds: ["__clabNodeDir__/etc:/srv/", "/opt/x:/opt/x", "../up.txt:/up"]}
    b: {labels: {tierlab.address: none}, cmd: bird -f}
    sw: {kind: bridge}
    idle: {binds: ["b.conf:/etc/x.conf"]}
  links:
    - {endpoints: [a:eth1, sw:p1], mtu: 9500}
    - endpoints: [b:eth1, sw:p2]
    - {type: veth, endpoints: [{node: a, interface: eth2, mac: "02:00:00:00:00:01"}, {node: b, interface: eth2}]}
`, "lab/a.conf", "for a", "lab/b.conf", "for b", "lab/vars.env", "\ufeffA=file\r\nC='x y'\r\n",
		"lab/clab-x/a/etc/deep/run", "#!", "up.txt", ""}
	plan := Must(studytest.Load(t, inContainers, files...))(t)
	want := &topology.Container{
		Image:        "bird:2",
		Exec:         []string{"echo a clab-x"},
		Env:          map[string]string{"A": "default", "B": "s3cret", "C": "x y"},
		Labels:       map[string]string{"role": "edge"},
		Privileged:   new(false),
		Capabilities: []string{"NET_ADMIN"},
		Address:      netip.MustParseAddr("10.0.0.1"),
		Binds: []topology.Bind{
			{Source: "up1/up.txt", Target: "/up"},
			{Source: "/opt/x", Target: "/opt/x"},
			{Source: "lab/clab-x/a/etc", Target: "/srv"},
			{Source: "lab/a.conf", Target: "/etc/x.conf", ReadOnly: true},
		},
	}
	g := plan.Lab
	diff := cmp.Diff(want, g.Nodes[0].Container, cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}))
	if diff != "" {
		t.Error(diff)
	}
	b := g.Nodes[1].Container
	if b.Privileged != nil || !b.Unprobed || b.Cmd != "bird -f" || !g.Nodes[2].IsBridge() || g.Nodes[2].Tier1 != 0 {
		t.Errorf("got %+v and %+v", b, g.Nodes[2])
	}
	if diff := cmp.Diff([]*topology.Wire{{MTU: 9500}, nil, {MAC: [2]string{"02:00:00:00:00:01"}}},
		[]*topology.Wire{g.Links[0].Wire, g.Links[1].Wire, g.Links[2].Wire}); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]topology.File{
		{Path: "lab/a.conf", Mode: 0o600, Data: []byte("for a")},
		{Path: "lab/b.conf", Mode: 0o600, Data: []byte("for b")},
		{Path: "lab/clab-x/a/etc", Mode: fs.ModeDir | 0o700},
		{Path: "lab/clab-x/a/etc/deep", Mode: fs.ModeDir | 0o700},
		{Path: "lab/clab-x/a/etc/deep/run", Mode: 0o600, Data: []byte("#!")},
		{Path: "up1/up.txt", Mode: 0o600},
	}, g.Files, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
	s := plan.Study
	if !slices.Equal(s.Protocols, []protocol.Name{protocol.Unmanaged}) ||
		s.Containers != (study.ContainerTimers{
			Hold: study.Duration(45 * time.Second),
			Dead: study.Duration(4 * time.Minute),
		}) ||
		s.Timeout != study.Duration(570*time.Second) {
		t.Errorf("got %+v", s)
	}
	noticed(t, plan, "no management network", "ports ×1", "../up.txt lies outside", "do not run: idle",
		"shorten it with --hold")

	recorded := func(plan *study.Plan) string { return string(Must(json.Marshal([]any{plan.Study, plan.Input}))(t)) }
	text := recorded(plan)
	if strings.Contains(text, "s3cret") || strings.Contains(text, "for a") ||
		text != recorded(Must(studytest.Load(t, inContainers, files...))(t)) {
		t.Errorf("the record holds a value, or depends on where the lab lies: %s", text)
	}
	other := Must(studytest.Load(t, inContainers, append(files, "lab/clab-x/a/etc/deep/run", "#?")...))(t)
	if slices.Equal(other.Input.Used, plan.Input.Used) {
		t.Error("a bound folder changed, and its checksum did not")
	}
	t.Setenv("SECRET", "other")
	if Must(studytest.Load(t, inContainers, files...))(t).Input.Resolved == plan.Input.Resolved {
		t.Error("a variable changed, and the checksum did not")
	}

	bare := Must(studytest.Load(t, "topology: lab/x.clab.yml", files[:2]...))(t)
	noticed(t, bare, "binds ×4, cap-add ×1, cmd ×1", "links' mac ×1, links' mtu ×1", "--runtime containerlab")
	if bare.Lab.HasContainers() {
		t.Error("a bare graph has containers")
	}
}

func TestWhatCannotRunAsWrittenIsRefused(t *testing.T) {
	all := triangle(own, own, own, "")
	for _, c := range []struct{ study, lab, want string }{
		{"", triangle("kind: nokia_srlinux", "", "", ""), `x.clab.yml:4: node "a": the kind "nokia_srlinux"`},
		{"", triangle("network-mode: host", "", "", ""), `network-mode "host"`},
		{"", triangle(own+", volumes: [/v]", "", "", ""), `the setting "volumes"`},
		{"", triangle(own+", bnds: [a]", "", "", ""), `did you mean "binds"`},
		{"", triangle("cmd: sleep 1", "", "", ""), "need an image of your own"},
		{"", triangle("image: $NO_SUCH_VARIABLE", "", "", ""), "a variable that is not set"},
		{"", triangle(own+`, exec: ["echo 'a"]`, "", "", ""), "ends inside quotation marks"},
		{"", triangle(own+`, binds: ["gone:/x"]`, "", "", ""), `"gone" does not exist`},
		{"", triangle(own+`, binds: ["x.clab.yml:/x:rshared"]`, "", "", ""), `the option "rshared"`},
		{"", triangle(own+`, binds: ["x.clab.yml:x"]`, "", "", ""), "not a plain absolute path"},
		{"", triangle(own+", labels: {tierlab.address: 10.0.0.1/32}", "", "", ""), "with no prefix length"},
		{"", triangle(own+", labels: &l {tierlab.address: 10.0.0.1}", own+", labels: *l", "", ""), "the same address"},
		{"", triangle(own+", labels: {tierlab.tier1: 1}", "", "", ""), "cannot be in tier 1"},
		{"", triangle("kind: bridge", own, "", ""), `"c" has a link to the bridge "a"`},
		{"", triangle(own, "", "", "    - endpoints: [a:eth3, host:x]\n"), "x.clab.yml:11: a host link cannot be run"},
		{
			"",
			triangle(own, "", "",
				"    - {type: veth, endpoints: [{node: a, interface: e}, {node: mgmt-net, interface: x}]}\n"),
			"a mgmt-net link",
		},
		{
			"",
			triangle(own, "", "",
				"    - {type: vxlan, remote: 192.0.2.1, vni: 1, endpoint: {node: a, interface: e}}\n"),
			"a vxlan link",
		},
		{"", triangle(own, "", "", "    - endpoints: [a:eth3, a:eth4]\n"), "to itself"},
		{"", triangle(own, "", "", "    - endpoints: [a:e1/1, b:eth4]\n"), `an interface named "e1/1"`},
		{"", triangle(own, "", "", "    - {endpoints: [a:eth3, b:eth4], mtu: 5}\n"), "the mtu 5"},
		{
			"protocols: trp",
			all,
			"s.yml:3: protocols: every node has an image of its own and runs as written, " +
				"so the lab takes no protocol; to run one on its graph, use --runtime process",
		},
		{"protocols: as-written", triangle(own, "", "", ""), "routers that need a protocol"},
		{
			"containers: {hold: 1s}",
			triangle("", "", "", ""),
			"s.yml:3: containers.hold: this is for nodes that run as written",
		},
		{"timeout: 30s", all, "no step could end within 30s"},
		{"sweep: {size: [2, 3]}", all, "cannot be cut to a sample"},
		{"sweep: {hello: [1s, 2s]}", all, "keep their own timers"},
		{"steps: [{fault: node-kill, node: a}]", all, "would lose its namespace"},
		{"steps: [{fault: node-restart, node: random}]", all, "no node is left for it: a runs as written"},
		{"steps: [{fault: renumber, node: a, to: 9}]", all, "only TRP's routers have numbers"},
		{"steps: [{fault: node-pause, node: a}]", triangle("kind: ovs-bridge", own, own, ""), "has no process"},
	} {
		_, err := studytest.Load(t, inContainers+c.study, "lab/x.clab.yml", c.lab)
		WantError(t, err, c.want)
	}
	_, err := studytest.Load(t, "runtime: containerlab\ntopology: [1.yml, 2.yml]", "1.yml", all, "2.yml", all)
	WantError(t, err, "a replay cannot have images")
}

func TestOnlyOurRoutersAreNumberedOrKilled(t *testing.T) {
	// The best-connected node runs as written.
	lab := triangle(own, "image: tierlab-router:v1", "",
		"    - endpoints: [a:eth3, b:eth3]\n    - endpoints: [a:eth4, c:eth3]\n")
	plan := Must(studytest.Load(t, inContainers+"trials: 20\nsteps: [{fault: node-kill, node: random}]",
		"lab/x.clab.yml", lab))(t)
	if !slices.Equal(plan.Lab.Core(), []topology.NodeID{1, 2}) || plan.Study.Protocols[0] != protocol.TRP ||
		plan.Lab.Nodes[1].Container != nil {
		t.Errorf("got %+v under %v", plan.Lab.Nodes, plan.Study.Protocols)
	}
	for trial := 1; trial <= 20; trial++ {
		if killed := Must(schedule.Trial(plan, trial))(t)[1].Target; killed[0] == "a" {
			t.Errorf("trial %d kills %v", trial, killed)
		}
	}
	noticed(t, plan, "a silent fault is given 4m0s")
	lone := Must(studytest.Load(t, inContainers, "lab/x.clab.yml", triangle(own, own, "", "")))(t)
	if !slices.Equal(lone.Lab.Core(), []topology.NodeID{2}) {
		t.Errorf("got the core %v", lone.Lab.Core())
	}
}

func TestBindsCarryOnlyWhatTheLabOwns(t *testing.T) {
	outside := Write(t, "private", "x")
	for want, prepare := range map[string]func(folder string) error{
		"":                              func(f string) error { return os.Symlink("../x.clab.yml", f+"/link") },
		"outside the topology's folder": func(f string) error { return os.Symlink(outside, f+"/link") },
		"a symbolic link to a folder":   func(f string) error { return os.Symlink("..", f+"/loop") },
		"or of 16 MiB": func(f string) error {
			Must(0, os.WriteFile(f+"/huge", nil, 0o600))(t)
			return os.Truncate(f+"/huge", 1<<40)
		},
	} {
		path := Write(t, "x.clab.yml", triangle(own+`, binds: ["etc:/etc/x"]`, "", "", ""))
		folder := filepath.Join(filepath.Dir(path), "etc")
		Must(0, os.Mkdir(folder, 0o755))(t)
		Must(0, prepare(folder))(t)
		plan, err := load.Plan(path, load.Override{Set: func(s *study.Study) { s.Runtime = runtimes.Containerlab }})
		if want != "" {
			WantError(t, err, want)
		} else if file := Must(plan, err)(t).Lab.Files[1]; !file.Mode.IsRegular() ||
			!strings.HasPrefix(string(file.Data), "name: x") {
			t.Errorf("got %+v", file)
		}
	}
}

func TestTheCoordinatorChecksContainersAgain(t *testing.T) {
	stored := Must(json.Marshal(Must(studytest.Load(t, inContainers, "lab/x.clab.yml",
		triangle(own+`, binds: ["f:/f"]`, own, "", ""), "lab/f", "x"))(t)))(t)
	add := func(p *study.Plan, f topology.File) { p.Lab.Files = append(p.Lab.Files, f) }
	for want, spoil := range map[string]func(*study.Plan, *topology.Container){
		"":                     func(*study.Plan, *topology.Container) {},
		`"../x" needs a plain`: func(p *study.Plan, _ *topology.Container) { add(p, topology.File{Path: "../x"}) },
		`"/x" needs a plain`:   func(p *study.Plan, _ *topology.Container) { add(p, topology.File{Path: "/x"}) },
		`"lab/f" needs a plain`: func(p *study.Plan, _ *topology.Container) {
			add(p, topology.File{Path: "lab/f"})
		},
		"lies under a file": func(p *study.Plan, _ *topology.Container) {
			add(p, topology.File{Path: "lab/f/x"})
		},
		"neither a plain file": func(p *study.Plan, _ *topology.Container) {
			p.Lab.Files[0].Mode |= fs.ModeSetuid
		},
		"put them in the image": func(p *study.Plan, _ *topology.Container) {
			p.Lab.Files[0].Data = make([]byte, 16<<20+1)
		},
		"only the containerlab":  func(p *study.Plan, _ *topology.Container) { p.Study.Runtime = runtimes.Process },
		"need a hold and a dead": func(p *study.Plan, _ *topology.Container) { p.Study.Containers.Dead = 0 },
		"cannot be in tier 1":    func(p *study.Plan, _ *topology.Container) { p.Lab.Nodes[0].Tier1 = 7 },
		"not the MAC address": func(p *study.Plan, _ *topology.Container) {
			p.Lab.Links[0].Wire = &topology.Wire{MAC: [2]string{"x"}}
		},
		"not among the lab's files": func(_ *study.Plan, c *topology.Container) { c.Binds[0].Source = "../../etc" },
		"holds a colon":             func(_ *study.Plan, c *topology.Container) { c.Binds[0].Source = "/a:/b" },
		"not a plain absolute path": func(_ *study.Plan, c *topology.Container) {
			c.Binds[0].Source = "/allowed/../etc"
		},
		`image: "--help"`: func(_ *study.Plan, c *topology.Container) { c.Image = "--help" },
		`labels: "containerlab"`: func(_ *study.Plan, c *topology.Container) {
			c.Labels = map[string]string{"containerlab": "other"}
		},
		`env: "__IMPORT_ENVS"`: func(_ *study.Plan, c *topology.Container) {
			c.Env = map[string]string{"__IMPORT_ENVS": "true"}
		},
		"settings are larger": func(_ *study.Plan, c *topology.Container) { c.Cmd = strings.Repeat("x", 16<<20) },
	} {
		var plan study.Plan
		Must(0, json.Unmarshal(stored, &plan))(t)
		spoil(&plan, plan.Lab.Nodes[0].Container)
		if want == "" {
			Must(0, validate.Plan(&plan))(t)
		} else {
			WantError(t, validate.Plan(&plan), want)
		}
	}
}

func TestAStudyNamesATemplatesVariables(t *testing.T) {
	const chain = "name: x\ntopology:\n{{ template \"body\" . }}\n{{ define \"body\" }}  nodes: " +
		"{ {{ range seq .size }}r{{ . }}: , {{ end }} }\n  links:\n" +
		"{{ range seq 2 .size }}  - endpoints: [r{{ subtract . 1 }}:eth2, r{{ . }}:eth1]\n{{ end }}{{ end }}"
	plan := Must(studytest.Load(t, "topology: {file: x.gotmpl, vars: big.yml}", "x.gotmpl", chain, "x_vars.yml",
		"size: 2", "big.yml", "size: 5"))(t)
	if len(plan.Lab.Nodes) != 5 || len(plan.Input.Used) != 1 || plan.Input.Used[0].File != "big.yml" {
		t.Errorf("got %d nodes from %v", len(plan.Lab.Nodes), plan.Input.Used)
	}
	noticed(t, Must(studytest.Load(t, "topology: x.yml", "x.yml", triangle("cmd: {{ .typo }}", "", "", "")))(t),
		"<no value> for it on line 4")
	_, err := studytest.Load(t, "topology: {file: net.txt, vars: big.yml}", "net.txt", "a b")
	WantError(t, err, "only a containerlab template takes variables")
}
