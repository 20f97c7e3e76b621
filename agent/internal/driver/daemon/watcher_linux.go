package daemon

import (
	"errors"
	"math/bits"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// Changes and log lines carry their own times, so reading them seldom costs no accuracy.
const (
	changeInterval = 50 * time.Millisecond
	logInterval    = 2 * time.Second
)

// A watcher follows the route changes and logs of all of a lab's routers. On the real clock it does so on one
// goroutine, which runs while there are any.
type watcher struct {
	// size is the number of routers in the lab.
	size int

	mu      sync.Mutex
	changes *kernel.ChangeLog
	routers map[uint64]*router
	stop    chan struct{}
}

// ringSize returns a size for the change log that holds two changes to every route in the lab, within limits. It is a
// power of two.
func (w *watcher) ringSize() uint32 {
	const perRoute, least, most = 2 * 128, 1 << 20, 1 << 26
	return 1 << bits.Len(uint(min(max(w.size*w.size*perRoute, least), most)-1))
}

// add starts to follow a router. It is called inside the router's namespace.
func (w *watcher) add(r *router) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.changes == nil {
		if w.changes, err = kernel.NewChangeLog(w.ringSize()); err != nil {
			return err
		}
		w.routers = map[uint64]*router{}
	}
	if r.subscription, err = w.changes.Subscribe(); err != nil {
		return errors.Join(err, w.closeIfIdle())
	}
	present, err := kernel.Routing()
	if err != nil {
		return errors.Join(err, r.subscription.Close(), w.closeIfIdle())
	}
	for _, message := range present {
		r.table.Apply(message)
	}
	w.routers[r.subscription.Key] = r
	return nil
}

// readNowAndThen starts the goroutine, unless it runs. A virtual clock needs none, since it says when to read.
func (w *watcher) readNowAndThen() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stop == nil {
		w.stop = make(chan struct{})
		go w.run(w.stop)
	}
}

func (w *watcher) remove(r *router) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.routers[r.subscription.Key] == nil {
		return nil
	}
	delete(w.routers, r.subscription.Key)
	return errors.Join(r.subscription.Close(), w.closeIfIdle())
}

func (w *watcher) closeIfIdle() error {
	if len(w.routers) > 0 {
		return nil
	}
	if w.stop != nil {
		close(w.stop)
		w.stop = nil
	}
	changes := w.changes
	w.changes = nil
	return changes.Close()
}

func (w *watcher) run(stop <-chan struct{}) {
	for changes, logs := time.Tick(changeInterval), time.Tick(logInterval); ; {
		select {
		case <-changes:
			w.drain()
		case <-logs:
			w.mu.Lock()
			for _, r := range w.routers {
				r.readLog()
			}
			w.mu.Unlock()
		case <-stop:
			return
		}
	}
}

// drain emits the changes so far, as one event for each router.
func (w *watcher) drain() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range w.applyChanges() {
		r.reportChanges()
	}
}

// applyChanges gives the routers their changes so far, and returns those that had none before. The caller holds mu.
func (w *watcher) applyChanges() (changed []*router) {
	if w.changes == nil {
		return nil
	}
	w.changes.Drain(func(key uint64, at bus.Instant, message kernel.Message) {
		if r := w.routers[key]; r != nil && r.apply(at, message) {
			changed = append(changed, r)
		}
	})
	return changed
}

// collectChanges emits this router's changes so far. Other routers may be in the middle of their turns.
func (r *router) collectChanges() {
	r.watcher.mu.Lock()
	r.watcher.applyChanges()
	r.watcher.mu.Unlock()

	// Where work takes time, the changes count from the end of the turn, which was not known while it went on.
	r.mu.Lock()
	r.latestAt = r.folder.Clock.FromKernel(r.latestAt)
	r.mu.Unlock()
	r.reportChanges()
}
