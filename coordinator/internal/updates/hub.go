package updates

import "sync"

// A Hub delivers updates to its subscribers in order, on a goroutine of its own, so that no subscriber can delay a
// measurement.
type Hub struct {
	mu          sync.Mutex
	subscribers []func(Update)
	queue       []func()
	delivering  bool
}

// Subscribe has receive called with every later update, one at a time. receive must not wait for anything outside the
// process.
func (h *Hub) Subscribe(receive func(Update)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.subscribers = append(h.subscribers, receive)
}

// Publish queues an update, and never blocks.
func (h *Hub) Publish(update Update) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, receive := range h.subscribers {
		h.enqueue(func() { receive(update) })
	}
}

// Flush returns once the subscribers have received all that was published before it. A subscriber must not call it.
func (h *Hub) Flush() {
	done := make(chan struct{})
	h.mu.Lock()
	h.enqueue(func() { close(done) })
	h.mu.Unlock()
	<-done
}

func (h *Hub) enqueue(call func()) {
	h.queue = append(h.queue, call)
	if !h.delivering {
		h.delivering = true
		go h.deliver()
	}
}

func (h *Hub) deliver() {
	for calls := h.next(); len(calls) > 0; calls = h.next() {
		for _, call := range calls {
			call()
		}
	}
}

func (h *Hub) next() (calls []func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	calls = h.queue
	h.queue = nil
	h.delivering = len(calls) > 0
	return calls
}
