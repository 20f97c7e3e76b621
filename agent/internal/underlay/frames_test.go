package underlay

import "testing"

func TestLossCounter(t *testing.T) {
	var got lossCounter
	// Frames from before the first that is heard are no loss, nor are those of a restart.
	for _, f := range []frame{
		{1, 40, false},
		{1, 41, true},
		{1, 44, false},
		{1, 44, false},
		{1, 46, false},
		{2, 1, false},
		{2, 2, false},
	} {
		read, ok := decode(f.encode(smallSize))
		if !ok || read != f {
			t.Fatalf("%+v came back as %+v", f, read)
		}
		got.take(read)
	}
	if got.lost != 3 || got.longest != 2 {
		t.Errorf("got %+v", got)
	}
	got.skipTo(7)
	if got.lost != 8 || got.longest != 5 {
		t.Errorf("with the last five missing: got %+v", got)
	}
}
