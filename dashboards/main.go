// Command dashboards writes the Grafana dashboards into a folder. make dashboards runs it.
//
// Each dashboard has a file: live.go, comparison.go, tiers.go and cluster.go. They are built from the kinds of panel in
// panels.go and tables.go, and the PromQL of queries.go.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: dashboards FOLDER")
	}
	files, err := render()
	if err != nil {
		log.Fatal(err)
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(os.Args[1], name), content, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// render returns each dashboard's JSON, by the name of its file.
func render() (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, b := range []dashboardSpec{live(), comparison(), tiers(), cluster()} {
		built, err := b.build()
		if err != nil {
			return nil, fmt.Errorf("building the dashboard %s: %w", b.name, err)
		}
		var text bytes.Buffer
		encoder := json.NewEncoder(&text)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(built); err != nil {
			return nil, fmt.Errorf("encoding the dashboard %s: %w", b.name, err)
		}
		files[b.name+".json"] = text.Bytes()
	}
	return files, nil
}
