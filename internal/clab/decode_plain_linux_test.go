package clab

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// graphOf writes all that a bare graph takes from a decoded file.
func graphOf(lab *Lab) (lines []string) {
	for _, name := range slices.Sorted(slices.Values(lab.Names)) {
		d, _ := lab.Node(name)
		lines = append(lines,
			fmt.Sprintf("%s: %s %s %s %q %v %v", name, d.Kind, d.Image, d.NetworkMode, d.Cmd, d.Labels, d.Keys))
	}
	for _, link := range lab.Links {
		lines = append(lines, fmt.Sprintf("%+v", link))
	}
	return append(lines, lab.Name)
}

// differs says how the decoder that macOS has differs from containerlab's on a text that containerlab takes.
func differs(text string, want *Lab) string {
	got, err := decodePlain(text)
	if err != nil {
		return err.Error()
	}
	return cmp.Diff(graphOf(want), graphOf(got))
}

func compareFolder(t *testing.T, dir string) {
	compared := 0
	Must(0, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if !strings.Contains(filepath.Base(path), ".clab.") {
			return err
		}
		rendering, err := Render(Must(source.Read(path))(t), nil)
		if err != nil {
			return nil //nolint:nilerr // a template that needs variables from elsewhere has nothing to compare
		}
		if want, err := Decode(rendering.Text); err == nil {
			compared++
			if differs(rendering.Text, want) != "" {
				t.Errorf("%s: %s", path, differs(rendering.Text, want))
			}
		}
		return nil
	}))(t)
	t.Logf("compared %d files", compared)
	if compared < 3 {
		t.Errorf("found only %d files in %s", compared, dir)
	}
}

func TestPlainDecoderOnShippedLabs(t *testing.T) { compareFolder(t, Shipped("")) }

func TestPlainDecoderOnPublishedLabs(t *testing.T) {
	compareFolder(t, Real(t, "containerlab")+string(os.PathSeparator))
}

func TestPlainDecoderOnRandomInheritance(t *testing.T) {
	choices := map[string][]string{
		"kind": {"linux", "Linux", "bridge"}, "group": {"g", "h"}, "image": {"x", "y"}, "user": {"root"},
		"labels": {"{tierlab.tier: 1}", "{tierlab.tier: 02, z: on}", "{z: 1.50}"},
	}
	links := []string{
		`{endpoints: ["a:e1", "b:e1:2"], vars: {tierlab.delay: 2ms, n: 010}}`, `{endpoints: ["a:e2", "host:x"]}`,
		`{endpoints: ["macvlan:x", "b:e3"], mtu: 1400}`,
		`{endpoints: ["a:e4", "b:e4"], mtu: 1500, ipv4: [192.0.2.1/24]}`,
		`{type: dummy, endpoint: {node: a, interface: e5}}`,
		`{type: VETH, endpoints: [{node: a, interface: e6, mac: "02:00:00:00:00:01"}, {node: b, interface: e6, ipv6: ` +
			`"2001:db8::1/64"}]}`,
	}
	rapid.Check(t, func(t *rapid.T) {
		layer := func(mayBeNull bool) string {
			var settings []string
			for _, key := range slices.Sorted(maps.Keys(choices)) {
				if rapid.Bool().Draw(t, "has "+key) {
					settings = append(settings, key+": "+rapid.SampledFrom(choices[key]).Draw(t, key))
				}
			}
			if settings == nil && mayBeNull && rapid.Bool().Draw(t, "only a name") {
				return "null"
			}
			return "{" + strings.Join(settings, ", ") + "}"
		}
		text := fmt.Sprintf("name: x\ntopology:\n  defaults: %s\n  kinds: {LINUX: %s, bridge: %s}\n"+
			"  groups: {g: %s, h: %s}\n  nodes: {a: %s, b: %s, c: null}\n  links: [%s]\n",
			// containerlab panics on a kind that is null.
			layer(true), layer(false), layer(false), layer(true), layer(true), layer(true), layer(true),
			strings.Join(rapid.SliceOfN(rapid.SampledFrom(links), 0, 4).Draw(t, "links"), ", "))
		want, err := Decode(text)
		if err != nil {
			t.Fatalf("%v in:\n%s", err, text)
		}
		if difference := differs(text, want); difference != "" {
			t.Fatalf("%s\n%s", text, difference)
		}
	})
}

func TestPlainDecoderRefuses(t *testing.T) {
	for text, complaint := range map[string]string{
		"topology: {nodes: {a: {}, a: {}}}":                          "already set",
		"topology: {nodes: {a: {}}, kindz: {}}":                      "kindz",
		"topology: {nodes: {a: {}}, links: [{type: wet}]}":           "wet",
		"topology: {nodes: {a: {labels: [tierlab.tier]}}}":           "cannot unmarshal",
		"topology: {links: [{endpoints: [a:e, b:e], vras: {n: 1}}]}": "vras",
	} {
		_, err := decodePlain(text)
		WantError(t, err, complaint)
	}
}
