package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/topology/policy"
)

const strictUsage = "give no transit among a lab's tier-1 routers"

// tiering is what topo policy reports. Text is the rules, where they have no file to go to.
type tiering struct {
	File    string     `json:"file,omitempty"`
	Domains int        `json:"domains"`
	Tiers   [][]string `json:"tiers"`
	Imports int        `json:"import_rules"`
	Exports int        `json:"export_rules"`
	Text    string     `json:"text,omitempty"`
}

func (a *app) policyCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "policy FILE", Short: "Put a topology's domains in tiers, and write their import and export rules", Args: arguments("FILE"),
		Example: "  tierlab topo policy ts600-0.gb --clique 2 -o ts600.policy",
		RunE:    func(_ *cobra.Command, args []string) error { return a.writePolicy(args[0]) },
	}
	addTopologyFlags(command.Flags())
	addOutputFlags(command.Flags(), "the `file` for the rules (default: standard output)")
	command.Flags().Int("clique", 0, "tier around `N` fully meshed transit domains (default: by the file's relationships, else the most found)")
	command.Flags().Bool("strict", false, strictUsage)
	commandLineOnly(command.Flags(), "clique", "strict")
	return command
}

func (a *app) readMap(path string) (*input, *policy.Map, error) {
	in, g, err := a.readGraph(path)
	if err != nil {
		return nil, nil, err
	}
	m := policy.NewMap(g)
	a.notices(in.name, m.Notices...)
	return in, m, nil
}

func (a *app) writePolicy(path string) error {
	out, err := a.destination(path)
	if err != nil {
		return err
	}
	in, m, err := a.readMap(path)
	if err != nil {
		return err
	}
	var h *policy.Hierarchy
	if size := a.settings.GetInt("clique"); size == 0 && m.Graph.HasRelations() {
		h = m.ByRelationships(a.settings.GetBool("strict"))
	} else if h, err = m.AroundClique(size); err != nil {
		return in.blame(err)
	}
	report := tiering{File: out.path, Tiers: h.Tiers, Imports: len(h.Policy.Imports), Exports: len(h.Policy.Exports)}
	report.Domains, _ = m.Size()
	summary := describeTiers(h.Tiers)
	comment := "# " + strings.Join(summary, "\n# ") + "\n\n"
	if report.Text, err = out.writeText(append([]byte(comment), m.Text(h.Policy)...)); err != nil {
		return err
	}
	return present(a, report, func(w io.Writer) error {
		text := report.Text
		if out.path != "" {
			text = fmt.Sprintf("%s\nwrote %d import and %d export rules to %s\n", strings.Join(summary, "\n"), report.Imports, report.Exports, out.path)
		}
		_, err := io.WriteString(w, text)
		return err
	})
}

func describeTiers(tiers [][]string) (lines []string) {
	const most = 20
	for i, names := range tiers {
		line := fmt.Sprintf("tier %d: %s", i+1, strings.Join(names[:min(most, len(names))], " "))
		if len(names) > most {
			line += fmt.Sprintf(" and %d more", len(names)-most)
		}
		lines = append(lines, line)
	}
	return lines
}
