package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/plugins"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"go.yaml.in/yaml/v3"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func committed(t *testing.T) map[string][]byte {
	files := map[string][]byte{}
	for _, entry := range Must(os.ReadDir("json"))(t) {
		files[entry.Name()] = Must(os.ReadFile(filepath.Join("json", entry.Name())))(t)
	}
	return files
}

func TestTheJSONIsUpToDate(t *testing.T) {
	got, want := committed(t), Must(render())(t)
	if len(got) != len(want) {
		t.Errorf("dashboards/json has %d files for %d dashboards", len(got), len(want))
	}
	for name := range want {
		if !bytes.Equal(got[name], want[name]) {
			t.Errorf("dashboards/json/%s differs from its code; run make dashboards", name)
		}
	}
}

// checkSchema reads a dashboard with the SDK's strict decoders, which are made from Grafana's schemas.
func checkSchema(text []byte) error {
	var d dashboard.Dashboard
	err := d.UnmarshalJSONStrict(text)
	// With nothing to complain of, it returns an empty list.
	if list, ok := errors.AsType[cog.BuildErrors](err); err != nil && (!ok || len(list) > 0) {
		return err
	}
	return d.Validate()
}

func TestTheJSONFitsGrafanasSchemas(t *testing.T) {
	plugins.RegisterDefaultPlugins()
	for name, text := range committed(t) {
		if err := checkSchema(text); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	live := committed(t)["live.json"]
	for _, key := range []string{
		"graphTooltip", "useValueForTime", "includeAll", "gridPos", "legendFormat", "colorMode", "lineInterpolation",
		"xField",
	} {
		if err := checkSchema(bytes.Replace(live, []byte(`"`+key+`"`), []byte(`"misspelt"`), 1)); err == nil {
			t.Errorf("the check misses a misspelt %s", key)
		}
	}
}

func TestPanelsAreBuiltInDescribedAndApart(t *testing.T) {
	builtIn := []string{"stat", "timeseries", "trend", "barchart", "table"}
	for name, text := range committed(t) {
		var d struct {
			Panels []struct {
				Type, Title, Description string
				Datasource               struct{ UID string }
				GridPos                  struct{ X, Y, W, H int }
				FieldConfig              struct{ Defaults struct{ Unit string } }
				Options                  json.RawMessage
			}
			Templating struct{ List []struct{ Name string } }
		}
		Must(0, json.Unmarshal(text, &d))(t)
		taken := map[[2]int]bool{}
		for _, p := range d.Panels {
			if !slices.Contains(builtIn, p.Type) || p.Description == "" || p.FieldConfig.Defaults.Unit == "" ||
				p.Datasource.UID != "${datasource}" {
				t.Errorf("%s: the %s %q needs a built-in type, a description, a unit and the chosen data source",
					name, p.Type, p.Title)
			}
			// The SDK leaves a choice that was not made as an empty string, which no schema allows and its decoders
			// accept.
			if bytes.Contains(p.Options, []byte(`""`)) {
				t.Errorf("%s: %q has an empty option: %s", name, p.Title, p.Options)
			}
			for i := range p.GridPos.W * p.GridPos.H {
				cell := [2]int{p.GridPos.X + i%p.GridPos.W, p.GridPos.Y + i/p.GridPos.W}
				if taken[cell] || cell[0] >= 24 {
					t.Fatalf("%s: %q overlaps another panel, or the edge", name, p.Title)
				}
				taken[cell] = true
			}
		}
		for _, variable := range []string{"datasource", "lab", "protocol"} {
			if !slices.Contains(d.Templating.List, struct{ Name string }{variable}) {
				t.Errorf("%s lacks the variable %s", name, variable)
			}
		}
	}
}

// Grafana ignores a key that it does not know. These types have those of its keys that the files may use.
func TestProvisioningHasOnlyKnownKeys(t *testing.T) {
	var file struct {
		APIVersion  int `yaml:"apiVersion"`
		Datasources []struct {
			Name, UID, Type, Access, URL string
			IsDefault                    bool `yaml:"isDefault"`
			Editable                     bool
			JSONData                     struct {
				TimeInterval string `yaml:"timeInterval"`
				HTTPMethod   string `yaml:"httpMethod"`
			} `yaml:"jsonData"`
		}
		Providers []struct {
			Name, Folder, Type string
			AllowUIUpdates     bool `yaml:"allowUiUpdates"`
			Options            struct{ Path string }
		}
	}
	read := func(path string) string { return string(Must(os.ReadFile(filepath.Join(Root(), "deploy", path)))(t)) }
	for _, kind := range []string{"datasources", "dashboards"} {
		decoder := yaml.NewDecoder(strings.NewReader(read("grafana/provisioning/" + kind + "/tierlab.yml")))
		decoder.KnownFields(true)
		file.APIVersion = 0
		Must(0, decoder.Decode(&file))(t)
		if file.APIVersion != 1 {
			t.Errorf("the %s have apiVersion %d", kind, file.APIVersion)
		}
	}
	prometheus, provider := file.Datasources[0], file.Providers[0]
	if prometheus.Type != *dataSource.Type || prometheus.Access != "proxy" || provider.Type != "file" ||
		!filepath.IsAbs(provider.Options.Path) {
		t.Errorf("got %+v", file)
	}
	for _, config := range []string{"cluster.yml", "local.yml"} {
		if !strings.Contains(read("prometheus/"+config), "scrape_interval: "+prometheus.JSONData.TimeInterval+"\n") {
			t.Errorf("%s does not scrape every %s, as Grafana is told", config, prometheus.JSONData.TimeInterval)
		}
	}
}
