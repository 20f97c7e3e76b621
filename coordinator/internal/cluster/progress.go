package cluster

import (
	"context"
	"errors"
	"sync"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

// progress is a run's messages so far, and who follows them.
type progress struct {
	mu       sync.Mutex
	messages []string
	// grown is closed, and replaced, at each message.
	grown     chan struct{}
	followers int
	followed  bool
}

func newProgress() *progress { return &progress{grown: make(chan struct{})} }

func (p *progress) add(message string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.messages = append(p.messages, message)
	close(p.grown)
	p.grown = make(chan struct{})
}

func (p *progress) since(index int) ([]string, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.messages[index:], p.grown
}

func (p *progress) follow(change int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.followers, p.followed = p.followers+change, true
}

// abandoned reports whether the run's client has gone.
func (p *progress) abandoned() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.followed && p.followers == 0
}

// Follow passes on a run's messages, from its first, until it has ended.
func (c *Cluster) Follow(ctx context.Context, id bus.ID, send func(api.Progress)) error {
	if r := c.live(id); r != nil {
		r.progress.follow(+1)
		defer r.progress.follow(-1)
		for sent, ended := 0, false; ; {
			messages, grown := r.progress.since(sent)
			for _, message := range messages {
				send(api.Progress{Message: message})
			}
			if sent += len(messages); ended {
				break
			}
			select {
			case <-grown:
			case <-r.ended:
				ended = true
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
	var run state.Run
	c.store.View(func(s *state.State) { run = s.Runs[id] })
	switch {
	case run.ID == "":
		return api.Errorf(api.NotFound, "there is no run %q", id)
	case run.Ended.IsZero():
		return errors.New("the end of the run could not be stored; see the coordinator's log")
	}
	send(api.Progress{Done: true})
	return nil
}
