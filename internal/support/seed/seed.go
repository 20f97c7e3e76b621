// Package seed derives independent random streams from a study's one seed.
package seed

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
)

// A Seed fixes every random choice of a study.
type Seed uint64

// Stream returns the generator for one purpose, and for one trial or step of it. Drawing more
// from one stream never changes another.
func (s Seed) Stream(purpose string, indexes ...int) *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%d %s %v", s, purpose, indexes))))
}

// Shuffle puts items in a random order.
func Shuffle[T any](random *rand.Rand, items []T) {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

// Pick returns one of items, which must not be empty.
func Pick[T any](random *rand.Rand, items []T) T { return items[random.IntN(len(items))] }
