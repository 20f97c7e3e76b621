package testfile

import (
	"testing"
	"time"
)

// Until waits for a condition, and fails the test if that takes too long.
func Until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	timeout := time.After(30 * time.Second)
	for !holds() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-timeout:
			t.Fatal("timed out waiting for", what)
		}
	}
}
