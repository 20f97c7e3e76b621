package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

func (c commands) enrolCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "enrol DIR",
		Short: "Admit members ahead of their first start, with a folder for each",
		Args:  app.ExactArgs("DIR"),
		RunE:  c.enrol,
		Long: "Admit members ahead of their first start. DIR/NAME becomes a machine's state folder, " +
			"or holds a reader's NAME.pem.\n" +
			"A member whose folder has its key is left alone, so the command can be repeated.",
	}
	flags := command.Flags()
	flags.String("coordinators", "", "coordinators, as `NAME[=ADDRESS],...`; the default address is the name")
	flags.String("agents", "", "the `names` of hosts")
	flags.String("readers", "", "the `names` of read-only users")
	flags.Int("readers-uid", -1, "give the readers' files to the user with this `id`; -1 keeps them")
	flags.Duration("wait", 2*time.Minute, "how long to wait for the cluster to have a leader")
	return command
}

// An enrollee is a member to enrol. Its exported fields are what enrol prints.
type enrollee struct {
	Role identity.Role `json:"role"`
	Name string        `json:"name"`
	File string        `json:"file"`
	New  bool          `json:"new"`

	dir     string
	address identity.Address
}

func (c commands) enrol(command *cobra.Command, args []string) error {
	ctx := command.Context()
	enrollees, err := c.parseEnrollees(args[0])
	if err != nil {
		return err
	}
	if c.IsLocal() {
		return app.UsageErrorf("enrol needs an admin's --credentials, or a coordinator's machine%s", app.SudoHint())
	}
	own, err := identity.Load(cmp.Or(c.Settings.GetString("credentials"),
		member.Path(c.StateDir(), identity.Coordinator)))
	if err != nil {
		return err
	}
	for _, e := range enrollees {
		if err := e.checkExistingKey(own.Cluster()); err != nil {
			return err
		}
	}
	// Ask the cluster only if someone is new. It may have no majority yet, because its other coordinators may be
	// waiting for this command to end before they start.
	if slices.ContainsFunc(enrollees, func(e *enrollee) bool { return e.New }) {
		err := c.WithClient(ctx, func(client api.Client) error { return c.admitAll(ctx, client, enrollees) })
		if err != nil {
			return err
		}
	}

	rows := [][]string{{"NAME", "ROLE", "KEY", "ENROLLED"}}
	for _, e := range enrollees {
		if uid := c.Settings.GetInt("readers-uid"); e.Role.IsUser() && uid >= 0 {
			if err := errors.Join(os.Chown(e.dir, uid, -1), os.Chown(e.File, uid, -1)); err != nil {
				return err
			}
		}
		enrolled := "before"
		if e.New {
			enrolled = "now"
		}
		rows = append(rows, []string{e.Name, string(e.Role), e.File, enrolled})
	}
	return c.PrintTable(enrollees, rows)
}

// parseEnrollees reads the flags that name members.
func (c commands) parseEnrollees(dir string) (enrollees []*enrollee, err error) {
	lists := []struct {
		flag string
		role identity.Role
	}{
		{"coordinators", identity.Coordinator},
		{"agents", identity.Agent},
		{"readers", identity.ReadOnly},
	}
	for _, list := range lists {
		for _, word := range app.SplitList(c.Settings.GetString(list.flag)) {
			e, err := newEnrollee(dir, list.role, word)
			sameFile := func(other *enrollee) bool { return other.File == e.File }
			if err == nil && slices.ContainsFunc(enrollees, sameFile) {
				err = fmt.Errorf("%s is named twice", e.Name)
			}
			if err != nil {
				return nil, app.UsageErrorf("--%s: %w", list.flag, err)
			}
			enrollees = append(enrollees, e)
		}
	}
	if len(enrollees) == 0 {
		return nil, app.UsageErrorf("enrol needs --coordinators, --agents or --readers")
	}
	return enrollees, nil
}

func newEnrollee(dir string, role identity.Role, word string) (e *enrollee, err error) {
	e = &enrollee{Role: role, Name: word}
	if role == identity.Coordinator {
		name, address, _ := strings.Cut(word, "=")
		e.Name = name
		if e.address, err = identity.ParseAddress(cmp.Or(address, name)); err == nil {
			err = e.address.CheckReachable()
		}
	}
	e.dir = filepath.Join(dir, e.Name)
	e.File = member.Path(e.dir, role)
	if role.IsUser() {
		e.File = filepath.Join(e.dir, e.Name+".pem")
	}
	return e, cmp.Or(role.CheckName(e.Name), err)
}

// checkExistingKey sets New if the member has no key yet. A key that exists must be this member's, as it is never
// replaced.
func (e *enrollee) checkExistingKey(cluster identity.Digest) error {
	if _, err := os.Stat(e.File); errors.Is(err, fs.ErrNotExist) {
		e.New = true
		return nil
	}
	switch saved, err := identity.Load(e.File); {
	case err != nil:
		return err
	case saved.Cluster() != cluster:
		return app.UsageErrorf("%s is of another cluster; remove %s to enrol %s in this one", e.File, e.dir, e.Name)
	case saved.Role != e.Role || saved.Name != e.Name:
		return app.UsageErrorf("%s is the key of %s, and not of %s %s", e.File, saved.Holder, e.Role.Noun(), e.Name)
	case saved.Address != e.address:
		return app.UsageErrorf("%s has the address %s; to change that, remove it from the cluster, and its folder too",
			saved.Holder, saved.Address)
	}
	return nil
}

// admitAll waits for the cluster to have a leader, and then admits the new members.
func (c commands) admitAll(ctx context.Context, client api.Client, enrollees []*enrollee) error {
	for deadline := time.Now().Add(c.Settings.GetDuration("wait")); ; time.Sleep(100 * time.Millisecond) {
		_, err := client.Members(ctx)
		if err == nil {
			break
		}
		if !api.IsUnavailable(err) || time.Now().After(deadline) {
			return err
		}
	}
	for _, e := range enrollees {
		if e.New {
			if err := c.admit(ctx, client, e); err != nil {
				return fmt.Errorf("enrolling %s: %w", e.Name, err)
			}
		}
	}
	return nil
}

// admit writes a member's credentials. For a machine it joins on the machine's behalf, with a token that it then
// revokes.
func (c commands) admit(ctx context.Context, client api.Client, e *enrollee) error {
	if _, err := statedir.Make(e.dir); err != nil {
		return err
	}
	if e.Role.IsUser() {
		save, err := prepareUser(e.Role, e.Name, 0, e.File)
		if err != nil {
			return err
		}
		return save(ctx, client)
	}
	servers, err := c.Servers()
	if err != nil {
		return err
	}
	made, err := client.CreateToken(ctx, api.TokenRequest{Role: e.Role, ValidFor: 5 * time.Minute})
	if err != nil {
		return err
	}
	token, err := identity.ParseToken(made.Token)
	if err == nil {
		token.Coordinators = append(servers, token.Coordinators...)
		_, err = member.Join(ctx, e.dir, token, e.Name, e.address)
	}
	return errors.Join(err, client.RevokeToken(ctx, made.ID))
}
