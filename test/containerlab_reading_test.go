package test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// namedFile matches the relative paths that a topology names. containerlab reads no file without them.
var namedFile = regexp.MustCompile(`(?m)^\s*(?:- "?([\w.][^\s:]*):/|(?:license|startup-config): (\S+))`)

// stockReading returns the nodes and links that the containerlab program finds in a file, as its graph command serves
// them.
func stockReading(t *testing.T, path string, flags ...string) (parts []string) {
	for _, match := range namedFile.FindAllStringSubmatch(string(Must(os.ReadFile(path))(t)), -1) {
		name := filepath.Join(filepath.Dir(path), match[1]+match[2])
		Must(0, os.MkdirAll(name, 0o755))(t)
	}
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	address := listener.Addr().String()
	Must(0, listener.Close())(t)
	page := Write(t, "page.html", "<script>{{.Data}}</script>")
	cmd := exec.Command("containerlab",
		append([]string{
			"graph", "--offline", "-t", path, "--srv", address, "--template", page, "--static-dir", filepath.Dir(page),
		}, flags...)...)
	cmd.Env = append(os.Environ(), "CLAB_VERSION_CHECK=disable", "TMPDIR="+t.TempDir())
	server := launch(t, cmd)
	var body []byte
	eventually(t, "containerlab's graph", func() bool {
		if server.over() {
			t.Fatal(server.said())
		}
		response, err := http.Get("http://" + address)
		if err != nil {
			return false
		}
		defer response.Body.Close()
		body = Must(io.ReadAll(response.Body))(t)
		return true
	})
	graph := decode[struct {
		Nodes []struct{ Name string }
		Links []struct {
			Source, Target string
			From           string `json:"source_endpoint"`
			To             string `json:"target_endpoint"`
		}
	}](t, strings.NewReplacer("<script>", "", "</script>", "").Replace(string(body)))
	for _, n := range graph.Nodes {
		parts = append(parts, n.Name)
	}
	for _, l := range graph.Links {
		// It draws a link to the host or the management network too, with an end that is none of its nodes.
		if slices.Contains(parts, l.Source) && slices.Contains(parts, l.Target) {
			parts = append(parts, fmt.Sprintf("%s:%s-%s:%s", l.Source, l.From, l.Target, l.To))
		}
	}
	slices.Sort(parts)
	return parts
}

func ourReading(t *testing.T, path string, vars ...string) (parts []string) {
	g := Must(format.ReadWith(Must(source.Read(path))(t), format.Options{Vars: vars}))(t).Graph
	for _, n := range g.Nodes {
		parts = append(parts, n.Name)
	}
	for _, l := range g.Links {
		parts = append(parts,
			fmt.Sprintf("%s:%s-%s:%s", g.Nodes[l.A].Name, l.InterfaceA, g.Nodes[l.B].Name, l.InterfaceB))
	}
	slices.Sort(parts)
	return parts
}

// everyFeature uses what the published files do not: subtemplates, several files of variables, anchors and defaults of
// variables.
var everyFeature = map[string]string{
	"all.clab.gotmpl": `name: all
topology:
  defaults: {kind: linux, image: x}
  nodes:
    hub: &plain {}
    ${NO_SUCH_VARIABLE:=spare}: *plain
{{- range $i := seq 1 .ring.size }}
    {{ template "name" $i }}: {}
{{- end }}
    <<: {merged: {}}
  links:
    - &first {endpoints: ["hub:{{ .port }}", "spare:eth1"], mtu: 1500}
    - {type: veth, endpoints: [{node: merged, interface: eth1},
        {node: hub, interface: "{{ strings.ReplaceAll "x" "y" .port }}"}]}
{{- range $i := seq 1 .ring.size }}
    - endpoints: ["{{ template "name" $i }}:eth1",
        "{{ template "name" (add (rem $i $.ring.size) 1) }}:eth{{ or $.ring.port 2 }}"]
{{- end }}
`,
	"clab_templates/name.gotmpl": `{{ define "name" }}r{{ mul . 10 }}{{ end }}`,
	"all.clab_vars.1.yml":        "port: x1\nring: {size: 9, port: 7}\n",
	"all.clab_vars.2.json":       `{"ring": {"size": 3}}`,
	"other.yml":                  "port: x2\nring: {size: 4}\n",
}

func TestFilesAreReadAsContainerlabReadsThem(t *testing.T) {
	t.Parallel()
	need(t, "containerlab", "docker")
	same := func(t *testing.T, path string, size int, vars ...string) {
		var flags []string
		for _, name := range vars {
			flags = append(flags, "--vars", name)
		}
		want := stockReading(t, path, flags...)
		equal(t, "nodes and links", ourReading(t, path, vars...), want)
		equal(t, "how many", len(want), size)
	}
	copied := func(t *testing.T, path string) string {
		folder := t.TempDir()
		Must(0, os.CopyFS(folder, os.DirFS(filepath.Dir(path))))(t)
		return filepath.Join(folder, filepath.Base(path))
	}
	for name, size := range map[string]int{
		"hellt/ixp.clab.yml":               5 + 4,
		"herakles-now/bgp-lab.clab.yml":    7 + 7,
		"sflow-rt/clos5.yml":               15 + 16,
		"srl-labs/01-linux-nodes.clab.yml": 3 + 3,
		"srl-labs/frr01.clab.yml":          6 + 6,
		"srl-labs/st.clab.yml":             13 + 9,
		"thangphan205/pcio.clab.yml":       13 + 12,
	} {
		t.Run(name, func(t *testing.T) { same(t, copied(t, Real(t, "containerlab/"+name)), size) })
	}
	for name, size := range map[string]int{"templated01": 6 + 8, "templated02": 26 + 48} {
		t.Run(name, func(t *testing.T) {
			same(t, copied(t, containerlabSource(t, fmt.Sprintf("lab-examples/%s/%[1]s.clab.gotmpl", name))), size)
		})
	}
	u := newUser(t)
	Must(0, os.Mkdir(filepath.Join(u.dir, "clab_templates"), 0o755))(t)
	for name, text := range everyFeature {
		u.write(name, text)
	}
	same(t, filepath.Join(u.dir, "all.clab.gotmpl"), 6+5)
	same(t, filepath.Join(u.dir, "all.clab.gotmpl"), 7+6, filepath.Join(u.dir, "other.yml"))
	u.topo("stats all.clab.gotmpl --vars other.yml").expect(0, "7 nodes, 6 links")
}
