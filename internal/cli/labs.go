package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

func (a *app) upCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "up FILE",
		Short: "Start a lab that stays, and return once it has converged",
		Long:  "Start a lab that stays. Of a study file, the topology and the settings are used, and not the steps.",
		Args:  arguments("FILE"),
		RunE:  a.up,
	}
	addLabFlags(command.Flags())
	addQueueFlag(command.Flags())
	return command
}

func (a *app) up(command *cobra.Command, args []string) error {
	ctx, stop := interruptible(command.Context())
	defer stop()
	startOnly := study.Override{Set: func(s *study.Study) { s.Steps, s.Trials, s.Sweep = []study.Step{}, 1, study.Sweep{} }}
	submission, err := a.prepare(ctx, args[0], true, append(a.overrides(command.Flags()), startOnly))
	if err != nil {
		return err
	}
	var started api.Started
	var file *results.File
	err = a.submit(ctx, submission, func(client api.Client, s api.Started) (err error) {
		started = s
		file, err = a.execute(ctx, client, started)
		return err
	})
	if err == nil {
		err = failures(file)
	}
	if err != nil {
		return err
	}
	document := struct {
		api.Started
		Results *results.File `json:"results"`
	}{started, file}
	return present(a, document, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "lab %s is up; take it down with: tierlab down %[1]s\n", started.Lab)
		return err
	})
}

func (a *app) listCommand() *cobra.Command {
	return &cobra.Command{Use: "ls", Aliases: []string{"list"}, Short: "List the labs", Args: arguments(), RunE: a.list}
}

func (a *app) list(command *cobra.Command, _ []string) error {
	labs := []api.Lab{}
	if !a.noCluster() {
		err := a.connected(command.Context(), func(client api.Client) (err error) {
			labs, err = client.Labs(command.Context())
			return err
		})
		if err != nil {
			return err
		}
	}
	return present(a, labs, func(w io.Writer) error {
		if len(labs) == 0 {
			a.notice("no lab is up%s", sudoHint())
			return nil
		}
		rows := [][]string{{"LAB", "STATE", "PROTOCOL", "RUNTIME", "ROUTERS", "LINKS", "FAULTS", "CRASHED", "HOSTS", "AGE"}}
		for _, l := range labs {
			age := time.Since(l.Started).Round(time.Second).String()
			rows = append(rows, []string{
				l.Name, string(l.State), string(l.Protocol), string(l.Runtime), strconv.Itoa(l.Nodes), strconv.Itoa(l.Links),
				strconv.Itoa(l.Faults), strconv.Itoa(l.Crashed), hostList(l.Hosts), age,
			})
		}
		return report.Table(w, rows)
	})
}

func hostList(hosts []bus.HostName) string {
	const most = 4
	var names []string
	for _, host := range hosts[:min(len(hosts), most)] {
		names = append(names, string(host))
	}
	if len(hosts) > most {
		names = append(names, fmt.Sprint("+", len(hosts)-most))
	}
	return cmp.Or(strings.Join(names, ","), "-")
}

func (a *app) downCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "down [LAB...]",
		Short: "Take labs down, and remove all that belongs to them",
		Long:  "Take the named labs down. With no name, remove only what a killed tierlab left behind.",
		RunE:  a.down,
	}
	command.Flags().Bool("all", false, "take every lab down")
	commandLineOnly(command.Flags(), "all")
	return command
}

func (a *app) down(command *cobra.Command, names []string) error {
	ctx, removed := command.Context(), []string{}
	if a.noCluster() && os.Geteuid() != 0 {
		a.notice("no lab is up%s", sudoHint())
	}
	// Starting the local cluster is what removes the routers of one that was killed.
	err := a.connected(ctx, func(client api.Client) (err error) {
		if len(names) == 0 {
			if names, err = a.labsToRemove(ctx, client); err != nil {
				return err
			}
		}
		for _, name := range names {
			if failed := client.Down(ctx, name); failed != nil {
				err = errors.Join(err, failed)
			} else {
				removed = append(removed, name)
			}
		}
		return err
	})
	if err != nil && len(removed) == 0 {
		return err
	}
	return errors.Join(err, present(a, map[string][]string{"down": removed}, func(w io.Writer) (err error) {
		if len(removed) == 0 {
			_, err = fmt.Fprintln(w, "nothing is left")
		}
		for _, name := range removed {
			_, err = fmt.Fprintf(w, "lab %s is down\n", name)
		}
		return err
	}))
}

func (a *app) labsToRemove(ctx context.Context, client api.Client) (names []string, err error) {
	labs, err := client.Labs(ctx)
	var others []string
	for _, lab := range labs {
		if a.settings.GetBool("all") || lab.State == api.Abandoned {
			names = append(names, lab.Name)
		} else {
			others = append(others, lab.Name)
		}
	}
	if len(names) == 0 && len(others) > 0 {
		return nil, usageErrorf("name the lab to take down, or add --all; the labs are: %s", strings.Join(others, ", "))
	}
	return names, err
}
