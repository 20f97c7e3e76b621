package topo

import (
	"fmt"
	"math/rand/v2"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/generate"
)

// A graphBuilder makes a graph, once the flags have been parsed.
type graphBuilder func(random *rand.Rand) (*topology.Graph, error)

// generatorCommand returns the command for a kind of graph. setUp declares its flags, and returns its builder.
func (c commands) generatorCommand(name, short string, setUp func(*pflag.FlagSet) graphBuilder) *cobra.Command {
	command := &cobra.Command{Use: name, Short: short, Args: app.ExactArgs()}
	build := setUp(command.Flags())
	app.AllCommandLineOnly(command.Flags())
	command.Flags().Uint64("seed", 1, "the `seed` of every random choice")
	addGraphOutputFlags(command.Flags())
	command.RunE = func(*cobra.Command, []string) error {
		out, err := c.graphOutput(c.Settings.GetString("spec"))
		if err != nil {
			return err
		}
		g, err := build(c.seed().Stream("generate"))
		if err != nil {
			return app.UsageErrorf("%w", err)
		}
		return c.writeGraph(out, g, name)
	}
	return command
}

// nodesFlag is the setUp of a graph whose only parameter is its size.
func nodesFlag(fallback int, build func(int) (*topology.Graph, error)) func(*pflag.FlagSet) graphBuilder {
	return func(flags *pflag.FlagSet) graphBuilder {
		size := flags.Int("nodes", fallback, "the number of routers")
		return func(*rand.Rand) (*topology.Graph, error) { return build(*size) }
	}
}

func (c commands) generateCommand() *cobra.Command {
	command := app.Group("generate", "Make a topology; the same seed always gives the same one",
		c.generatorCommand("transit-stub", "GT-ITM's transit domains, with stub domains on their routers",
			c.transitStubFlags),
		c.fromASCommand(),
		c.generatorCommand("power-law", "An AS graph with relationships, grown by preferential attachment",
			powerLawFlags),
		c.generatorCommand("tree", "A fully meshed core, with a tree under each of its routers", treeFlags),
		c.generatorCommand("thesis-tree", "The tree of the TRP thesis's testbed, which had 21 or 45 routers",
			nodesFlag(21, generate.ThesisTree)),
		c.generatorCommand("caterpillar", "A chain with two leaves on each router, as in the TRP thesis's testbed",
			nodesFlag(21, generate.Caterpillar)),
		c.generatorCommand("clos", "A leaf-and-spine fabric, or pods of them under super-spines", closFlags),
		c.generatorCommand("ring", "A cycle", nodesFlag(8, generate.Ring)),
		c.generatorCommand("grid", "Rows and columns", gridFlags),
	)
	command.Example = "  tierlab topo generate power-law --nodes 500 --seed 7 -o net.as-rel.txt\n" +
		"  tierlab topo generate transit-stub --spec ts600 -o ts600.alt"
	return command
}

func powerLawFlags(flags *pflag.FlagSet) graphBuilder {
	size := flags.Int("nodes", 1000, "the number of ASes")
	clique := flags.Int("clique", 8, "the number of ASes in the fully meshed core")
	return func(random *rand.Rand) (*topology.Graph, error) {
		return generate.PowerLaw(*size, *clique, random)
	}
}

func treeFlags(flags *pflag.FlagSet) graphBuilder {
	var tree generate.Tree
	flags.IntVar(&tree.Roots, "roots", 3, "the number of tier-1 routers")
	flags.IntVar(&tree.Fanout, "fanout", 3, "the number of children of each router")
	flags.IntVar(&tree.Tiers, "tiers", 3, "the number of tiers")
	flags.BoolVar(&tree.Trunks, "trunks", false, "link siblings, in every tier but the last")
	return func(*rand.Rand) (*topology.Graph, error) { return tree.Graph() }
}

func closFlags(flags *pflag.FlagSet) graphBuilder {
	var clos generate.Clos
	flags.IntVar(&clos.Spines, "spines", 2, "the number of spines in a pod")
	flags.IntVar(&clos.Leaves, "leaves", 4, "the number of leaves in a pod")
	flags.IntVar(&clos.Pods, "pods", 1, "the number of pods")
	flags.IntVar(&clos.SuperSpines, "super-spines", 0,
		"the number of routers above the pods (default: 2 for several pods)")
	return func(*rand.Rand) (*topology.Graph, error) {
		if clos.Pods > 1 && !flags.Changed("super-spines") {
			clos.SuperSpines = 2
		}
		return clos.Graph()
	}
}

func gridFlags(flags *pflag.FlagSet) graphBuilder {
	rows := flags.Int("rows", 4, "the number of rows")
	columns := flags.Int("columns", 4, "the number of columns")
	return func(*rand.Rand) (*topology.Graph, error) { return generate.Grid(*rows, *columns) }
}

func (c commands) transitStubFlags(flags *pflag.FlagSet) graphBuilder {
	model := generate.TransitStub{
		Domains: generate.Random(3, 1),
		Transit: generate.Random(4, 0.6),
		Stub:    generate.Random(8, 0.42),
	}
	shape := pflag.NewFlagSet("shape", pflag.ContinueOnError)
	shape.IntVar(&model.Domains.Size, "domains", model.Domains.Size, "the number of transit domains")
	shape.IntVar(&model.Transit.Size, "transit-size", model.Transit.Size,
		"the mean number of routers in a transit domain")
	shape.IntVar(&model.StubsPerRouter, "stubs", 3, "the mean number of stub domains on a transit router")
	shape.IntVar(&model.Stub.Size, "stub-size", model.Stub.Size, "the mean number of routers in a stub domain")
	shape.Float64Var(&model.Domains.Alpha, "domain-density", model.Domains.Alpha,
		"the `chance` of a link between two transit domains")
	shape.Float64Var(&model.Transit.Alpha, "transit-density", model.Transit.Alpha,
		"the `chance` of a link inside a transit domain")
	shape.Float64Var(&model.Stub.Alpha, "stub-density", model.Stub.Alpha, "the `chance` of a link inside a stub domain")
	shape.IntVar(&model.TransitStubLinks, "transit-stub-links", 0,
		"the number of extra links from a stub to a transit domain")
	shape.IntVar(&model.StubStubLinks, "stub-stub-links", 0, "the number of links between two stubs")
	flags.AddFlagSet(shape)
	path := flags.String("spec", "", "a GT-ITM parameter `file`, in place of the other flags for the shape")
	return func(random *rand.Rand) (*topology.Graph, error) {
		if *path == "" {
			return model.Graph(random)
		}
		var conflict error
		shape.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				conflict = app.UsageErrorf("--spec gives the whole shape, so --%s cannot go with it", flag.Name)
			}
		})
		if conflict != nil {
			return nil, conflict
		}
		return c.buildFromSpec(*path, flags.Changed("seed"), random)
	}
}

func (c commands) buildFromSpec(path string, seeded bool, random *rand.Rand) (*topology.Graph, error) {
	file, err := source.Read(path)
	if err != nil {
		return nil, err
	}
	spec, err := generate.ReadSpec(file)
	if err != nil {
		return nil, err
	}
	if spec.Seed != nil && !seeded {
		random = spec.Seed.Stream("generate")
	}
	if spec.Graphs > 1 {
		c.fileNotices(file.Name,
			fmt.Sprintf("the file asks for %d graphs; this is one, and each --seed gives another", spec.Graphs))
	}
	return spec.Graph(random)
}
