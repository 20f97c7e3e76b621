package store

import (
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// repeatAfter limits how often raft logs one message. It would otherwise do so many times a second while a member is
// down.
const repeatAfter = time.Minute

func logger() hclog.Logger {
	var mu sync.Mutex
	lastLogged := map[string]time.Time{}
	repeated := func(_ hclog.Level, message string, args ...any) bool {
		if slices.Contains(args, any(raft.ErrLogNotFound)) {
			return true // that is how it finds that a member needs a snapshot
		}
		mu.Lock()
		defer mu.Unlock()
		if time.Since(lastLogged[message]) < repeatAfter {
			return true
		}
		lastLogged[message] = time.Now()
		return false
	}
	return hclog.New(&hclog.LoggerOptions{Name: "raft", Level: hclog.Error, Output: os.Stderr, Exclude: repeated})
}
