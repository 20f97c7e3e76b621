package cli

import (
	"maps"
	"slices"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// parseCommand finds the command that some arguments name, and parses its flags, with a config file of this content.
func parseCommand(t *testing.T, c commands, config string, args ...string) *cobra.Command {
	command, rest, err := c.rootCommand().Find(args)
	Must(0, err)(t)
	Must(0, command.ParseFlags(append(rest, "--config", Write(t, "config.yml", config))))(t)
	return command
}

// loaded returns a flag's value as the command would see it: from the flag itself, and from the settings.
func loaded(t *testing.T, config, name string, args ...string) (values [2]string, err error) {
	c := silentCommands()
	command := parseCommand(t, c, config, args...)
	err = c.LoadSettings(command)
	return [2]string{command.Flags().Lookup(name).Value.String(), c.Settings.GetString(name)}, err
}

func TestOnlySettingsComeFromVariablesAndTheConfigFile(t *testing.T) {
	for name, value := range map[string]string{
		"ALL":       "true",
		"FORCE":     "true",
		"CLEAN":     "true",
		"TO":        "dot",
		"OUT":       "x",
		"SEED":      "7",
		"VALID_FOR": "9000h",
	} {
		t.Setenv("TIERLAB_"+name, value)
	}
	for _, c := range []struct {
		args       []string
		flag, want string
	}{
		{[]string{"run"}, "seed", "7"},
		{[]string{"run"}, "hosts", "3"},
		{[]string{"run"}, "rules", "bgp.policy"},
		{[]string{"run"}, "force", "false"},
		{[]string{"run", "--force"}, "force", "true"},
		{[]string{"down"}, "all", "false"},
		{[]string{"down", "--all"}, "all", "true"},
		{[]string{"results", "rm"}, "all", "false"},
		{[]string{"agent"}, "clean", "false"},
		{[]string{"fault"}, "to", "0"},
		{[]string{"topo", "convert"}, "to", ""},
		{[]string{"topo", "convert", "--to", "gml"}, "to", "gml"},
		{[]string{"topo", "convert", "--out", "y"}, "out", "y"},
		{[]string{"topo", "route"}, "rules", ""},
		{[]string{"topo", "generate", "ring"}, "seed", "7"},
		{[]string{"cluster", "init"}, "out", "admin.pem"},
		{[]string{"cluster", "remove"}, "force", "false"},
		{[]string{"cluster", "token", "create"}, "valid-for", "1h0m0s"},
	} {
		got := Must(loaded(t, "hosts: 3\nrules: bgp.policy", c.flag, c.args...))(t)
		if got != [2]string{c.want, c.want} {
			t.Errorf("%v has --%s %q, want %q", c.args, c.flag, got, c.want)
		}
	}
	_, err := loaded(t, "seed: 1\nforce: true", "force", "run")
	WantError(t, err, "config.yml:2: force is not a setting; give --force on the command line")
}

func TestASettingMeansTheSameToEveryCommand(t *testing.T) {
	// These mean the same, and each command words them in its own way.
	reworded := []string{"address", "bus-listen", "host", "listen", "per-router", "read-only", "seed"}
	meanings := map[string]map[string]bool{}
	app.VisitFlags(commands{}.rootCommand(), func(flag *pflag.Flag) {
		if !app.IsSetting(flag) {
			return
		}
		if meanings[flag.Name] == nil {
			meanings[flag.Name] = map[string]bool{}
		}
		meaning := flag.Value.Type()
		if !slices.Contains(reworded, flag.Name) {
			meaning += ": " + flag.Usage
		}
		meanings[flag.Name][meaning] = true
	})
	for name, all := range meanings {
		if len(all) > 1 {
			t.Errorf("the setting %s means all of %q; rename a flag, or use commandLineOnly",
				name, slices.Sorted(maps.Keys(all)))
		}
	}
	for _, name := range []string{"all", "force", "clean", "new-authority", "out"} {
		if meanings[name] != nil {
			t.Errorf("some command takes --%s as a setting", name)
		}
	}
}
