package bus

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/study/load"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestAParcelHoldsWhatJSONWould(t *testing.T) {
	for _, name := range []string{"demo.study.yml", "replay.study.yml", "reference.clab.yml"} {
		plan := Must(load.Plan(Shipped(name)))(t)
		plan.Lab.Links[1].Delay, plan.Lab.Links[2].Wire = time.Millisecond, &topology.Wire{}
		deployment := Deployment{Lab: name, Graph: plan.Lab, Settings: plan.Study.Settings, Seed: 7}
		var want Deployment
		var arrived PackedDeployment
		Must(0, json.Unmarshal(Must(json.Marshal(deployment))(t), &want))(t)
		Must(0, json.Unmarshal(Must(json.Marshal(Must(Pack(deployment))(t)))(t), &arrived))(t)
		if got := Must(arrived.Unpack())(t); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
		if whole := len(Must(json.Marshal(plan.Lab))(t)); name == "demo.study.yml" && len(arrived.Graph) > whole/8 {
			t.Errorf("%d bytes of JSON are packed into %d", whole, len(arrived.Graph))
		}
	}
}

func TestADamagedParcelIsRefused(t *testing.T) {
	packed := Must(Pack(Deployment{Graph: Must(load.Plan(Shipped("reference.clab.yml")))(t).Lab}))(t)
	for length := range len(packed.Graph) {
		_, err := PackedDeployment{Graph: packed.Graph[:length]}.Unpack()
		WantError(t, err, "unpacking the lab's graph")
	}
}
