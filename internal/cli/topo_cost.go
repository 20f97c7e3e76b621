package cli

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/cost"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

const costJSON = "cost.json"

func (a *app) costCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "cost [FILE]", Short: "Estimate what a move from OSPF to TRP costs and saves, on a map with cities",
		Long: "Estimate the investment, the running costs before and after, the transition and the payback period.\n" +
			"A parameter with a value for each class takes all three, as in 100k,22k,10k for backbone, distribution and access\n" +
			"routers, or some by name, as in access=8k. Flags take precedence over the parameter file.",
		Example: "  tierlab topo cost regional --out estimate\n  tierlab topo cost 7018.cch --price access=8k --weeks-per-year 52\n" +
			"  tierlab topo cost --routers-before 389,6395,4619 --routers-after 1,399,11003",
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil // the parameters may hold counts
			}
			return arguments("FILE")(command, args)
		},
		RunE: a.cost,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.String("parameters", "", "a YAML or JSON `file` of the parameters below")
	flags.StringP("out", "o", "", "also write a page, the charts, CSV files and the JSON to this `folder`")
	flags.Bool("force", false, "replace an estimate that is in that folder")
	commandLineOnly(flags, "out", "force")
	flags.Bool("per-router", false, "list every city and every router")
	addTopologyFlags(flags)
	for _, s := range new(cost.Defaults()).Settings() {
		// The flag may be repeated, so that each class can have its own.
		if flags.StringArray(s.Name, nil, s.Usage); !s.Counts() {
			flags.Lookup(s.Name).Usage += " (default " + s.String() + ")"
		}
	}
	return command
}

func (a *app) cost(command *cobra.Command, args []string) error {
	parameters, err := a.costParameters(command.Flags())
	if err != nil {
		return err
	}
	e := report.Estimate{Name: "counts"}
	if len(args) > 0 {
		e, err = a.estimateMap(args[0], parameters)
	} else if o := a.labOptions(); o.Pop != "" || o.Sample != 0 {
		err = usageErrorf("--pop and --sample need a map")
	} else if e.Result, err = cost.OfCounts(parameters); err != nil {
		err = usageErrorf("%w", err)
	}
	if err != nil {
		return err
	}
	detail, shown := a.settings.GetBool("per-router"), *e.Result
	if !detail {
		shown.Routers = nil
	}
	document := report.Estimate{Name: e.Name, Result: &shown}
	if dir := a.settings.GetString("out"); dir != "" {
		if err := a.writeEstimate(dir, e, document, append(args, a.settings.GetString("parameters"))); err != nil {
			return err
		}
		defer a.notice("wrote %s", filepath.Join(dir, report.CostPage))
	}
	return present(a, document, func(w io.Writer) error { return e.Text(w, detail) })
}

// costParameters lays the file over the defaults, and the flags over both.
func (a *app) costParameters(flags *pflag.FlagSet) (cost.Parameters, error) {
	p := cost.Defaults()
	if path := a.settings.GetString("parameters"); path != "" {
		file, err := source.Read(path)
		if err == nil {
			err = p.Read(file)
		}
		if err != nil {
			return p, err
		}
	}
	for _, s := range p.Settings() {
		for _, text := range flags.Lookup(s.Name).Value.(pflag.SliceValue).GetSlice() {
			if err := s.Set(text); err != nil {
				return p, usageErrorf("--%s: %w", s.Name, err)
			}
		}
	}
	if err := p.Check(); err != nil {
		return p, usageErrorf("%w", err)
	}
	return p, nil
}

func (a *app) estimateMap(path string, p cost.Parameters) (e report.Estimate, err error) {
	in, err := a.readTopology(path)
	if err != nil {
		if holdsCostParameters(path) {
			err = usageErrorf("%s holds parameters, and no map; put --parameters before it", path)
		}
		return e, err
	}
	chosen, err := a.chosenRouters(in)
	if err != nil {
		return e, err
	}
	if e.Result, err = cost.OfMap(in.Graph, p, chosen); err != nil {
		return e, in.blame(err)
	}
	if e.Name = title(in.name, "map"); e.Unplaced > 0 {
		a.notice("%s: left out %d router(s) in no known city", filepath.Base(in.name), e.Unplaced)
	}
	return e, nil
}

func holdsCostParameters(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false // a pipe cannot be read again
	}
	file, err := source.Read(path)
	return err == nil && new(cost.Defaults()).Read(file) == nil
}

// chosenRouters returns the test for the routers that --sample and --pop keep. A city by itself is kept whole, connected or not.
func (a *app) chosenRouters(in *input) (func(topology.Node) bool, error) {
	switch o := a.labOptions(); {
	case o.Sample != 0:
		lab, err := a.buildLab(in)
		if err != nil {
			return nil, err
		}
		kept := map[string]bool{}
		for _, n := range lab.Graph.Nodes {
			kept[n.Name] = true
		}
		return func(n topology.Node) bool { return kept[n.Name] }, nil
	case o.Pop != "":
		city, err := tiers.FindCity(in.Graph, o.Pop)
		if err != nil {
			return nil, in.blame(err)
		}
		return func(n topology.Node) bool { return n.City == city }, nil
	}
	return func(topology.Node) bool { return true }, nil
}

// writeEstimate checks every file before it writes one, and leaves no file of an earlier estimate.
func (a *app) writeEstimate(dir string, e, document report.Estimate, inputs []string) error {
	files, err := e.Files()
	if err == nil {
		files[costJSON], err = encode(document)
	}
	if err != nil {
		return err
	}
	out := &output{dir: dir}
	defer out.discardIfUnused()
	if err := out.mkdir(dir); err != nil {
		return usageErrorf("cannot write to %s: %w", dir, errors.Unwrap(err))
	}
	names := append(report.CostFiles(), costJSON)
	targets := make([]destination, len(names))
	for i, name := range names {
		if targets[i], err = a.destinationAt(filepath.Join(dir, name), inputs...); err != nil {
			return err
		}
	}
	for i, name := range names {
		if data, ok := files[name]; ok {
			err = targets[i].write(data)
		} else if err = os.Remove(targets[i].path); errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}
