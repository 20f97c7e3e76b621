package testfile

import (
	"slices"
	"testing"
)

func TestLossesAreFound(t *testing.T) {
	stored := tree(t, []byte(`{"a": [{"old": null}], "b": 18446744073709551615, "c": [1], "d": "same"}`))
	kept := tree(t, []byte(`{"a": [{"new": null}], "b": 18446744073709551614, "c": [], "d": "same", "gained": 1}`))
	Want(t, "[.a[0].old was lost .b was 18446744073709551615, and is 18446744073709551614 .c had 1 items, and has 0]",
		slices.Sorted(slices.Values(losses("", stored, kept))))
}
