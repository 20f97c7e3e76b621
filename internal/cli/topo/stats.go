package topo

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/analysis/topostats"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

type statsDocument struct {
	Format topology.Format `json:"format"`
	*topostats.Stats
}

func (c commands) statsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "stats FILE",
		Short:   "Work out a topology's tiers, addresses, table sizes, churn and stretch under TRP",
		Args:    app.ExactArgs("FILE"),
		Example: "  tierlab topo stats labs/demo-1000.as-rel.txt\n  tierlab topo stats 7018.cch --pop Seattle --json",
		RunE: func(_ *cobra.Command, args []string) error {
			in, err := c.readTopology(args[0])
			if err != nil {
				return err
			}
			var rule clouds.Rule
			if clouds.Labels.Groups(in.Graph) && in.Graph.CountUnmanaged() == 0 {
				rule = clouds.Labels
			}
			lab, err := c.buildLabWithClouds(in, rule)
			if err != nil {
				return err
			}
			figures := topostats.Analyse(in.Graph, lab,
				topostats.Options{Seed: c.seed(), Routers: c.Settings.GetBool("per-router")})
			if city, err := tiers.FindCity(in.Graph, c.labOptions().Pop); err == nil {
				figures.Cities = slices.DeleteFunc(figures.Cities, func(other topostats.City) bool {
					return other.Name != city
				})
			}
			return c.Print(statsDocument{in.Format, figures}, func(w io.Writer) error {
				return printSections(w, figures.Sections())
			})
		},
	}
	app.AddTopologyFlags(command.Flags())
	command.Flags().Bool("per-router", false, "also list each router's addresses and table size")
	return command
}

func printSections(w io.Writer, sections [][][]string) error {
	for i, rows := range sections {
		if i > 0 {
			if _, err := fmt.Fprintln(w); err != nil {
				return err
			}
		}
		if err := report.Table(w, rows); err != nil {
			return err
		}
	}
	return nil
}
