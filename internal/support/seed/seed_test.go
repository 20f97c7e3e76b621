package seed

import (
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A published study must draw the same links in every later version. These draws are those of the first release.
func TestASeedKeepsItsDraws(t *testing.T) {
	random := Seed(1).Stream("links", 2, 3)
	items := []int{0, 1, 2, 3, 4, 5, 6, 7}
	Shuffle(random, items)
	Want(t, "[6 7 1 3 2 5 0 4] 4 4370968914594757246", items, Pick(random, items), random.Uint64())
}

func TestEachSeedPurposeAndIndexHasItsOwnStream(t *testing.T) {
	firstDraws := []uint64{
		Seed(1).Stream("links").Uint64(),
		Seed(2).Stream("links").Uint64(),
		Seed(1).Stream("flows").Uint64(),
		Seed(1).Stream("links", 0).Uint64(),
		Seed(1).Stream("links", 1, 12).Uint64(),
		Seed(1).Stream("links", 11, 2).Uint64(),
		Seed(1).Stream("links", 12, 1).Uint64(),
	}
	seen := map[uint64]int{}
	for i, draw := range firstDraws {
		if earlier, ok := seen[draw]; ok {
			t.Errorf("streams %d and %d are the same", earlier, i)
		}
		seen[draw] = i
	}
}
