package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// queryOf returns a panel's first query, with every lab chosen.
func queryOf(t *testing.T, file, title string) string {
	var d struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	Must(0, json.Unmarshal(committed(t)[file], &d))(t)
	for _, p := range d.Panels {
		if p.Title == title {
			return strings.NewReplacer("$lab", ".*", "$protocol", ".*", "$run", ".*", "$__range", "1h").
				Replace(p.Targets[0].Expr)
		}
	}
	t.Fatalf("%s has no panel %q", file, title)
	return ""
}

// Panels look back over their range, so a series that has gone still shows unless the query rules it out.
func TestNoPanelShowsAWithdrawnOrEarlierStep(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") == "" {
		t.Skip("promtool is missing; make tools installs it")
	}
	// Each value is a minute's. In minute 1 a step ends, and in 2 the next trial begins, which another leader finds
	// void in 3. In 4 a step ends, and in 5 its trial is void. In 6 a step ends, and in 7 an ungated start.
	const (
		lab    = `lab="a",run="a1",instance="1"`
		of     = lab + `,protocol="trp"`
		tier   = of + `,tier="1"`
		others = `lab="a",run="a1",instance="2",protocol="trp"`
	)
	text := "tests:\n- interval: 1m\n  input_series:\n"
	for _, s := range [][3]string{
		{"lab_routers", lab, "9x7"},
		{"lab_start_timestamp_seconds", lab, "1x7"},
		{"lab_updated_timestamp_seconds", lab, "1x7"},
		{"step_timestamp_seconds", of + `,trial="1"`, "_ 10"},
		{"step_converged", of + `,trial="1"`, "_ 1"},
		{"step_timestamp_seconds", of + `,trial="2"`, "_x2 20"},
		{"trial_void", others + `,trial="2"`, "_x3 1"},
		{"step_timestamp_seconds", of + `,trial="3"`, "_x4 40"},
		{"step_converged", of + `,trial="3"`, "_x4 1"},
		{"trial_void", of + `,trial="3"`, "_x5 1"},
		{"current_step_timestamp_seconds", of, "_ 10 20 _ 40 _ 60 70"},
		{"current_step_ungated", of, "_ 0x5 1"},
		{"current_step_settled_ratio", of + `,within="1"`, "_ 1 2 _ 4 _ 6"},
		{"last_step_timestamp_seconds", of, "_ 10 10 _ 40 _ 60 70"},
		{"last_step_converged", of, "_ 1 1 _ 1 _ 1 1"},
		{"last_step_ungated", of, "_ 0 0 _ 0 _ 0 1"},
		{"last_step_tier_routers", tier, "_ 1 1 _ 1 _ 1 1"},
		{"last_step_tier_tables", tier, "_ 1 1 _ 1 _ 1 1"},
		{"last_step_tier_largest_table_entries", tier, "_ 1 1 _ 4 _ 6 7"},
		{"last_step_tier_changes", tier, "_ 1 1 _ 4 _ 6"},
		{"last_step_tier_changed_routers", tier, "_ 1 1 _ 4 _ 6"},
		{"last_step_tier_convergence_seconds", tier, "_ 1 1 _ 4 _ 6"},
	} {
		text += fmt.Sprintf("  - {series: 'tierlab_%s{%s}', values: %s}\n", s[0], s[1], s[2])
	}
	text += "  promql_expr_test:\n"
	// A panel that shows nothing has 0.
	for query, wants := range map[string][]int{
		queryOf(t, "live.json", "Routers settled"):      {0, 1, 2, 0, 4, 0, 6, 0},
		queryOf(t, "tiers.json", "Largest table"):       {0, 1, 1, 1, 4, 0, 6, 7},
		queryOf(t, "tiers.json", "Changes"):             {0, 1, 1, 1, 4, 0, 6, 0},
		queryOf(t, "tiers.json", "Routers changed"):     {0, 1, 1, 1, 4, 0, 6, 0},
		queryOf(t, "tiers.json", "Convergence by tier"): {0, 1, 1, 1, 4, 0, 6, 0},
	} {
		for minute, want := range wants {
			text += fmt.Sprintf("  - {expr: %q, eval_time: %dm, exp_samples: [{labels: '{}', value: %d}]}\n",
				"sum("+query+") or vector(0)", minute, want)
		}
	}
	output, err := exec.Command("promtool", "test", "rules", Write(t, "panels.yml", text)).CombinedOutput()
	if err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
