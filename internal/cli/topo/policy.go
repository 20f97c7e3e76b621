package topo

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/cli/app"
)

const strictUsage = "give no transit among a lab's tier-1 routers"

// A policySummary is what topo policy reports. Text is the rules, if they went to standard output.
type policySummary struct {
	File    string     `json:"file,omitempty"`
	Domains int        `json:"domains"`
	Tiers   [][]string `json:"tiers"`
	Imports int        `json:"import_rules"`
	Exports int        `json:"export_rules"`
	Text    string     `json:"text,omitempty"`
}

func (c commands) policyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "policy FILE",
		Short:   "Put a topology's domains in tiers, and write their import and export rules",
		Args:    app.ExactArgs("FILE"),
		Example: "  tierlab topo policy ts600-0.gb --clique 2 -o ts600.policy",
		RunE:    func(_ *cobra.Command, args []string) error { return c.writePolicy(args[0]) },
	}
	app.AddTopologyFlags(command.Flags())
	addOutputFlags(command.Flags(), "the `file` for the rules (default: standard output)")
	command.Flags().Int("clique", 0,
		"tier around `N` fully meshed transit domains (default: by the file's relationships, else the most found)")
	command.Flags().Bool("strict", false, strictUsage)
	app.CommandLineOnly(command.Flags(), "clique", "strict")
	return command
}

func (c commands) readMap(path string) (*input, *policy.Map, error) {
	in, g, err := c.readGraph(path)
	if err != nil {
		return nil, nil, err
	}
	m := policy.NewMap(g)
	c.fileNotices(in.name, m.Notices...)
	return in, m, nil
}

func (c commands) writePolicy(path string) error {
	out, err := c.destination(path)
	if err != nil {
		return err
	}
	in, m, err := c.readMap(path)
	if err != nil {
		return err
	}
	var h *policy.Hierarchy
	if size := c.Settings.GetInt("clique"); size == 0 && m.Graph.HasRelations() {
		h = m.ByRelationships(c.Settings.GetBool("strict"))
	} else if h, err = m.AroundClique(size); err != nil {
		return in.wrapError(err)
	}
	report := policySummary{
		File:    out.path,
		Tiers:   h.Tiers,
		Imports: len(h.Policy.Imports),
		Exports: len(h.Policy.Exports),
	}
	report.Domains, _ = m.Size()
	summary := describeTiers(h.Tiers)
	comment := "# " + strings.Join(summary, "\n# ") + "\n\n"
	if report.Text, err = out.writeText(append([]byte(comment), m.Text(h.Policy)...)); err != nil {
		return err
	}
	if out.path == "" {
		return c.PrintText(report, report.Text)
	}
	text := fmt.Sprintf("%s\nwrote %d import and %d export rules to %s\n",
		strings.Join(summary, "\n"), report.Imports, report.Exports, out.path)
	return c.PrintText(report, text)
}

func describeTiers(tiers [][]string) (lines []string) {
	const maxNames = 20
	for i, names := range tiers {
		line := fmt.Sprintf("tier %d: %s", i+1, strings.Join(names[:min(maxNames, len(names))], " "))
		if len(names) > maxNames {
			line += fmt.Sprintf(" and %d more", len(names)-maxNames)
		}
		lines = append(lines, line)
	}
	return lines
}
