package fault

import (
	"encoding/json"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// chain is a–b–c, with a in the core and a mobile station behind c.
func chain() *topology.Graph {
	return &topology.Graph{
		Nodes:    []topology.Node{{Name: "a", Tier1: 1}, {Name: "b"}, {Name: "c"}},
		Links:    []topology.Link{{A: 0, B: 1}, {A: 1, B: 2}},
		Stations: []topology.Station{{Name: "laptop", Kind: topology.Mobile, Home: 2}},
	}
}

const laptop topology.NodeID = 3

func decode(t *testing.T, text string) (faults Standing) {
	t.Helper()
	Must(0, json.Unmarshal([]byte(text), &faults))(t)
	return faults
}

// A row that does nothing would give a step that measures a healthy lab, and reports it as a fault.
func TestEveryKindChangesSomething(t *testing.T) {
	seen := map[Kind]bool{}
	for _, spec := range specs {
		if seen[spec.Kind] {
			t.Errorf("%s has two rows", spec.Kind)
		}
		seen[spec.Kind] = true

		effects := 0
		for _, has := range []bool{spec.Link != LinkUp, spec.Router != RouterUp, spec.Renumbers} {
			if has {
				effects++
			}
		}
		switch spec.Operand {
		case 0:
			t.Errorf("%s has no operand", spec.Kind)
		case OnLinks:
			if spec.Link == LinkUp || effects != 1 {
				t.Errorf("%s acts on links, and so needs a state for them and no other effect", spec.Kind)
			}
		case OnRouters:
			if effects != 1 {
				t.Errorf("%s acts on routers, and has %d effects", spec.Kind, effects)
			}
		}
		if spec.Repeats > 1 && !spec.EndsByItself {
			t.Errorf("%s repeats, and never ends in between", spec.Kind)
		}
	}
}

func TestWhichLinksWork(t *testing.T) {
	for text, want := range map[string]string{
		`{}`:                            "true true",
		`{"links":{"0":"link-down"}}`:   "false true",
		`{"links":{"0":"link-silent"}}`: "false true",
		`{"links":{"0":"link-oneway"}}`: "false true",
		`{"links":{"0":"link-loss"}}`:   "true true",
		`{"nodes":{"1":"node-pause"}}`:  "false false",
		`{"nodes":{"2":"node-kill"}}`:   "true false",
	} {
		t.Run(text, func(t *testing.T) {
			faults := decode(t, text)
			Want(t, want, faults.Works(chain(), 0), faults.Works(chain(), 1))
		})
	}
}

func TestFaultsThatALabCannotHave(t *testing.T) {
	for text, want := range map[string]string{
		`{"snapshot":1}`:                 "no snapshot 1",
		`{"links":{"2":"link-down"}}`:    "link 2 cannot",
		`{"links":{"0":"link-flap"}}`:    `"link-flap"`,
		`{"loss":{"0":[0.5,0.5]}}`:       "cannot have the loss",
		`{"nodes":{"3":"node-kill"}}`:    "router 3 cannot",
		`{"nodes":{"0":"node-restart"}}`: `"node-restart"`,
		`{"numbers":{"0":0}}`:            "the number 0",
		`{"visits":{"3":2}}`:             "cannot visit router 2",
	} {
		WantError(t, decode(t, text).Check(chain()), want)
	}
	possible := `{"links":{"0":"link-oneway"},"loss":{"0":[0,1]},"nodes":{"2":"node-kill"},"visits":{"3":0}}`
	Must(0, decode(t, possible).Check(chain()))(t)
}

func TestAnotherShareOfLossIsAChange(t *testing.T) {
	from := decode(t, `{"links":{"1":"link-loss"},"loss":{"1":[0.1,0.1]}}`).In(chain())
	to := decode(t, `{"links":{"1":"link-loss"},"loss":{"1":[0.2,0.2]},"numbers":{"0":7}}`)
	links, routers := from.Changes(from.Under(to))
	Want(t, "[1] [0]", links, routers)
}

func TestAVisitToRouterZeroIsAMove(t *testing.T) {
	var home Standing
	away := home.Clone()
	away.PutBehind(chain(), laptop, 0)
	Want(t, "[3] [3] 0 2", home.Moved(away), away.Moved(home), away.Behind(chain(), laptop),
		home.Behind(chain(), laptop))

	away.PutBehind(chain(), laptop, 2)
	Want(t, "0", away.Count())
}

func TestEveryKindThatCanStandIsCounted(t *testing.T) {
	counts := decode(t, `{"links":{"0":"link-down","1":"link-down"},"visits":{"3":0}}`).CountByKind()
	Want(t, "map[link-down:2 link-loss:0 link-oneway:0 link-silent:0 move:1 node-kill:0 node-pause:0 renumber:0]",
		counts)
}
