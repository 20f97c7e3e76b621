package web

import (
	"encoding/json"
	"fmt"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
)

// tablesModule returns a JavaScript module with what the page needs from the tables of protocols and runtimes.
func tablesModule() []byte {
	var titles [][2]string
	for _, spec := range protocol.Specs() {
		titles = append(titles, [2]string{string(spec.Name), spec.Name.Title()})
	}
	var simulated []runtimes.Name
	for _, name := range runtimes.Names() {
		if name.Simulated() {
			simulated = append(simulated, name)
		}
	}
	// Lists of strings always encode.
	titlesJSON, _ := json.Marshal(titles)
	simulatedJSON, _ := json.Marshal(simulated)
	const module = "export const protocolTitles = new Map(%s);\nexport const simulatedRuntimes = new Set(%s);\n"
	return fmt.Appendf(nil, module, titlesJSON, simulatedJSON)
}
