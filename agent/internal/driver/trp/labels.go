package trp

import (
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/routerd/control"
)

// switching puts a change of labels, if there is one, in the bus's terms.
func switching(s *control.Switching) *results.Switching {
	if s == nil {
		return nil
	}
	operations := make([]string, len(s.Operations))
	for i, operation := range s.Operations {
		operations[i] = string(operation)
	}
	return &results.Switching{In: s.In, Operations: operations, Out: s.Out}
}

// labelTables puts a router's label tables, if it has them, in the bus's terms.
func labelTables(node driver.Node, tables *control.LabelTables) *results.LabelTables {
	if tables == nil {
		return nil
	}
	table := func(rows []control.LabelRow) []results.LabelRow {
		out := make([]results.LabelRow, len(rows))
		for i, row := range rows {
			out[i] = results.LabelRow{
				Switching:   *switching(&row.Switching),
				Network:     row.Network,
				Destination: row.Destination,
				Below:       row.Below,
				Action:      string(row.Move),
			}
			if row.Port > 0 && row.Port <= len(node.Ports) {
				port := node.Ports[row.Port-1]
				out[i].Interface, out[i].Node = port.Interface, node.Graph.Nodes[port.To].Name
			}
		}
		return out
	}
	return &results.LabelTables{Edge: table(tables.Edge), Switch: table(tables.Switch)}
}
