package topo

import (
	"cmp"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// routerAddresses is one row of topo address.
type routerAddresses struct {
	Name   string   `json:"name"`
	Cloud  string   `json:"cloud"`
	Head   bool     `json:"head"`
	Border bool     `json:"border"`
	Nested []string `json:"nested"`
	Flat   []string `json:"flat"`
}

func (c commands) addressCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "address FILE WHAT",
		Short: "Give a router's nested and flat addresses, or find the routers at a nested address",
		Args:  app.ExactArgs("FILE", "WHAT"),
		Example: "  tierlab topo address labs/transit-stub.clab.yml a5\n" +
			"  tierlab topo address labs/transit-stub.clab.yml '2.1:1{1.2}'",
		RunE: func(_ *cobra.Command, args []string) error {
			in, err := c.readTopology(args[0])
			if err != nil {
				return err
			}
			lab, err := c.buildLabWithClouds(in, clouds.Auto)
			if err != nil {
				return err
			}
			routers, err := findRouters(lab.Graph, args[1])
			if err != nil {
				return app.UsageErrorf("%v", err)
			}
			return c.Print(routers, func(w io.Writer) error { return printAddresses(w, routers) })
		},
	}
	app.AddTopologyFlags(command.Flags())
	return command
}

// findRouters returns the router with a name, or else those at a nested address. Names come first, since one may look
// like an address.
func findRouters(lab *topology.Graph, what string) (routers []routerAddresses, _ error) {
	nest := trpmodel.SettleNested(clouds.Of(lab))
	flat := trpmodel.Settle(lab)
	n, err := lab.Find(what)
	found := []topology.NodeID{n}
	looksLikeAddress := strings.ContainsAny(what, "{}") || strings.IndexAny(what, "0123456789") == 0
	if err != nil && looksLikeAddress {
		found, err = nest.Find(what)
	}
	if err != nil {
		return nil, err
	}
	head := nest.Clouds[nest.Of[found[0]]].Head()
	border := nest.Borders()
	for _, n := range found {
		routers = append(routers, routerAddresses{
			Name:   lab.Nodes[n].Name,
			Cloud:  nest.Outer.Nodes[nest.Of[n]].Name,
			Head:   n == head,
			Border: border[n],
			Nested: trpmodel.Texts(nest.Addresses(n)),
			Flat:   trpmodel.Texts(flat.Addresses[n]),
		})
	}
	return routers, nil
}

func printAddresses(w io.Writer, routers []routerAddresses) error {
	rows := [][]string{{"ROUTER", "CLOUD", "PART", "NESTED", "FLAT"}}
	for _, r := range routers {
		var parts []string
		if r.Head {
			parts = append(parts, "head")
		}
		if r.Border {
			parts = append(parts, "border")
		}
		row := []string{r.Name, r.Cloud}
		for _, list := range [][]string{parts, r.Nested, r.Flat} {
			row = append(row, cmp.Or(strings.Join(list, ", "), "-"))
		}
		rows = append(rows, row)
	}
	return report.Table(w, rows)
}
