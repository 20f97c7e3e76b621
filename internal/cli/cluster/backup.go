package cluster

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

func (c commands) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Write the cluster's labs, runs, results and members to a file",
		Args:  app.ExactArgs("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, stop := app.Interruptible(command.Context())
			defer stop()
			if err := checkCanCreate(args[0]); err != nil {
				return err
			}
			written := struct {
				File        string `json:"file"`
				MissingLogs int    `json:"missing_logs"`
			}{File: args[0]}
			// Unlike the other cluster commands, this starts the local cluster, whose results outlive its process.
			err := c.WithClient(ctx, func(client api.Client) error {
				return statedir.Write(args[0], 0o600, func(w io.Writer) (err error) {
					written.MissingLogs, err = client.Backup(ctx, w)
					return err
				})
			})
			if err != nil {
				return err
			}
			if written.MissingLogs > 0 {
				c.Notice("no coordinator that answers has the event logs of %d trials; the backup has their figures",
					written.MissingLogs)
			}
			text := fmt.Sprintf("wrote %s; keep it as safe as an admin's credentials\n", args[0])
			return c.PrintText(written, text)
		},
	}
}

func (c commands) restoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "restore FILE --address HOST",
		Short: "Make a cluster from a backup, with this machine as its only coordinator",
		Args:  app.ExactArgs("FILE"),
		Long: "Make a cluster from a backup, with this machine as its only coordinator.\n" +
			"FILE may also be the replica folder of a coordinator that has outlived its majority.",
		RunE: func(command *cobra.Command, args []string) error {
			if args[0] == "" {
				return app.UsageErrorf("restore needs the backup's file")
			}
			return c.createCluster(command.Context(),
				settings.Bootstrap{Backup: args[0], NewAuthority: c.Settings.GetBool("new-authority")})
		},
	}
	addNewClusterFlags(command.Flags())
	command.Flags().Bool("new-authority", false,
		"trust none of the old certificates, so that every host and user must be added again")
	app.CommandLineOnly(command.Flags(), "new-authority")
	return command
}
