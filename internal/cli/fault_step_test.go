package cli

import (
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func silentCommands() commands { return commands{app.New(settings.Services{}, io.Discard, io.Discard)} }

// stepOf returns the step of tierlab fault LAB with these further arguments.
func stepOf(t *testing.T, args ...string) (step study.Step, err error) {
	flags := pflag.NewFlagSet("fault", pflag.ContinueOnError)
	addFaultFlags(flags, &step)
	Must(0, flags.Parse(args))(t)
	err = silentCommands().parseStep(&step, flags, flags.Arg(0), flags.Args()[1:])
	return step, err
}

func asJSON(t *testing.T, value any) string { return string(Must(json.Marshal(value))(t)) }

func TestAFaultsArgumentsMakeTheStepThatAStudyWouldHave(t *testing.T) {
	for _, c := range []struct{ line, want string }{
		{"link-down a b", `{"fault":"link-down","link":["a","b"]}`},
		{"link-down random --tier 2", `{"fault":"link-down","link":"random","tier":2}`},
		{"link-loss a b --loss 30% --for 10s", `{"fault":"link-loss","link":["a","b"],"loss":0.3,"for":"10s"}`},
		{"node-kill a b c", `{"fault":"node-kill","node":["a","b","c"]}`},
		{"restore", `{"fault":"restore"}`},
		{"restore a", `{"fault":"restore","node":["a"]}`},
		{"restore a b", `{"fault":"restore","link":["a","b"]}`},
		{"move laptop b", `{"fault":"move","node":["b"],"station":"laptop"}`},
		{"move laptop --city Oslo", `{"fault":"move","station":"laptop","city":"Oslo"}`},
		{"snapshot 1998-02-01", `{"fault":"snapshot","date":"1998-02-01"}`},
		{
			"link-down a b c d --for 1s",
			`{"fault":"together","of":[{"fault":"link-down","link":["a","b"],"for":"1s"},` +
				`{"fault":"link-down","link":["c","d"],"for":"1s"}]}`,
		},
	} {
		Want(t, c.want, asJSON(t, Must(stepOf(t, strings.Fields(c.line)...))(t)))
	}
}

func TestEachPartOfTogetherHasItsOwnFlags(t *testing.T) {
	step := Must(stepOf(t, "together", "link-loss a b --loss 0.5", "node-pause c --at 2s"))(t)
	const want = `[{"fault":"link-loss","link":["a","b"],"loss":0.5},{"fault":"node-pause","node":["c"],"at":"2s"}]`
	Want(t, want, asJSON(t, step.Of))

	_, err := stepOf(t, "together", "link-down a b --colour red")
	WantError(t, err, "unknown flag: --colour")
	_, err = stepOf(t, "together", "")
	WantError(t, err, "each part of together is a kind and its targets")
}

func TestEventsComeFromTheirFile(t *testing.T) {
	table := Write(t, "events.csv", "time,event,node,peer\n"+
		"2001-01-15 09:00:00,link-down,a,b\n"+
		"2001-01-15 09:00:30,node-kill,c,\n")
	step := Must(stepOf(t, "events", table))(t)
	const want = `[{"fault":"link-down","link":["a","b"],"label":"2001-01-15 09:00:00"},` +
		`{"fault":"node-kill","node":["c"],"at":"30s","label":"2001-01-15 09:00:30"}]`
	Want(t, want, asJSON(t, step.Of))
}

func TestWrongTargetsAndZerosAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"link-down a":            "link-down needs both ends of a link",
		"link-down a b c":        "link-down does not take 3 targets",
		"restore a b c d":        "restore does not take 4 targets",
		"snapshot one two":       "snapshot does not take 2 targets",
		"move laptop":            "move needs a STATION and the NODE",
		"events":                 "events needs one FILE",
		"link-loss a b --loss 0": "--loss must be more than 0",
		"node-kill a --for 0s":   "--for must be more than 0",
	} {
		_, err := stepOf(t, strings.Fields(line)...)
		WantError(t, err, want)
	}
}
