package cli

import (
	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/study/load"
)

func (c commands) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of a study file, for editors",
		Args:  app.ExactArgs(),
		RunE: func(*cobra.Command, []string) error {
			_, err := c.Stdout.Write(load.Schema())
			return err
		},
	}
}
