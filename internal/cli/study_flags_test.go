package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// overridden returns a study as tierlab run with these flags would change it.
func overridden(t *testing.T, s study.Study, flags string) study.Study {
	c := silentCommands()
	command := parseCommand(t, c, "{}", strings.Fields("run "+flags)...)
	Must(0, c.LoadSettings(command))(t)
	for _, override := range c.overrides(command.Flags()) {
		override.Set(&s)
	}
	return s
}

func TestOnlyFlagsThatWereGivenOverrideAStudy(t *testing.T) {
	s := study.Default()
	s.Seed = 9
	s.Trials = 5
	s.Protocols = []protocol.Name{"ospf"}
	Want(t, asJSON(t, s), asJSON(t, overridden(t, s, "")))

	// A flag counts even at its default value, and so does a variable.
	t.Setenv("TIERLAB_HELLO", "250ms")
	got := overridden(t, s, "--seed 1 --protocol trp,bgp")
	Want(t, "1 5 [trp bgp] 250ms", got.Seed, got.Trials, got.Protocols, time.Duration(got.Timers.Hello))
}

func TestLinkFlagsMakeOneRuleAfterTheStudysOwn(t *testing.T) {
	s := study.Default()
	s.Links = []study.LinkRule{{Loss: new(0.5)}}
	got := overridden(t, s, "--loss 1% --jitter 1ms --delay 2ms")
	Want(t, `[{"loss":0.5},{"delay":"2ms","jitter":"1ms","loss":0.01}]`, asJSON(t, got.Links))
}

func TestStationFlagsAddToTheStudysStations(t *testing.T) {
	s := study.Default()
	s.Stations = []study.StationRule{{Name: "server"}}
	got := overridden(t, s, "--stations 2 --mobile phone,laptop@r1").Stations
	if len(got) != 4 {
		t.Fatalf("the stations are %+v", got)
	}
	Want(t, "server 2", got[0].Name, got[1].Count)
	Want(t, "phone mobile laptop r1", got[2].Name, got[2].Kind, got[3].Name, got[3].At)
}

func TestRulesReplaceThoseOfPathVectorProtocolsOnly(t *testing.T) {
	s := study.Default()
	s.Daemons = map[protocol.Name]study.DaemonSpec{"bgp": {Rules: "the study's own"}}
	daemons := overridden(t, s, "--rules my.policy").Daemons
	path := filepath.Join(Must(os.Getwd())(t), "my.policy")
	for name, want := range map[protocol.Name]string{"bgp": path, "bgp-frr": path, "reactive": path, "ospf": ""} {
		if got := daemons[name]; got.RulesFile != want || got.Rules != "" {
			t.Errorf("%s has the rules %q and the file %q, want only the file %q", name, got.Rules, got.RulesFile, want)
		}
	}
}
