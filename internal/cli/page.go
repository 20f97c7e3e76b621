package cli

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/support/wording"
)

func (c commands) pageCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "page [LAB]",
		Short: "Print a link that opens the live page in a browser",
		Long: "Print a link that signs one browser in to the live page, as you. It works once, " +
			"and for a few minutes.\n" +
			"A local cluster ends with its last lab, so if it has none this command stays until Ctrl-C.",
		Args: func(command *cobra.Command, args []string) error {
			return app.ExactArgs()(command, args[min(len(args), 1):])
		},
		RunE: c.page,
	}
	command.Flags().Bool("read-only", false, "let the browser watch, and inject no fault")
	command.Flags().Bool("stay", false, "keep the local cluster, and so the page, until Ctrl-C")
	return command
}

func (c commands) page(command *cobra.Command, args []string) error {
	ctx, stop := app.Interruptible(command.Context())
	defer stop()
	if len(args) == 0 {
		return c.WithClient(ctx, func(client api.Client) error { return c.printPageLink(ctx, client, "") })
	}
	return c.WithLab(ctx, args[0], func(client api.Client) error { return c.printPageLink(ctx, client, args[0]) })
}

func (c commands) printPageLink(ctx context.Context, client api.Client, lab string) error {
	labs, err := client.Labs(ctx)
	if err != nil {
		return err
	}
	var names []string
	for _, l := range labs {
		names = append(names, l.Name)
	}
	if lab != "" && !slices.Contains(names, lab) {
		return app.UsageErrorf("there is no lab %s%s; tierlab ls lists them",
			wording.Excerpt(lab), wording.Suggest(lab, names))
	}
	page, err := client.Page(ctx, lab, api.LinkRequest{ReadOnly: c.Settings.GetBool("read-only")})
	if err == nil {
		err = c.PrintText(page, page.URL+"\n")
	}
	if err != nil {
		return err
	}
	c.Notice("the link signs in one browser, until %s", page.Expires.Local().Format(time.TimeOnly))
	if page.Certificate != "" {
		c.Notice("a browser does not know the cluster's authority; accept the certificate only if its SHA-256 is %s",
			page.Certificate)
	}
	if c.IsLocal() && !local.Served(c.StateDir()) && (len(labs) == 0 || c.Settings.GetBool("stay")) {
		message := "serving the page until Ctrl-C"
		if len(labs) == 0 {
			message += "; no lab is up" + app.SudoHint()
		}
		c.Notice("%s", message)
		<-ctx.Done()
	}
	return nil
}

// announcePage prints a link to a lab's page. If there is none, it only warns, and the study goes on.
func (c commands) announcePage(ctx context.Context, client api.Client, lab string) {
	if page, err := client.Page(ctx, lab, api.LinkRequest{}); err == nil {
		c.Notice("watch it at %s", page.URL)
	} else if ctx.Err() == nil {
		c.Notice("there is no link to the live page: %v", err)
	}
}
