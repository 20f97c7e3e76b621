package topo

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/support/source"
)

func (c commands) routeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "route FILE [FROM TO]",
		Short: "Compute the routes that a policy gives, store them, or trace one",
		Example: "  tierlab topo route ts600-0.gb --rules ts600.policy -o ts600.routes\n" +
			"  tierlab topo route ts600-0.gb --tables ts600.routes S:0.0/0.1 T:2.3\n" +
			"  tierlab topo route 20100101.as-rel.txt.bz2 3 9",
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 1 {
				return nil
			}
			return app.ExactArgs("FILE", "FROM", "TO")(command, args)
		},
		RunE: func(_ *cobra.Command, args []string) error {
			if err := c.checkRouteFlags(len(args) > 1); err != nil {
				return err
			}
			if c.Settings.GetBool("trp") {
				return c.traceTRP(args[0], args[1:])
			}
			return c.route(args[0], args[1:])
		},
	}
	flags := command.Flags()
	app.AddTopologyFlags(flags)
	addOutputFlags(flags, "the `file` in which to store the tables")
	flags.String("rules", "", "the `file` of rules (default: by the file's relationships, else none)")
	flags.String("tables", "", "a `file` of stored tables to use")
	flags.Bool("strict", false, strictUsage)
	flags.Bool("trp", false, "trace the path that TRP takes in the lab, and not the policy's")
	app.CommandLineOnly(flags, "rules", "tables", "strict", "trp")
	return command
}

func (c commands) checkRouteFlags(tracing bool) error {
	var given []string
	for _, name := range []string{"trp", "tables", "rules", "strict"} {
		if value := c.Settings.GetString(name); value != "" && value != "false" {
			given = append(given, "--"+name)
		}
	}
	switch output := c.Settings.GetString("out"); {
	case len(given) > 1:
		return app.UsageErrorf("%s and %s each say where the routes come from; give one", given[0], given[1])
	case c.Settings.GetBool("trp") && (!tracing || output != ""):
		return app.UsageErrorf("--trp needs FROM and TO, and stores no tables")
	case output == "-":
		return app.UsageErrorf("tables are not text; give -o a file's name")
	}
	return nil
}

// A tablesSummary is what topo route reports when it computes all the routes.
type tablesSummary struct {
	File     string `json:"file,omitempty"`
	Checksum string `json:"checksum"`
	Nodes    int    `json:"nodes"`
	Domains  int    `json:"domains"`
	// Speakers are the domains that exchange routes, and Unrouted the ordered pairs of them with no route.
	Speakers int `json:"speakers"`
	Unrouted int `json:"unrouted"`
	Entries  int `json:"entries"`
}

func (c commands) route(path string, ends []string) error {
	out, err := c.destination(path, c.Settings.GetString("rules"), c.Settings.GetString("tables"))
	if err != nil {
		return err
	}
	in, m, err := c.readMap(path)
	if err != nil {
		return err
	}
	pair, err := findEnds(in, m.Graph, ends)
	if err != nil {
		return err
	}
	tables, err := c.loadTables(m)
	if err != nil {
		return err
	}
	if len(ends) == 0 || out.path != "" {
		summary, err := completeAndStore(in, tables, out)
		if err != nil {
			return err
		}
		if len(ends) == 0 {
			return c.Print(summary, summary.print)
		}
	}
	hops, arrived, err := tables.Trace(nil, pair[0], pair[1])
	if err != nil {
		return err
	}
	return c.printRoute(m, pair, hops, arrived)
}

// loadTables returns the tables of --tables, or else empty ones for the policy of --rules or the map's relationships.
func (c commands) loadTables(m *policy.Map) (*policy.Tables, error) {
	if path := c.Settings.GetString("tables"); path != "" {
		file, err := os.Open(path)
		if err != nil {
			return nil, &source.Error{File: path, Err: errors.Unwrap(err)}
		}
		defer file.Close()
		tables, err := policy.Load(m, file)
		if err != nil {
			return nil, &source.Error{File: path, Err: err}
		}
		return tables, nil
	}
	path := c.Settings.GetString("rules")
	if path == "" && m.Graph.HasRelations() {
		return policy.NewTables(m, policy.ByRelationships(c.Settings.GetBool("strict"))), nil
	}
	if path == "" {
		return policy.NewTables(m, &policy.Policy{}), nil
	}
	file, err := source.Read(path)
	if err != nil {
		return nil, err
	}
	rules, err := m.Parse(file)
	if err != nil {
		return nil, err
	}
	if m.Graph.HasRelations() && len(rules.Exports) == 0 {
		c.fileNotices(file.Name,
			"the policy has no export rule, so relationships restrict no route; topo policy writes rules to start from")
	}
	return policy.NewTables(m, rules), nil
}

// completeAndStore computes all the routes, and stores them if there is a file for them.
func completeAndStore(in *input, tables *policy.Tables, out destination) (r tablesSummary, err error) {
	if err := tables.CheckSize(); err != nil {
		return r, in.wrapError(err)
	}
	r = tablesSummary{
		File:     out.path,
		Checksum: tables.Checksum(),
		Nodes:    len(tables.Graph.Nodes),
		Entries:  tables.Entries(),
	}
	r.Domains, r.Speakers = tables.Size()
	if r.Unrouted, err = tables.Complete(); err != nil || out.path == "" {
		return r, err
	}
	var stored bytes.Buffer
	if err := tables.Store(&stored); err != nil {
		return r, err
	}
	return r, out.write(stored.Bytes())
}

func (s tablesSummary) print(w io.Writer) error {
	return report.Table(w, [][]string{
		{"routers", strconv.Itoa(s.Nodes)},
		{"domains", fmt.Sprintf("%d, of which %d exchange routes", s.Domains, s.Speakers)},
		{"pairs of those with no route", strconv.Itoa(s.Unrouted)},
		{"table entries", strconv.Itoa(s.Entries)},
		{"graph checksum", s.Checksum},
		{"stored in", cmp.Or(s.File, "no file; -o names one")},
	})
}
