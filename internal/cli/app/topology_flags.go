package app

import (
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/topology/format"
)

// AddTopologyFlags declares the flags that say how to read a topology and make a lab of it.
func AddTopologyFlags(flags *pflag.FlagSet) {
	flags.String("format", "",
		"the topology's `format`: "+strings.Join(format.Names(), ", ")+" (default: told from the content)")
	flags.StringSlice("vars", nil,
		"the `files` of variables for a containerlab template (default: those beside the template)")
	flags.Int("sample", 0, "keep a connected sample of `N` routers")
	flags.String("pop", "", "keep one `city` of a Rocketfuel map")
	flags.Uint64("seed", 1, "the `seed` of the sample and of every random choice")
	flags.String("core", "", "the `rule` for tier 1: clique, no-provider, backbone, dense, clouds, labels, "+
		"or nodes as in a,b,c (default: what suits the file)")
	flags.String("clouds", "", "the `rule` that groups routers into clouds: auto, labels, domains, "+
		"cities or formed (default: auto for trp-nested and trp-mmt)")
}

// VarsFiles returns the paths of --vars. They are made absolute, because a relative path in a study is taken from the
// study's folder, and one in a flag from the working folder.
func (a *App) VarsFiles() (paths []string) {
	for _, name := range a.Settings.GetStringSlice("vars") {
		path, _ := filepath.Abs(name) // with no working folder, the file is not found
		paths = append(paths, path)
	}
	return paths
}
