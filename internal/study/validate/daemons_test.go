package validate_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/studytest"
	"github.com/tierlab/tierlab/internal/study/validate"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestWhatADaemonCannotHonourIsRefused(t *testing.T) {
	const own = "protocols: x\ndaemons: {x: {hold: 1s, "
	for text, want := range map[string]string{
		"protocols: osfp": `did you mean "ospf"`,
		"protocols: ospf\nruntime: sim": "only trp can be " +
			"simulated",
		"profile: fast": "matched, published",
		"protocols: ospf\ntimers: {hello: 250ms}": "ospf cannot send a " +
			"hello every 250ms",
		"protocols: ospf-frr\ntimers: {hello: 200ms}":     "that make one second",
		"protocols: bgp\ntimers: {hello: 1500ms}":         "whole seconds",
		"protocols: bgp\ntimers: {missed: 2}":             "at least 3",
		"protocols: isis\ntimers: {missed: 101}":          "at most 100 missed",
		"protocols: rip\ntimers: {hello: 1h, missed: 19}": "at most 18h12m15s",
		"protocols: bgp\ndaemons: {bgp: {mrai: 5s}}": "s.yml:3: " +
			"daemons.bgp.mrai: BIRD has no MRAI",
		"protocols: bgp\ndaemons: {bgp: {damping: true}}": "BIRD has no flap " +
			"damping",
		"protocols: ospf\ndaemons: {ospf: {spf: {delay: 1s}}}": "BIRD has no SPF " +
			"throttle",
		"protocols: isis\ndaemons: {isis: {daemon: bird}}":                                    "BIRD has no IS-IS",
		"protocols: bgp\nprofile: published\ndaemons: {bgp: {daemon: bird}}":                  "use frr",
		"protocols: bgp-frr\ndaemons: {bgp-frr: {mrai: 1500ms}}":                              "in steps of 1s",
		"protocols: bgp-frr\ndaemons: {bgp-frr: {damping: {half_life: 30s}}}":                 "outside the range",
		"protocols: ospf-frr\ndaemons: {ospf-frr: {spf: {delay: 0, hold: 2s, max_hold: 1s}}}": "less than hold",
		"protocols: ospf\ndaemons: {ospf: {areas: city}}":                                     "names no cities",
		"protocols: bgp\ndaemons: {bgp: {rules: 'import a tail * 90'}}": "tail is not a " +
			"neighbour of a",
		"daemons: {bgp: {rules_file: none.policy}}": "none.policy does " +
			"not exist",
		"protocols: isis\ndaemons: {isis: {spf: {delay: 1s}}}": "give all of",
		"protocols: bgp\nprofile: published\nsweep: {hello: [1s, 2s]}": "every point would be " +
			"the same",
		"daemons: {ospf: {mrai: 0}}": "only for bgp",
		"daemons: {ospf: {ipv6: true}}": "only for a daemon of " +
			"your own",
		"daemons: {ospf: {command: [ospfd], hold: 1s}}": "built in",
		"daemons: {trp: {hold: 1s}}":                    "under the key trp",
		"daemons: {../x: {speaks: rip}}":                "small letters",
		"daemons: {x: {daemon: frr}}":                   "speaks: ospf",
		"daemons: {x: {command: [x]}}":                  "give hold",
		own + "command: babeld -c x}}": "a program and its " +
			"arguments",
		own + "command: [babeld, {{.Config}}]}}": "put quotes",
		own + "command: [x], config: '{{.Name}}'}}": "daemons.x.config: " +
			"config:1:2",
		own + "command: [x, '{{end}}']}}":                                                  "daemons.x.command",
		own + "command: [x], config: '{{range 9999999}}0123456789{{end}}'}}":               "limit of 4 MiB",
		own + "command: [x], config: '" + strings.Repeat("x", study.MaxDaemonText) + "'}}": "limit of 256 KiB",
	} {
		_, err := studytest.LoadTriangle(t, "topology: net.txt\n"+text)
		WantError(t, err, want)
	}
}

func TestProfiles(t *testing.T) {
	describe := func(s *study.Study, p protocol.Name) string {
		sp := s.Speaker(p)
		return fmt.Sprint(sp.Daemon, " ", sp.Hello, " ", time.Duration(sp.Dead), " ",
			string(Must(json.Marshal([]any{sp.SPF, sp.MRAI}))(t)))
	}
	for text, wants := range map[string]map[protocol.Name]string{
		"": {
			protocol.OSPF: "bird 1s 4s [null,null]",
			protocol.BGP:  `bird 1s 4s [null,"0s"]`,
			protocol.ISIS: `frr 1s 4s [{"delay":"0s","hold":"50ms","max_hold":"1s"},null]`,
		},
		"profile: published": {
			protocol.OSPF: `frr 10s 40s [{"delay":"200ms","hold":"400ms","max_hold":"5s"},null]`,
			protocol.BGP:  `frr 1m0s 3m0s [null,"30s"]`,
			protocol.RIP:  "bird 30s 3m0s [null,null]",
		},
		"profile: published\ntimers: {hello: 2s}\ndaemons: {bgp: {mrai: 0}}": {
			protocol.ISIS: "frr 2s 8s [null,null]",
			protocol.BGP:  `frr 1m0s 3m0s [null,"0s"]`,
		},
	} {
		plan := Must(studytest.LoadTriangle(t, "topology: net.txt\n"+text))(t)
		for protocol, want := range wants {
			if got := describe(&plan.Study, protocol); got != want {
				t.Errorf("%s with %q: got %s, want %s", protocol, text, got, want)
			}
		}
	}
}

func TestAStudysRecordHoldsItsDaemonsFiles(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"p.policy": "\ufeffimport\r\na b * 90\r\n",
		"x.conf":   "id {{.Loopback}}\r\n",
	} {
		Must(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))(t)
	}
	plan := Must(studytest.LoadTriangle(t, fmt.Sprintf(`
topology: net.txt
protocols: [bgp, slow, x]
daemons:
  bgp: {rules_file: %[1]s/p.policy, extra: {global: "# mine"}}
  slow: {speaks: bgp, daemon: frr, mrai: 5s, damping: {half_life: 1m}}
  x: {command: [x, "", "a,b"], reload: [y], config_file: %[1]s/x.conf, hold: 2s, dead: 3s, ipv6: yes}
`, dir)))(t)
	got := plan.Study.Daemons[protocol.BGP].Rules + plan.Study.Daemons["x"].Config
	if got != "import\na b * 90\nid {{.Loopback}}\n" {
		t.Errorf("the files read as %q", got)
	}
	again := Must(studytest.LoadTriangle(t, string(Must(json.Marshal(plan.Study))(t))))(t)
	if !reflect.DeepEqual(again.Study.Daemons, plan.Study.Daemons) {
		t.Errorf("got %+v, want %+v", again.Study.Daemons, plan.Study.Daemons)
	}
	plan.Study.Daemons[protocol.BGP] = study.DaemonSpec{RulesFile: "/etc/passwd"}
	WantError(t, validate.Plan(plan), "the client has not read")
}
