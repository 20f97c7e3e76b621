package bus

import (
	"encoding/json"
	"testing"

	. "github.com/tierlab/tierlab/internal/testfile"
)

func TestACensusTellsNoHopLimitFromNoneBeyondIt(t *testing.T) {
	sum := func(parts ...*int) string {
		var sum Census
		for _, part := range parts {
			var sent Census
			Must(0, json.Unmarshal(Must(json.Marshal(Census{BeyondHopLimit: part}))(t), &sent))(t)
			sum.Add(sent)
		}
		return string(Must(json.Marshal(sum.BeyondHopLimit))(t))
	}
	Want(t, "null 0 3", sum(nil, nil), sum(nil, new(0), nil), sum(new(1), nil, new(2)))
}
