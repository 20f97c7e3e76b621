package cluster

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

// progress holds a run's messages so far, and counts the clients that follow them.
type progress struct {
	// id is part of each cursor, so that a cursor from another leader is not mistaken for one of ours.
	id bus.ID

	mu       sync.Mutex
	messages []string
	// added is closed, and replaced, at each message.
	added     chan struct{}
	followers int
	// followed says that the run's owner has followed it.
	followed bool
}

func newProgress() *progress { return &progress{id: bus.NewID(), added: make(chan struct{})} }

func (p *progress) add(message string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.messages = append(p.messages, message)
	close(p.added)
	p.added = make(chan struct{})
}

func (p *progress) since(index int) ([]string, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.messages[min(index, len(p.messages)):], p.added
}

func (p *progress) follow(change int, role api.Role) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.followers += change
	p.followed = p.followed || role != api.Watcher
}

// abandoned reports whether the run's client has gone.
func (p *progress) abandoned() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.followed && p.followers == 0
}

// Follow sends a run's messages until it has ended. after is the cursor of the last message that the client has seen.
// Messages are not replicated, so a new leader starts from its own first one.
func (c *Cluster) Follow(ctx context.Context, id bus.ID, role api.Role, after string, send func(api.Progress)) error {
	if r := c.runs.get(id); r != nil {
		r.progress.follow(+1, role)
		defer r.progress.follow(-1, role)
		prefix := string(r.progress.id) + "-"
		sent, _ := strconv.Atoi(strings.TrimPrefix(after, prefix)) // another leader's cursor reads as 0
		send(api.Progress{})
		for ended := false; ; {
			messages, grown := r.progress.since(max(sent, 0))
			for _, message := range messages {
				sent++
				send(api.Progress{Message: message, Cursor: prefix + strconv.Itoa(sent)})
			}
			if ended {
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
	switch stored, err := c.storedRun(id); {
	case err != nil:
		return err
	case !stored.Ended.IsZero():
		send(api.Progress{Done: true})
		return nil
	case c.leading.Err() != nil || c.runs.get(id) != nil:
		return errDeposed
	default:
		return errors.New("the end of the run could not be stored; see the coordinator's log")
	}
}
