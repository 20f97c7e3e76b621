package app

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// AddGlobalFlags declares the flags that every command takes.
func AddGlobalFlags(flags *pflag.FlagSet) {
	flags.Bool("json", false, "print one JSON document, and nothing else, on standard output")
	flags.String("server", "",
		"the coordinators' `addresses`, with commas (default: those in the credentials, else a local cluster)")
	flags.String("credentials", "", "the `file` with your credentials for a cluster")
	flags.String("token-file", "", "the `file` with the token of a coordinator on loopback")
	flags.String("state-dir", defaultStateDir(), "the `folder` for the local cluster's state")
	flags.String("routerd", "", "the routerd `program` (default: the one beside tierlab)")
	flags.Bool("keep-threads", false, "have routerd keep the Go runtime's spare threads, which it otherwise ends")
	flags.String("config", "", "a YAML `file` of settings (default: "+defaultConfig()+")")
}

func defaultStateDir() string {
	if os.Geteuid() == 0 {
		return "/var/lib/tierlab"
	}
	if dir := os.Getenv("XDG_STATE_HOME"); dir != "" {
		return filepath.Join(dir, "tierlab")
	}
	home, _ := os.UserHomeDir() // with no home, the path is relative
	return filepath.Join(home, ".local", "state", "tierlab")
}

func defaultConfig() string {
	dir, _ := os.UserConfigDir() // with no home, the path is relative
	return filepath.Join(dir, "tierlab", "config.yaml")
}

const commandLineAnnotation = "tierlab-command-line-only"

// CommandLineOnly marks flags that apply to one invocation, such as --force, so that they are not settings. A variable
// or the config file reaches every command, where the same name may mean something else, or destroy something.
func CommandLineOnly(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		markCommandLineOnly(flags.Lookup(name))
	}
}

// AllCommandLineOnly marks every flag that has been declared so far.
func AllCommandLineOnly(flags *pflag.FlagSet) { flags.VisitAll(markCommandLineOnly) }

func markCommandLineOnly(flag *pflag.Flag) {
	flag.Annotations = map[string][]string{commandLineAnnotation: {}}
}

// IsSetting reports whether a flag may also come from a variable or the config file.
func IsSetting(flag *pflag.Flag) bool { return flag.Annotations[commandLineAnnotation] == nil }

// LoadSettings gives every setting its value: from the command line, else a TIERLAB_ variable, else the config file.
func (a *App) LoadSettings(command *cobra.Command) error {
	v := a.Settings
	v.SetEnvPrefix("tierlab")
	v.SetEnvKeyReplacer(strings.NewReplacer("-", "_"))
	v.AutomaticEnv()
	if err := v.BindPFlags(command.Flags()); err != nil {
		return err
	}
	if err := a.readConfig(command.Root()); err != nil {
		return err
	}
	// Viper reads a bad number as zero. Passing each value through its flag makes that an error.
	var errs []error
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed || !v.IsSet(flag.Name) {
			return
		}
		if !IsSetting(flag) {
			a.keepDefault(flag)
			return
		}
		value := v.GetString(flag.Name)
		if value == "" {
			value = strings.Join(v.GetStringSlice(flag.Name), ",")
		}
		if value == "" && flag.Value.Type() == "stringArray" {
			value = joinNamed(v.GetStringMapString(flag.Name))
		}
		if command.Flags().Set(flag.Name, value) != nil {
			variable := "TIERLAB_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
			errs = append(errs, UsageErrorf("%q, from %s or the config file, is not a valid %s for --%s",
				value, variable, flag.Value.Type(), flag.Name))
		}
	})
	return errors.Join(errs...)
}

// keepDefault makes a flag read as its default, although a variable or a key of the config file has its name.
func (a *App) keepDefault(flag *pflag.Flag) {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		a.Settings.Set(flag.Name, list.GetSlice())
	} else {
		a.Settings.Set(flag.Name, flag.DefValue)
	}
}

// joinNamed writes a mapping of the config file as a flag takes it: a=1,b=2.
func joinNamed(values map[string]string) string {
	var pairs []string
	for name, value := range values {
		pairs = append(pairs, name+"="+value)
	}
	slices.Sort(pairs)
	return strings.Join(pairs, ",")
}

func (a *App) readConfig(root *cobra.Command) error {
	path := a.Settings.GetString("config")
	if path == "" {
		path = defaultConfig()
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || err == nil && info.Size() == 0 {
			return nil
		}
	}
	file, err := source.Read(path)
	if err != nil {
		return err
	}
	a.Settings.SetConfigType("yaml")
	if err := a.Settings.ReadConfig(strings.NewReader(file.Text)); err != nil {
		return file.YAMLError(err)
	}
	if top, err := file.YAML(); err == nil {
		return checkKeys(file, top, root)
	}
	return nil
}

// checkKeys refuses a key of the config file that is not a setting of any command.
func checkKeys(file *source.File, top *yaml.Node, root *cobra.Command) error {
	var known, commandLineOnly []string
	VisitFlags(root, func(flag *pflag.Flag) {
		if IsSetting(flag) {
			known = append(known, flag.Name)
		} else {
			commandLineOnly = append(commandLineOnly, flag.Name)
		}
	})
	for i := 0; i < len(top.Content); i += 2 {
		key := top.Content[i]
		switch name := strings.ToLower(key.Value); {
		case slices.Contains(known, name):
		case slices.Contains(commandLineOnly, name):
			return file.Errorf(key.Line, "%s is not a setting; give --%[1]s on the command line", name)
		default:
			return file.Errorf(key.Line, "unknown setting %s%s; the settings are the names of flags",
				wording.Excerpt(key.Value), wording.Suggest(key.Value, known))
		}
	}
	return nil
}

// VisitFlags calls visit with each flag of a command and of all those below it.
func VisitFlags(command *cobra.Command, visit func(*pflag.Flag)) {
	command.LocalFlags().VisitAll(visit)
	for _, child := range command.Commands() {
		VisitFlags(child, visit)
	}
}
