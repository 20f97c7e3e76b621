package process

import "testing"

func TestAHubIsLessNiceThanALeaf(t *testing.T) {
	for ports, want := range map[int]int{0: 19, 2: 19, 4: 16, 8: 13, 2600: 12} {
		if got := niceness(ports, false); got != want {
			t.Errorf("with %d ports: got %d, want %d", ports, got, want)
		}
	}
	if got := niceness(1, true); got != 12 {
		t.Errorf("in tier 1: got %d, want 12", got)
	}
}
