package topo

import (
	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/generate"
)

// transformCommand returns a command that reads a topology, and writes what change makes of it.
func (c commands) transformCommand(
	use, short string, change func(*topology.Graph) (*topology.Graph, error),
) *cobra.Command {
	command := &cobra.Command{
		Use:   use,
		Short: short,
		Args:  app.ExactArgs("FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			out, err := c.graphOutput(args[0])
			if err != nil {
				return err
			}
			_, g, err := c.readGraph(args[0])
			if err != nil {
				return err
			}
			if g, err = change(g); err != nil {
				return app.UsageErrorf("%w", err)
			}
			return c.writeGraph(out, g, baseName(args[0], "lab"))
		},
	}
	app.AddTopologyFlags(command.Flags())
	addGraphOutputFlags(command.Flags())
	return command
}

func (c commands) convertCommand() *cobra.Command {
	command := c.transformCommand("convert FILE", "Write a topology, or the lab made from it, in another format",
		func(g *topology.Graph) (*topology.Graph, error) { return g, nil })
	command.Example = "  tierlab topo convert Abilene.gml -o abilene.clab.yml\n" +
		"  tierlab topo convert 20100101.as-rel.txt.bz2 --sample 100 --to dot\n" +
		"  tierlab topo convert Abilene.gml -o abilene.clab.yml --hosts 192.0.2.1,192.0.2.2"
	command.Flags().StringSlice("hosts", nil,
		"write a containerlab file for each of these `addresses`, joined by VXLAN; name=address names one")
	app.CommandLineOnly(command.Flags(), "hosts")
	whole := command.RunE
	command.RunE = func(command *cobra.Command, args []string) error {
		if command.Flags().Changed("hosts") {
			return c.exportParts(args[0])
		}
		return whole(command, args)
	}
	return command
}

func (c commands) fromASCommand() *cobra.Command {
	routers := generate.Random(1, 0.5)
	command := c.transformCommand("from-as FILE",
		"Transit and stub domains from an AS graph, with each AS as one router or many",
		func(g *topology.Graph) (*topology.Graph, error) {
			return generate.FromASGraph(g, routers, c.seed().Stream("generate"))
		})
	command.Flags().IntVar(&routers.Size, "routers", routers.Size, "the mean number of routers in an AS")
	command.Flags().Float64Var(&routers.Alpha, "density", routers.Alpha,
		"the `chance` of a link between two routers of an AS")
	app.CommandLineOnly(command.Flags(), "routers", "density")
	return command
}
