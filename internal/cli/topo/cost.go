package topo

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/analysis/cost"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

const costJSON = "cost.json"

func (c commands) costCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cost [FILE]",
		Short: "Estimate what a move from OSPF to TRP costs and saves, on a map with cities",
		Long: "Estimate the investment, the running costs before and after, the transition and the payback period.\n" +
			"A parameter with a value for each class takes all three, as in 100k,22k,10k for backbone, " +
			"distribution and access\n" +
			"routers, or some by name, as in access=8k. Flags take precedence over the parameter file.",
		Example: "  tierlab topo cost regional --out estimate\n" +
			"  tierlab topo cost 7018.cch --price access=8k --weeks-per-year 52\n" +
			"  tierlab topo cost --routers-before 389,6395,4619 --routers-after 1,399,11003",
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil // the parameters may hold counts
			}
			return app.ExactArgs("FILE")(command, args)
		},
		RunE: c.cost,
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.String("parameters", "", "a YAML or JSON `file` of the parameters below")
	flags.StringP("out", "o", "", "also write a page, the charts, CSV files and the JSON to this `folder`")
	flags.Bool("force", false, "replace an estimate that is in that folder")
	app.CommandLineOnly(flags, "out", "force")
	flags.Bool("per-router", false, "list every city and every router")
	app.AddTopologyFlags(flags)
	for _, s := range new(cost.Defaults()).Settings() {
		// The flag may be repeated, so that each class can have its own.
		flags.StringArray(s.Name, nil, s.Usage)
		if !s.Counts() {
			flags.Lookup(s.Name).Usage += " (default " + s.String() + ")"
		}
	}
	return command
}

func (c commands) cost(command *cobra.Command, args []string) error {
	parameters, err := c.costParameters(command.Flags())
	if err != nil {
		return err
	}
	var e report.Estimate
	if len(args) > 0 {
		e, err = c.estimateMap(args[0], parameters)
	} else {
		e, err = c.estimateCounts(parameters)
	}
	if err != nil {
		return err
	}

	// The JSON lists the routers only on request. The charts always need them.
	detail := c.Settings.GetBool("per-router")
	shown := *e.Result
	if !detail {
		shown.Routers = nil
	}
	document := report.Estimate{Name: e.Name, Result: &shown}
	if dir := c.Settings.GetString("out"); dir != "" {
		if err := c.writeEstimate(dir, e, document, append(args, c.Settings.GetString("parameters"))); err != nil {
			return err
		}
		defer c.Notice("wrote %s", filepath.Join(dir, report.CostPage))
	}
	return c.Print(document, func(w io.Writer) error { return e.Text(w, detail) })
}

// costParameters starts from the defaults, and applies the file and then the flags.
func (c commands) costParameters(flags *pflag.FlagSet) (cost.Parameters, error) {
	p := cost.Defaults()
	if path := c.Settings.GetString("parameters"); path != "" {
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
				return p, app.UsageErrorf("--%s: %w", s.Name, err)
			}
		}
	}
	if err := p.Check(); err != nil {
		return p, app.UsageErrorf("%w", err)
	}
	return p, nil
}

// estimateCounts makes an estimate with no map, from the numbers of routers in the parameters.
func (c commands) estimateCounts(p cost.Parameters) (report.Estimate, error) {
	if o := c.labOptions(); o.Pop != "" || o.Sample != 0 {
		return report.Estimate{}, app.UsageErrorf("--pop and --sample need a map")
	}
	result, err := cost.OfCounts(p)
	if err != nil {
		return report.Estimate{}, app.UsageErrorf("%w", err)
	}
	return report.Estimate{Name: "counts", Result: result}, nil
}

func (c commands) estimateMap(path string, p cost.Parameters) (e report.Estimate, err error) {
	in, err := c.readTopology(path)
	if err != nil {
		if holdsCostParameters(path) {
			err = app.UsageErrorf("%s holds parameters, and no map; put --parameters before it", path)
		}
		return e, err
	}
	chosen, err := c.chosenRouters(in)
	if err != nil {
		return e, err
	}
	if e.Result, err = cost.OfMap(in.Graph, p, chosen); err != nil {
		return e, in.wrapError(err)
	}
	e.Name = baseName(in.name, "map")
	if e.Unplaced > 0 {
		c.Notice("%s: left out %d router(s) in no known city", filepath.Base(in.name), e.Unplaced)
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

// chosenRouters returns a filter for the routers that --sample and --pop keep. With --pop alone the whole city is kept,
// even if its routers are not connected.
func (c commands) chosenRouters(in *input) (func(topology.Node) bool, error) {
	switch o := c.labOptions(); {
	case o.Sample != 0:
		lab, err := c.buildLab(in)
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
			return nil, in.wrapError(err)
		}
		return func(n topology.Node) bool { return n.City == city }, nil
	}
	return func(topology.Node) bool { return true }, nil
}

// writeEstimate checks every path before it writes a file, and removes any file that only an earlier estimate had.
func (c commands) writeEstimate(dir string, e, document report.Estimate, inputs []string) error {
	files, err := e.Files()
	if err == nil {
		files[costJSON], err = app.EncodeJSON(document)
	}
	if err != nil {
		return err
	}
	var made app.NewFolders
	defer made.RemoveEmpty()
	if err := made.Make(dir); err != nil {
		return app.UsageErrorf("cannot write to %s: %w", dir, errors.Unwrap(err))
	}
	names := append(report.CostFiles(), costJSON)
	targets := make([]destination, len(names))
	for i, name := range names {
		if targets[i], err = c.destinationAt(filepath.Join(dir, name), inputs...); err != nil {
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
