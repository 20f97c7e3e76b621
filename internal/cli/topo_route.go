package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology/policy"
)

func (a *app) routeCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "route FILE [FROM TO]", Short: "Compute the routes that a policy gives, store them, or trace one",
		Example: "  tierlab topo route ts600-0.gb --rules ts600.policy -o ts600.routes\n  tierlab topo route ts600-0.gb --tables ts600.routes S:0.0/0.1 T:2.3\n" +
			"  tierlab topo route 20100101.as-rel.txt.bz2 3 9",
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 1 {
				return nil
			}
			return arguments("FILE", "FROM", "TO")(command, args)
		},
		RunE: func(_ *cobra.Command, args []string) error {
			if err := a.checkRouteFlags(len(args) > 1); err != nil {
				return err
			}
			if a.settings.GetBool("trp") {
				return a.traceTRP(args[0], args[1:])
			}
			return a.route(args[0], args[1:])
		},
	}
	flags := command.Flags()
	addTopologyFlags(flags)
	addOutputFlags(flags, "the `file` in which to store the tables")
	flags.String("rules", "", "the `file` of rules (default: by the file's relationships, else none)")
	flags.String("tables", "", "a `file` of stored tables to use")
	flags.Bool("strict", false, strictUsage)
	flags.Bool("trp", false, "trace the path that TRP takes in the lab, and not the policy's")
	commandLineOnly(flags, "rules", "tables", "strict", "trp")
	return command
}

func (a *app) checkRouteFlags(tracing bool) error {
	var given []string
	for _, name := range []string{"trp", "tables", "rules", "strict"} {
		if value := a.settings.GetString(name); value != "" && value != "false" {
			given = append(given, "--"+name)
		}
	}
	switch output := a.settings.GetString("out"); {
	case len(given) > 1:
		return usageErrorf("%s and %s each say where the routes come from; give one", given[0], given[1])
	case a.settings.GetBool("trp") && (!tracing || output != ""):
		return usageErrorf("--trp needs FROM and TO, and stores no tables")
	case output == "-":
		return usageErrorf("tables are not text; give -o a file's name")
	}
	return nil
}

// routing is what topo route reports of complete tables.
type routing struct {
	File     string `json:"file,omitempty"`
	Checksum string `json:"checksum"`
	Nodes    int    `json:"nodes"`
	Domains  int    `json:"domains"`
	// Speakers are the domains that exchange routes, and Unrouted the ordered pairs of them with no route.
	Speakers int `json:"speakers"`
	Unrouted int `json:"unrouted"`
	Entries  int `json:"entries"`
}

func (a *app) route(path string, ends []string) error {
	out, err := a.destination(path, a.settings.GetString("rules"), a.settings.GetString("tables"))
	if err != nil {
		return err
	}
	in, m, err := a.readMap(path)
	if err != nil {
		return err
	}
	pair, err := findEnds(in, m.Graph, ends)
	if err != nil {
		return err
	}
	tables, err := a.tables(m)
	if err != nil {
		return err
	}
	if len(ends) == 0 || out.path != "" {
		summary, err := complete(in, tables, out)
		if err != nil {
			return err
		}
		if len(ends) == 0 {
			return present(a, summary, summary.print)
		}
	}
	hops, arrived, err := tables.Trace(nil, pair[0], pair[1])
	if err != nil {
		return err
	}
	return a.printRoute(m, pair, hops, arrived)
}

func (a *app) tables(m *policy.Map) (*policy.Tables, error) {
	if path := a.settings.GetString("tables"); path != "" {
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
	path := a.settings.GetString("rules")
	if path == "" && m.Graph.HasRelations() {
		return policy.NewTables(m, policy.ByRelationships(a.settings.GetBool("strict"))), nil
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
		a.notices(file.Name, "the policy has no export rule, so relationships restrict no route; topo policy writes rules to start from")
	}
	return policy.NewTables(m, rules), nil
}

func complete(in *input, tables *policy.Tables, out destination) (r routing, err error) {
	if err := tables.CheckSize(); err != nil {
		return r, in.blame(err)
	}
	r = routing{File: out.path, Checksum: tables.Checksum(), Nodes: len(tables.Graph.Nodes), Entries: tables.Entries()}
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

func (r routing) print(w io.Writer) error {
	return report.Table(w, [][]string{
		{"routers", strconv.Itoa(r.Nodes)},
		{"domains", fmt.Sprintf("%d, of which %d exchange routes", r.Domains, r.Speakers)},
		{"pairs of those with no route", strconv.Itoa(r.Unrouted)},
		{"table entries", strconv.Itoa(r.Entries)},
		{"graph checksum", r.Checksum},
		{"stored in", cmp.Or(r.File, "no file; -o names one")},
	})
}
