package test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/clab"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// containerlabSource returns a path in the source of the pinned containerlab.
func containerlabSource(t *testing.T, path string) string {
	return filepath.Join(strings.TrimSpace(goList(t, "-m", "-f", "{{.Dir}}", "github.com/srl-labs/containerlab")), path)
}

func stockDocker(t testing.TB, args ...string) string {
	t.Helper()
	return strings.TrimSpace(launch(t, exec.Command("docker", args...)).expect(0).stdout.String())
}

// importRouterImage makes the router image under a tag of its own, so that the machine's stays as it is.
func (u *user) importRouterImage() (reference string) {
	need(u, "docker", "containerlab", "busybox")
	reference = "tierlab-router:test-" + strings.ToLower(rand.Text()[:8])
	load := exec.Command("docker", "import", "-", reference)
	load.Stdin = strings.NewReader(u.do("image"))
	launch(u, load).expect(0)
	u.Cleanup(func() { stockDocker(u, "rmi", reference) })
	return reference
}

// deployStock has containerlab alone deploy a file on a machine, and returns what its containers' names begin with.
func (m *machine) deployStock(path string) (prefix string) {
	m.Helper()
	name := "t" + strings.ToLower(rand.Text()[:8])
	m.Cleanup(func() {
		if ids := strings.Fields(stockDocker(m, "ps", "-aq", "--filter", "label=containerlab="+name)); len(ids) > 0 {
			stockDocker(m, append([]string{"rm", "-f"}, ids...)...)
		}
	})
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var output bytes.Buffer
	cmd := clab.Command(ctx, "nsenter", fmt.Sprintf("--net=/proc/%d/ns/net", m.holder), "containerlab", "deploy",
		"--name", name, "-t", path)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := clab.Run(cmd); err != nil {
		m.Fatalf("containerlab deploy: %v\n%s", err, &output)
	}
	return "clab-" + name + "-"
}

// fitsContainerlabSchema validates a file against the JSON Schema that containerlab publishes.
func fitsContainerlabSchema(t *testing.T, text string) {
	t.Helper()
	var document any
	Must(0, yaml.Unmarshal([]byte(text), &document))(t)
	err := Must(jsonschema.NewCompiler().Compile(containerlabSource(t, "schemas/clab.schema.json")))(t).Validate(
		document)
	if err != nil {
		t.Errorf("%v\nin:\n%s", err, text)
	}
}

func TestExportsFitTheSchemaAndReadBack(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("net.csv", "from,to,relation,weight\nNew York,${HOME},provider,2\n${HOME},{{.x}},provider,1\n"+
		"New York,host,peer,1\nx,y,peer,1\n")
	for i, input := range []string{"net.csv", Shipped("testbed-45.clab.yml")} {
		name := fmt.Sprint("lab", i, ".clab.yml")
		u.do("topo", "convert", input, "-o", name)
		fitsContainerlabSchema(t, u.content(name))
		back := u.try("topo", "convert", name, "--to", "edges").expect(0)
		equal(t, "the graph", back.stdout.String(), u.do("topo", "convert", input, "--to", "edges"))
		if strings.Contains(back.said(), "ignored") {
			t.Errorf("reading an export back said: %s", back.said())
		}
		// Under that runtime, nothing is left of what ran the routers standing alone.
		u.try("run", name, "--runtime", "containerlab", "--dry-run").expect(0, "1 of trp")
	}
	u.do("topo", "convert", "net.csv", "-o", "part.clab.yml", "--hosts", "2001:db8::1,b=2001:db8::2")
	fitsContainerlabSchema(t, u.content("part-1.clab.yml"))
	fitsContainerlabSchema(t, u.content("part-b.clab.yml"))
	u.write("old-b.clab.yml", "precious")
	for line, want := range map[string]string{
		"-o x.clab.yml --hosts 2":                         "two hosts or more",
		"-o x.clab.yml --hosts 192.0.2.1,127.0.0.1":       `"127.0.0.1" is not an address`,
		"-o x.clab.yml --hosts 192.0.2.1,192.0.2.1":       "repeats",
		"-o x.clab.yml --hosts ../a=192.0.2.1,192.0.2.2":  `the name "../a"`,
		"-o x.dot --hosts 192.0.2.1,192.0.2.2":            "a containerlab file for each host",
		"-o old.clab.yml --hosts a=192.0.2.1,b=192.0.2.2": "old-b.clab.yml: it exists already",
	} {
		u.topo("convert net.csv "+line).expect(2, want)
	}
	equal(t, "files left", Must(filepath.Glob(u.dir+"/[xo]*"))(t), []string{filepath.Join(u.dir, "old-b.clab.yml")})
}

// TestStockContainerlabRunsAnExport deploys a ring whole on one machine, and in halves on two.
func TestStockContainerlabRunsAnExport(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	u, left, right := s.client, s.machine("left"), s.machine("right")
	image := u.importRouterImage()
	hostsBefore := Must(os.ReadFile("/etc/hosts"))(t)
	u.write("ring.txt", "a b\nb c\nc d\nd e\ne a\ne f\n")
	u.do("topo", "convert", "ring.txt", "--core", "a,b", "-o", "ring.clab.yml")
	u.try("topo", "convert", "ring.txt", "--core", "a,b", "-o", "ring.clab.yml", "--hosts",
		left.address+",far="+right.address).expect(0, "2 of them over VXLAN")
	for lab, files := range map[string]map[*machine]string{
		"whole": {u: "ring.clab.yml"},
		"split": {left: "ring-1.clab.yml", right: "ring-far.clab.yml"},
	} {
		if lab == "split" && !soaking() {
			continue
		}
		containers := map[string]string{}
		for m, file := range files {
			text := u.content(file)
			fitsContainerlabSchema(t, text)
			prefix := m.deployStock(filepath.Join(m.dir,
				m.write("x.clab.yml", strings.Replace(text, `image: "tierlab-router"`, "image: "+image, 1))))
			for _, node := range regexp.MustCompile(`(?m)^    "(\w)":$`).FindAllStringSubmatch(text, -1) {
				containers[node[1]] = prefix + node[1]
			}
		}
		equal(t, "nodes", len(containers), 6)
		const pingAll = "for i in 1 2 3 4 5 6; do ping -c 1 -W 1 198.18.0.$i || exit; done"
		reaches := func(from string) {
			eventually(t, lab+": "+from+" to reach all", func() bool {
				return exec.Command("docker", "exec", containers[from], "sh", "-c", pingAll).Run() == nil
			})
		}
		reaches("f")
		reaches("c")
		// The routers find the way round a cut by themselves.
		stockDocker(t, "exec", containers["e"], "ip", "link", "set", "eth2", "down")
		reaches("f")
		equal(t, "privilege, network and restarts",
			stockDocker(t, "inspect", "-f",
				"{{with .HostConfig}}{{.Privileged}} {{.NetworkMode}} {{.RestartPolicy.Name}}{{end}}", containers["f"]),
			"false none no")
		interfaces := strings.Fields(stockDocker(t, "exec", containers["f"], "ls", "/sys/class/net"))
		equal(t, "interfaces", slices.DeleteFunc(interfaces,
			func(name string) bool { return name == "sit0" || name == "tunl0" }), []string{"eth1", "lo", "trp0"})
	}
	equal(t, "the machine's /etc/hosts", string(Must(os.ReadFile("/etc/hosts"))(t)), string(hostsBefore))
}

// TestTextSurvivesContainerlab gives a container settings that containerlab would expand, and asks the container what
// it got.
func TestTextSurvivesContainerlab(t *testing.T) {
	t.Parallel()
	m := newSite(t).client
	const text = `{{ .x }} $HOME ${PATH} $$ __clabNodeName__ "a" \x24 é: #`
	lab := clab.Topology{Name: "x", Nodes: []clab.Node{{Name: "a"}}}
	node := &lab.Nodes[0]
	node.Image, node.Privileged, node.Cmd = m.importRouterImage(), new(false), "/routerd idle"
	node.Env, node.Labels = map[string]string{"TEXT": text}, map[string]string{"text": text}
	node.Exec = []string{`sh -c 'printf %s "$0" > /tmp/text; sleep 0 &' '` + text + `'`}
	container := m.deployStock(filepath.Join(m.dir, m.write("x.clab.yml", string(Must(lab.Marshal())(t))))) + "a"
	equal(t, "the label", stockDocker(t, "inspect", "-f", "{{.Config.Labels.text}}", container), text)
	equal(t, "the variable and the command's word",
		stockDocker(t, "exec", container, "sh", "-c", `echo "$TEXT"; cat /tmp/text`), text+"\n"+text)
	eventually(t, "the orphan to be reaped", func() bool {
		return !strings.Contains(stockDocker(t, "exec", container, "ps"), "[")
	})
	stockDocker(t, "kill", "--signal", "TERM", container)
	eventually(t, "routerd idle to end", func() bool {
		return stockDocker(t, "inspect", "-f", "{{.State.Running}}", container) == "false"
	})
}
