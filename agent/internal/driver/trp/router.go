package trp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

var errGone = errors.New("the router's process has ended")

// A router is the agent's end of one control socket.
type router struct {
	emit       func(bus.Event)
	addressMap *driver.AddressMap
	// conn is for reading, which goes on all the time, and requests is the same connection for writing.
	conn, requests net.Conn
	gone           chan struct{}

	mu      sync.Mutex
	node    driver.Node
	ports   Ports
	serial  uint64
	waiting map[uint64]chan control.Message
}

func attach(env driver.Env, conn net.Conn) *router {
	r := &router{
		emit:       env.Emit,
		addressMap: env.Addresses,
		node:       env.Node,
		ports:      Ports{}.Add(env.Node),
		conn:       conn,
		requests:   env.Clock.Attend(conn),
		gone:       make(chan struct{}),
		waiting:    map[uint64]chan control.Message{},
	}
	go r.listen()
	env.Clock.Hook(driver.Hooks{FetchEvents: r.Ping}) // an answer follows every event so far
	return r
}

func (r *router) listen() {
	defer close(r.gone)
	for decoder := json.NewDecoder(r.conn); ; {
		var message control.Message
		if decoder.Decode(&message) != nil {
			return
		}
		r.mu.Lock()
		for _, event := range message.Events {
			r.emit(Event(r.node, r.ports, event))
		}
		if reply := r.waiting[message.ID]; reply != nil {
			reply <- message
			delete(r.waiting, message.ID)
		}
		r.mu.Unlock()
	}
}

func (r *router) send(request control.Request) error {
	if json.NewEncoder(r.requests).Encode(request) != nil {
		return errGone
	}
	return nil
}

func (r *router) ask(ctx context.Context, request control.Request) (control.Message, error) {
	reply := make(chan control.Message, 1)
	r.mu.Lock()
	r.serial++
	request.ID = r.serial
	r.waiting[r.serial] = reply
	r.mu.Unlock()
	if err := r.send(request); err != nil {
		return control.Message{}, err
	}
	select {
	case message := <-reply:
		if message.Error != "" {
			return message, errors.New(message.Error)
		}
		return message, nil
	case <-r.gone:
		return control.Message{}, errGone
	case <-ctx.Done():
		return control.Message{}, context.Cause(ctx)
	}
}

// Ping implements driver.Pinger.
func (r *router) Ping(ctx context.Context) error {
	_, err := r.ask(ctx, control.Request{Op: control.OpPing})
	return err
}

func (r *router) Ready(ctx context.Context, carriers int) error {
	// The kernel announces carriers a little after the links are set up.
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		message, err := r.ask(ctx, control.Request{Op: control.OpStatus})
		switch {
		case err != nil:
			return err
		case message.Status.Format != control.Format:
			return fmt.Errorf("routerd speaks control format %d, and this agent %d; install both from one build",
				message.Status.Format, control.Format)
		case message.Status.Carriers >= carriers:
			return nil
		}
		time.Sleep(pause)
	}
}

func (r *router) Release(at bus.Instant) error {
	return r.send(control.Request{Op: control.OpStart, At: control.Instant(at)})
}

func (r *router) Reconfigure(node driver.Node) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	r.mu.Lock()
	r.node, r.ports = node, r.ports.Add(node)
	r.mu.Unlock()
	_, err := r.ask(ctx, control.Request{Op: control.OpConfigure, Config: new(Config(node))})
	return err
}

// Halt has nothing to do, since routerd forwards by itself.
func (r *router) Halt(bool) error { return nil }

func (r *router) Stats(ctx context.Context) (bus.RouterStats, error) {
	message, err := r.ask(ctx, control.Request{Op: control.OpStatus})
	if err != nil {
		return bus.RouterStats{}, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return Stats(r.node, *message.Status), nil
}

func (r *router) Show(ctx context.Context) (results.Router, error) {
	message, err := r.ask(ctx, control.Request{Op: control.OpState})
	if err != nil {
		return results.Router{}, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return View(r.node, *message.Status, *message.State), nil
}

func (r *router) Trace(ctx context.Context, to topology.NodeID, token uint32) error {
	_, err := r.ask(ctx, control.Request{Op: control.OpTrace, Target: r.addressMap.Address(to), Token: token})
	return err
}

func (r *router) Close() error { return r.conn.Close() }
