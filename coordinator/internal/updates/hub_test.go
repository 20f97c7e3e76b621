package updates

import (
	"slices"
	"strconv"
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
)

func TestAStuckSubscriberDelaysNobodyAndMissesNothing(t *testing.T) {
	var hub Hub
	var got, want []Update
	stuck := make(chan struct{})
	hub.Subscribe(func(item Update) {
		<-stuck
		got = append(got, item)
	})
	for i := range 10_000 {
		want = append(want, LabGone{Run: bus.ID(strconv.Itoa(i))})
		hub.Publish(want[i])
	}
	close(stuck)
	hub.Flush()
	if !slices.Equal(got, want) {
		t.Errorf("got %d items of %d, or in another order", len(got), len(want))
	}
}
