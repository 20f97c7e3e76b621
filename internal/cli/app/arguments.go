package app

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// ExactArgs checks that a command has exactly the named arguments.
func ExactArgs(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s needs %s", command.Name(), strings.Join(names[len(args):], " and "))
		case len(args) > len(names):
			return fmt.Errorf("%s does not take the argument %q", command.Name(), args[len(names)])
		}
		return nil
	}
}

// Group returns a command that only holds subcommands. It fails on a mistyped one, where cobra by itself would print
// the help and succeed.
func Group(name, short string, children ...*cobra.Command) *cobra.Command {
	var names []string
	for _, child := range children {
		names = append(names, child.Name())
	}
	command := &cobra.Command{
		Use:   name,
		Short: short,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return fmt.Errorf("%s needs one of %s", name, strings.Join(names, ", "))
			}
			return fmt.Errorf("%s has no %s%s; it has %s",
				name, wording.Excerpt(args[0]), wording.Suggest(args[0], names), strings.Join(names, ", "))
		},
		Run:                func(*cobra.Command, []string) {},
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
	}
	command.AddCommand(children...)
	return command
}

// SplitList splits a flag's value at commas and spaces.
func SplitList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
}
