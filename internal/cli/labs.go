package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/builtin"
)

func (c commands) labsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "labs",
		Short: "List the built-in labs, which run, up and topo take by name",
		Args:  app.ExactArgs(),
		RunE: func(*cobra.Command, []string) error {
			all := builtin.List()
			rows := [][]string{{"NAME", "KIND", "ABOUT"}}
			for _, lab := range all {
				rows = append(rows, []string{lab.Name, string(lab.Kind), lab.About})
			}
			return c.PrintTable(all, rows)
		},
	}
	command.AddCommand(&cobra.Command{
		Use:   "copy DIR",
		Short: "Write the built-in labs' files into a folder, to read or change",
		Args:  app.ExactArgs("DIR"),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := builtin.Copy(args[0]); err != nil {
				return app.UsageErrorf("%w", err)
			}
			text := fmt.Sprintf("the built-in labs are in %s\n", args[0])
			return c.PrintText(map[string]string{"folder": args[0]}, text)
		},
	})
	return command
}
