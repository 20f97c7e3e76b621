package cli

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

	"github.com/tierlab/tierlab/internal/source"
)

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

const actAnnotation = "tierlab-act"

// commandLineOnly marks flags that describe one act, and so are no settings. A variable or a config
// file reaches every command, where the same name may mean something else, or destroy something.
func commandLineOnly(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		markAct(flags.Lookup(name))
	}
}

// allCommandLineOnly marks every flag that has been declared so far.
func allCommandLineOnly(flags *pflag.FlagSet) { flags.VisitAll(markAct) }

func markAct(flag *pflag.Flag) { flag.Annotations = map[string][]string{actAnnotation: {}} }

func isSetting(flag *pflag.Flag) bool { return flag.Annotations[actAnnotation] == nil }

// loadSettings gives every setting its value: from the command line, else a TIERLAB_ variable, else the config file.
func (a *app) loadSettings(command *cobra.Command) error {
	v := a.settings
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
		if !isSetting(flag) {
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
			errs = append(errs, usageErrorf("%q, from %s or the config file, is not a valid %s for --%s", value, variable, flag.Value.Type(), flag.Name))
		}
	})
	return errors.Join(errs...)
}

// keepDefault hides the variable or the config file's key that has a flag's name.
func (a *app) keepDefault(flag *pflag.Flag) {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		a.settings.Set(flag.Name, list.GetSlice())
	} else {
		a.settings.Set(flag.Name, flag.DefValue)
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

func (a *app) readConfig(root *cobra.Command) error {
	path := a.settings.GetString("config")
	if path == "" {
		path = defaultConfig()
		if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || err == nil && info.Size() == 0 {
			return nil
		}
	}
	file, err := source.Read(path)
	if err != nil {
		return err
	}
	a.settings.SetConfigType("yaml")
	if err := a.settings.ReadConfig(strings.NewReader(file.Text)); err != nil {
		return file.YAMLError(err)
	}
	if top, err := file.YAML(); err == nil {
		return checkKeys(file, top, root)
	}
	return nil
}

func checkKeys(file *source.File, top *yaml.Node, root *cobra.Command) error {
	var known, acts []string
	visitFlags(root, func(flag *pflag.Flag) {
		if isSetting(flag) {
			known = append(known, flag.Name)
		} else {
			acts = append(acts, flag.Name)
		}
	})
	for i := 0; i < len(top.Content); i += 2 {
		key := top.Content[i]
		switch name := strings.ToLower(key.Value); {
		case slices.Contains(known, name):
		case slices.Contains(acts, name):
			return file.Errorf(key.Line, "%s is not a setting; give --%[1]s on the command line", name)
		default:
			return file.Errorf(key.Line, "unknown setting %s%s; the settings are the names of flags", source.Excerpt(key.Value), source.Suggest(key.Value, known))
		}
	}
	return nil
}

func visitFlags(command *cobra.Command, visit func(*pflag.Flag)) {
	command.LocalFlags().VisitAll(visit)
	for _, child := range command.Commands() {
		visitFlags(child, visit)
	}
}
