package cli

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/member"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/statedir"
)

func addFoundingFlags(flags *pflag.FlagSet) {
	addCoordinatorFlags(flags, "")
	flags.StringP("out", "o", "admin.pem", "the `file` for the first user's credentials")
	flags.String("bus", "", "the `URLs` of an existing NATS cluster, to use in place of the coordinators' own")
	flags.String("bus-ca", "", "the `file` with the authority of its servers' certificates (default: the system's)")
	commandLineOnly(flags, "out", "bus", "bus-ca")
}

func (a *app) initCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "init --address HOST", Short: "Make a cluster, with this machine as its first coordinator", Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			if a.settings.GetBool("if-absent") && a.joined(identity.Coordinator) {
				return present(a, struct{}{}, func(w io.Writer) error {
					_, err := fmt.Fprintln(w, "this machine is a coordinator already")
					return err
				})
			}
			return a.found(command.Context(), settings.Founding{})
		},
	}
	addFoundingFlags(command.Flags())
	command.Flags().Bool("if-absent", false, "succeed, and change nothing, if this machine is a coordinator already")
	return command
}

func (a *app) restoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "restore FILE --address HOST", Short: "Make a cluster from a backup, with this machine as its only coordinator", Args: arguments("FILE"),
		Long: "Make a cluster from a backup, with this machine as its only coordinator.\nFILE may also be the replica folder of a coordinator that has outlived its majority.",
		RunE: func(command *cobra.Command, args []string) error {
			if args[0] == "" {
				return usageErrorf("restore needs the backup's file")
			}
			return a.found(command.Context(), settings.Founding{Backup: args[0], NewAuthority: a.settings.GetBool("new-authority")})
		},
	}
	addFoundingFlags(command.Flags())
	command.Flags().Bool("new-authority", false, "trust none of the old certificates, so that every host and user must be added again")
	commandLineOnly(command.Flags(), "new-authority")
	return command
}

// A founded cluster is what init and restore print.
type founded struct {
	Coordinator string           `json:"coordinator"`
	Address     identity.Address `json:"address"`
	Authority   string           `json:"authority"`
	// Credentials is the first user's file, if the cluster has a new authority.
	Credentials string `json:"credentials,omitempty"`
}

func (a *app) found(ctx context.Context, f settings.Founding) (err error) {
	if f.Name, err = a.newMemberName(identity.Coordinator); err != nil {
		return err
	}
	if f.Address, err = a.ownAddress(nil); err != nil {
		return err
	}
	if f.External, err = a.externalBus(); err != nil {
		return err
	}
	made := founded{Coordinator: f.Name, Address: f.Address, Authority: filepath.Join(member.Dir(a.stateDir(), identity.Coordinator), settings.AuthorityFile)}
	f.KeepAdmin = func(admin *identity.Credentials) error {
		made.Credentials = a.settings.GetString("out")
		if err := vacant(made.Credentials); err != nil {
			return err
		}
		return admin.Save(made.Credentials)
	}
	if err := a.services.Coordinator(ctx, settings.Coordinator{StateDir: a.stateDir(), Found: &f}, nil); err != nil {
		return err
	}
	return present(a, made, func(w io.Writer) error {
		text := fmt.Sprintf("this machine is coordinator %s, at %s\n", made.Coordinator, made.Address)
		if made.Credentials != "" {
			text += fmt.Sprintf("wrote an admin's credentials to %s; they give root on every host\n", made.Credentials)
		} else {
			text += fmt.Sprintf("hosts and users keep their certificates; if the address is new to them, give each --server %s once\n", made.Address)
		}
		if f.External.Used() {
			text += fmt.Sprintf("the NATS servers must trust %s, and have this user:\n%s", made.Authority, busUsers(nil))
		}
		_, err := io.WriteString(w, text+"next: start tierlab coordinator, and add machines with tierlab cluster token create\n")
		return err
	})
}

// vacant refuses to replace a file, which may be the only copy of a key or a backup.
func vacant(path string) error {
	if _, err := os.Lstat(path); !errors.Is(err, os.ErrNotExist) {
		return usageErrorf("%s exists already; move it, or name another file", path)
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".tierlab-*")
	if err != nil {
		return usageErrorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (a *app) externalBus() (external identity.ExternalBus, err error) {
	external.URLs = commaList(a.settings.GetString("bus"))
	for _, word := range external.URLs {
		if parsed, err := url.Parse(word); err != nil || parsed.Scheme != "tls" || parsed.Hostname() == "" || parsed.User != nil {
			return external, usageErrorf("--bus takes URLs such as tls://nats.example.org:4222, with TLS and no password")
		}
	}
	path := a.settings.GetString("bus-ca")
	if path == "" {
		return external, nil
	}
	if !external.Used() {
		return external, usageErrorf("--bus-ca needs --bus")
	}
	file, err := source.Read(path)
	if err != nil {
		return external, err
	}
	if external.Roots = identity.CertificatesIn(file.Text); !x509.NewCertPool().AppendCertsFromPEM([]byte(external.Roots)) {
		return external, file.Errorf(0, "it holds no certificate in PEM")
	}
	return external, nil
}

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use: "backup FILE", Short: "Write the cluster's labs, runs, results and members to a file", Args: arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, stop := interruptible(command.Context())
			defer stop()
			if err := vacant(args[0]); err != nil {
				return err
			}
			// The local cluster is started for this, since its results outlive it.
			written := struct {
				File        string `json:"file"`
				MissingLogs int    `json:"missing_logs"`
			}{File: args[0]}
			err := a.connected(ctx, func(client api.Client) error {
				return statedir.Write(args[0], 0o600, func(w io.Writer) (err error) {
					written.MissingLogs, err = client.Backup(ctx, w)
					return err
				})
			})
			if err != nil {
				return err
			}
			if written.MissingLogs > 0 {
				a.notice("no coordinator that answers has the event logs of %d trials; the backup has their figures", written.MissingLogs)
			}
			return present(a, written, func(w io.Writer) error {
				_, err := fmt.Fprintf(w, "wrote %s; keep it as safe as an admin's credentials\n", args[0])
				return err
			})
		},
	}
}
