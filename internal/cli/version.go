package cli

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/version"
)

func (c commands) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  app.ExactArgs(),
		RunE: func(*cobra.Command, []string) error {
			build := map[string]string{
				"version":  version.Version,
				"go":       runtime.Version(),
				"platform": runtime.GOOS + "/" + runtime.GOARCH,
			}
			text := fmt.Sprintf("tierlab %s (%s, %s)\n", build["version"], build["go"], build["platform"])
			return c.PrintText(build, text)
		},
	}
}
