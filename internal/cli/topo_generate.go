package cli

import (
	"fmt"
	"math/rand/v2"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/generate"
)

// A drawer makes a graph once its flags have their values.
type drawer func(random *rand.Rand) (*topology.Graph, error)

// generator returns the command for a kind of graph. setUp declares its flags.
func (a *app) generator(name, short string, setUp func(*pflag.FlagSet) drawer) *cobra.Command {
	command := &cobra.Command{Use: name, Short: short, Args: arguments()}
	draw := setUp(command.Flags())
	allCommandLineOnly(command.Flags())
	command.Flags().Uint64("seed", 1, "the `seed` of every random choice")
	addGraphOutputFlags(command.Flags())
	command.RunE = func(*cobra.Command, []string) error {
		out, err := a.graphOutput(a.settings.GetString("spec"))
		if err != nil {
			return err
		}
		g, err := draw(a.seed().Stream("generate"))
		if err != nil {
			return usageErrorf("%w", err)
		}
		return a.writeGraph(out, g, name)
	}
	return command
}

func sized(fallback int, build func(int) (*topology.Graph, error)) func(*pflag.FlagSet) drawer {
	return func(flags *pflag.FlagSet) drawer {
		size := flags.Int("nodes", fallback, "the number of routers")
		return func(*rand.Rand) (*topology.Graph, error) { return build(*size) }
	}
}

func (a *app) generateCommand() *cobra.Command {
	command := group("generate", "Make a topology; the same seed always gives the same one",
		a.generator("transit-stub", "GT-ITM's transit domains, with stub domains on their routers", a.transitStubFlags),
		a.fromASCommand(),
		a.generator("power-law", "An AS graph with relationships, grown by preferential attachment", func(flags *pflag.FlagSet) drawer {
			size, clique := flags.Int("nodes", 1000, "the number of ASes"), flags.Int("clique", 8, "the number of ASes in the fully meshed core")
			return func(random *rand.Rand) (*topology.Graph, error) { return generate.PowerLaw(*size, *clique, random) }
		}),
		a.generator("tree", "A fully meshed core, with a tree under each of its routers", func(flags *pflag.FlagSet) drawer {
			var tree generate.Tree
			flags.IntVar(&tree.Roots, "roots", 3, "the number of tier-1 routers")
			flags.IntVar(&tree.Fanout, "fanout", 3, "the number of children of each router")
			flags.IntVar(&tree.Tiers, "tiers", 3, "the number of tiers")
			flags.BoolVar(&tree.Trunks, "trunks", false, "link siblings, in every tier but the last")
			return func(*rand.Rand) (*topology.Graph, error) { return tree.Graph() }
		}),
		a.generator("thesis-tree", "The tree of the TRP thesis's testbed, which had 21 or 45 routers", sized(21, generate.ThesisTree)),
		a.generator("caterpillar", "A chain with two leaves on each router, as in the TRP thesis's testbed", sized(21, generate.Caterpillar)),
		a.generator("clos", "A leaf-and-spine fabric, or pods of them under super-spines", func(flags *pflag.FlagSet) drawer {
			var clos generate.Clos
			flags.IntVar(&clos.Spines, "spines", 2, "the number of spines in a pod")
			flags.IntVar(&clos.Leaves, "leaves", 4, "the number of leaves in a pod")
			flags.IntVar(&clos.Pods, "pods", 1, "the number of pods")
			flags.IntVar(&clos.SuperSpines, "super-spines", 0, "the number of routers above the pods (default: 2 for several pods)")
			return func(*rand.Rand) (*topology.Graph, error) {
				if clos.Pods > 1 && !flags.Changed("super-spines") {
					clos.SuperSpines = 2
				}
				return clos.Graph()
			}
		}),
		a.generator("ring", "A cycle", sized(8, generate.Ring)),
		a.generator("grid", "Rows and columns", func(flags *pflag.FlagSet) drawer {
			rows, columns := flags.Int("rows", 4, "the number of rows"), flags.Int("columns", 4, "the number of columns")
			return func(*rand.Rand) (*topology.Graph, error) { return generate.Grid(*rows, *columns) }
		}),
	)
	command.Example = "  tierlab topo generate power-law --nodes 500 --seed 7 -o net.as-rel.txt\n  tierlab topo generate transit-stub --spec ts600 -o ts600.alt"
	return command
}

func (a *app) transitStubFlags(flags *pflag.FlagSet) drawer {
	model := generate.TransitStub{Domains: generate.Random(3, 1), Transit: generate.Random(4, 0.6), Stub: generate.Random(8, 0.42)}
	shape := pflag.NewFlagSet("shape", pflag.ContinueOnError)
	shape.IntVar(&model.Domains.Size, "domains", model.Domains.Size, "the number of transit domains")
	shape.IntVar(&model.Transit.Size, "transit-size", model.Transit.Size, "the mean number of routers in a transit domain")
	shape.IntVar(&model.StubsPerRouter, "stubs", 3, "the mean number of stub domains on a transit router")
	shape.IntVar(&model.Stub.Size, "stub-size", model.Stub.Size, "the mean number of routers in a stub domain")
	shape.Float64Var(&model.Domains.Alpha, "domain-density", model.Domains.Alpha, "the `chance` of a link between two transit domains")
	shape.Float64Var(&model.Transit.Alpha, "transit-density", model.Transit.Alpha, "the `chance` of a link inside a transit domain")
	shape.Float64Var(&model.Stub.Alpha, "stub-density", model.Stub.Alpha, "the `chance` of a link inside a stub domain")
	shape.IntVar(&model.TransitStubLinks, "transit-stub-links", 0, "the number of extra links from a stub to a transit domain")
	shape.IntVar(&model.StubStubLinks, "stub-stub-links", 0, "the number of links between two stubs")
	flags.AddFlagSet(shape)
	path := flags.String("spec", "", "a GT-ITM parameter `file`, in place of the other flags for the shape")
	return func(random *rand.Rand) (*topology.Graph, error) {
		if *path == "" {
			return model.Graph(random)
		}
		var clash error
		shape.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				clash = usageErrorf("--spec gives the whole shape, so --%s cannot go with it", flag.Name)
			}
		})
		if clash != nil {
			return nil, clash
		}
		return a.drawFromSpec(*path, flags.Changed("seed"), random)
	}
}

func (a *app) drawFromSpec(path string, seeded bool, random *rand.Rand) (*topology.Graph, error) {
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
		a.notices(file.Name, fmt.Sprintf("the file asks for %d graphs; this is one, and each --seed gives another", spec.Graphs))
	}
	return spec.Graph(random)
}
