package topo

import (
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/settings"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// run runs tierlab topo with some arguments and an empty config file, and returns its standard output.
func run(t *testing.T, args string) (string, error) {
	var stdout strings.Builder
	a := app.New(settings.Services{}, &stdout, io.Discard)
	command := Command(a)
	app.AddGlobalFlags(command.PersistentFlags())
	command.PersistentPreRunE = func(command *cobra.Command, _ []string) error { return a.LoadSettings(command) }
	command.SetOut(io.Discard)
	command.SetErr(io.Discard)
	command.SetArgs(append(strings.Fields(args), "--config", Write(t, "config.yml", "{}")))
	err := command.Execute()
	return stdout.String(), err
}

func TestBadArgumentsAreRefusedAndWriteNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"":                                   "topo needs one of convert, generate",
		"stat":                               `did you mean "stats"?`,
		"stats":                              "stats needs FILE",
		"stats chain extra":                  `stats does not take the argument "extra"`,
		"route chain a":                      "route needs TO",
		"route chain --trp":                  "--trp needs FROM and TO",
		"route chain --rules x --strict":     "--rules and --strict each say where",
		"route chain -o -":                   "tables are not text",
		"cost --pop Oslo":                    "--pop and --sample need a map",
		"convert chain -o x.graphml.bz2":     "writes only .gz",
		"convert chain -o missing/x.graphml": "there is no folder missing",
		"convert chain -o .":                 "it is a folder",
		"convert chain --hosts 192.0.2.1,192.0.2.2": "--hosts writes a containerlab file for each",
	} {
		_, err := run(t, args)
		WantError(t, err, want)
	}
	Want(t, "[]", Must(os.ReadDir("."))(t))
}

func TestTheFormatComesFromTheFlagOrElseTheFilesName(t *testing.T) {
	t.Chdir(t.TempDir())
	for flags, want := range map[string]string{
		"":                      "containerlab",
		"-o a.graphml":          "graphml",
		"-o b.graphml.gz":       "graphml",
		"-o c.graphml --to dot": "dot",
	} {
		var got struct {
			Format, Text string
			Nodes, Links int
		}
		output := Must(run(t, "generate ring --nodes 5 --json "+flags))(t)
		Must(0, json.Unmarshal([]byte(output), &got))(t)
		Want(t, want+" 5 5", got.Format, got.Nodes, got.Links)
		if (got.Text != "") != (flags == "") {
			t.Errorf("with %q, the JSON has the text %q", flags, got.Text)
		}
	}
}

func TestForceReplacesAnOutputButNeverTheInput(t *testing.T) {
	t.Chdir(t.TempDir())
	Must(run(t, "generate ring -o ring.graphml"))(t)
	_, err := run(t, "generate grid -o ring.graphml")
	WantError(t, err, "it exists already")
	Must(run(t, "generate grid -o ring.graphml --force"))(t)

	Must(0, os.Symlink("ring.graphml", "link.graphml"))(t)
	_, err = run(t, "convert ring.graphml -o link.graphml --force")
	WantError(t, err, "it is the input")
}
