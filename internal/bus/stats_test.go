package bus

import (
	"encoding/json"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestStatsTellNoHopLimitFromNoneBeyondIt(t *testing.T) {
	sum := func(parts ...*int) string {
		var sum RouterStats
		for _, part := range parts {
			var sent RouterStats
			Must(0, json.Unmarshal(Must(json.Marshal(RouterStats{BeyondHopLimit: part}))(t), &sent))(t)
			sum.Add(sent)
		}
		return string(Must(json.Marshal(sum.BeyondHopLimit))(t))
	}
	Want(t, "null 0 3", sum(nil, nil), sum(nil, new(0), nil), sum(new(1), nil, new(2)))
}
