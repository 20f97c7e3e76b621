// Package daemon runs the protocol's state machine on a Linux network namespace, in one event loop.
package daemon

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/clockpage"
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/variant"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// burst bounds the reads from one source in one pass of the loop, so that none starves the others.
const burst = 64

// Options say how the process was started.
type Options struct {
	// Gate holds the router until a start request.
	Gate bool
	// ControlFD is a listening socket to use for control, or zero.
	ControlFD int
}

type daemon struct {
	clock  clock
	router machine.Router
	buffer []byte
	batch  batch

	poller  *poller
	links   *linkWatcher
	sockets [frameClasses]*packetSocket
	tun     int
	lan     lan
	client  *client

	portByName  map[string]int
	portByIndex map[int32]int
	indexByPort []int32

	// readAhead is how many packets readPackets tries to read, and lastPacket is when it last got one.
	readAhead  int
	lastPacket control.Instant

	started bool
	startAt control.Instant
	// lag is the longest that an input of this pass of the loop had waited.
	lag      time.Duration
	overruns uint64
	// turns counts those on a virtual clock.
	turns uint
}

// Open sets a router up. The function that it returns runs it, until the process is ended or the
// kernel refuses something.
func Open(config control.Config, options Options) (run func() error, err error) {
	d := &daemon{clock: newClock(), buffer: make([]byte, batchSize*maxFrame), startAt: machine.Never}
	if d.clock.virtual, err = clockpage.Join(); err != nil {
		return nil, err
	}
	d.router = variant.New(config, d.clock.boot())
	if err := d.open(config, options); err != nil {
		return nil, err
	}
	return func() (err error) {
		if !options.Gate {
			d.startAt = d.clock.now()
		}
		run := d.runOnce
		if d.clock.virtual != nil {
			run = d.takeTurn
		}
		for err == nil {
			err = run()
		}
		return err
	}, nil
}

func (d *daemon) open(config control.Config, options Options) (err error) {
	if d.poller, err = newPoller(); err != nil {
		return err
	}
	for l := range frameClasses {
		labelled := l == dataFrames && config.Variant == control.MPLS
		if d.sockets[l], err = openPacketSocket(l, len(config.Ports), labelled, d.clock.virtual == nil); err != nil {
			return err
		}
	}
	if d.tun, err = openTUN(config.Loopback); err != nil {
		return err
	}
	if err := d.openLAN(config.LAN); err != nil {
		return err
	}
	if d.links, err = watchLinks(len(config.Ports)); err != nil {
		return err
	}
	if d.client, err = listen(options.ControlFD); err != nil {
		return err
	}
	if err := d.poller.add(d.links.fd, linkSource); err != nil {
		return err
	}
	if err := d.poller.add(d.client.listener, listenSource); err != nil {
		return err
	}
	d.namePorts(config)
	return nil
}

// namePorts takes a configuration's ports. Their interfaces are found by the next listing of links.
func (d *daemon) namePorts(config control.Config) {
	d.portByName = map[string]int{}
	d.portByIndex = map[int32]int{}
	d.indexByPort = make([]int32, len(config.Ports)+1)
	for i, p := range config.Ports {
		d.portByName[p.Interface] = i + 1
	}
}

func (d *daemon) configure(config *control.Config) error {
	if config == nil {
		return errors.New("the request has no config")
	}
	if err := d.router.Configure(d.clock.now(), *config); err != nil {
		return err
	}
	defer d.applyEffects()
	unmoved := len(config.Ports) == len(d.portByName)
	for i, p := range config.Ports {
		unmoved = unmoved && d.portByName[p.Interface] == i+1
	}
	if unmoved {
		return nil
	}
	d.namePorts(*config)
	d.links.overrun = true // list every link again
	return d.links.read(d.buffer, d.setLink)
}

// runOnce is one pass of the event loop. It waits for input or a deadline, gives the router all that is ready, and
// carries out the effects.
func (d *daemon) runOnce() error {
	ready, err := d.poller.wait(min(d.router.Deadline(), d.client.due, d.startAt))
	if err != nil {
		return fmt.Errorf("waiting for input: %w", err)
	}
	d.lag = 0

	// Links come first. A router subscribes to them only once it has a time to start, or is asked something.
	if ready&linkSource != 0 || !d.links.subscribed && d.startAt != machine.Never {
		if err := d.links.read(d.buffer, d.setLink); err != nil {
			return err
		}
	}
	if now := d.clock.now(); now >= d.startAt {
		if err := d.start(now); err != nil {
			return err
		}
	}

	// Frames and packets come before the timers, so that a hello that has arrived counts.
	if ready&lanSource != 0 {
		d.lan.read(d.clock.now(), d.buffer)
	}
	if ready&controlSource != 0 {
		d.readFrames(controlFrames, burst)
	}
	if ready&dataSource != 0 {
		d.readFrames(dataFrames, burst)
	}
	if ready&tunSource != 0 {
		d.readPackets()
	}
	if now := d.clock.now(); now >= d.router.Deadline() {
		d.tick(now)
	}
	d.applyEffects()

	if err := d.serveControl(ready); err != nil {
		return err
	}
	d.client.flush(d.clock.now())
	if ready == timerSource {
		runtime.Gosched() // nothing else lets the collector finish its work
	}
	return nil
}

// serveControl comes last in a pass, so that an answer follows every event so far.
func (d *daemon) serveControl(ready source) error {
	if ready&clientSource != 0 {
		d.client.serve(d.buffer, d.answer)
	}
	if ready&listenSource != 0 {
		return d.client.accept(d.poller)
	}
	return nil
}

// start starts the router. The frames of routers that started sooner have waited in the sockets.
func (d *daemon) start(now control.Instant) error {
	d.lag = now.Sub(d.startAt)
	d.started = true
	d.startAt = machine.Never
	d.router.Start(now)
	return errors.Join(
		d.poller.add(d.sockets[controlFrames].fd, controlSource),
		d.poller.add(d.sockets[dataFrames].fd, dataSource),
		d.poller.add(d.tun, tunSource),
		d.lan.start(d.poller),
	)
}

// tick runs the router's timers, after reading every hello that waits.
func (d *daemon) tick(now control.Instant) {
	// This is enough to empty a full socket, but still ends under a flood.
	backlog := (baseBuffer + len(d.indexByPort)*bufferPerPort) / 256
	d.readFrames(steadyHellos, backlog)
	d.readFrames(controlFrames, backlog)
	d.lag = max(d.lag, now.Sub(d.router.Deadline()))
	d.router.Tick(now)
}

func (d *daemon) setLink(link linkState) {
	port := d.portByName[string(link.name)]
	if port == 0 {
		return
	}
	delete(d.portByIndex, d.indexByPort[port])
	d.portByIndex[link.index] = port
	d.indexByPort[port] = link.index
	d.router.SetLink(d.clock.now(), port, link.carrier, min(link.mtu, maxFrame))
}

func (d *daemon) readFrames(l frameClass, most int) {
	for count := batchSize; count == batchSize && most > 0; most -= count {
		count = d.sockets[l].read(&d.batch, d.buffer)
		for i := range count {
			port := d.portByIndex[d.batch.links[i].Ifindex]
			if port == 0 || !d.started {
				continue
			}
			now, arrived := d.clock.since(d.batch.stamps[i].at)
			if l == controlFrames {
				d.lag = max(d.lag, now.Sub(arrived))
			}
			payload := d.buffer[i*maxFrame:][:d.batch.headers[i].size]
			if wire.Labelled(payload) != d.sockets[l].labelled {
				payload = nil // it does not match its EtherType, so have it counted as malformed
			}
			d.router.Receive(now, arrived, port, payload)
		}
	}
}

// readPackets reads IP packets from the TUN device. It tries for more than one only while packets keep coming, so a
// lone packet does not cost a second read that finds nothing.
func (d *daemon) readPackets() {
	d.readAhead = min(2*d.readAhead+1, burst)
	if d.clock.now().Sub(d.lastPacket) > time.Millisecond {
		d.readAhead = 1
	}
	for range d.readAhead {
		n, errno := rawIO(unix.SYS_READ, d.tun, d.buffer)
		if errno != 0 {
			return
		}
		d.lastPacket = d.clock.now()
		d.router.SendIP(d.lastPacket, d.buffer[:n])
	}
}

// applyEffects carries out the router's effects, and reports whether it gave the host any packet.
func (d *daemon) applyEffects() (delivered bool) {
	effects := d.router.Flush(d.clock.now())
	d.lan.applyActions()
	d.overruns += d.sockets[controlFrames].write(&d.batch, effects.Sends, d.indexByPort)
	for _, packet := range effects.Delivered {
		_, _ = rawIO(unix.SYS_WRITE, d.tun, packet) // IP allows the loss
	}
	for _, event := range effects.Events {
		event.Lag = d.lag
		d.client.queue(event)
	}
	return len(effects.Delivered) > 0
}

func (d *daemon) answer(request control.Request) (message control.Message) {
	if request.Op != control.OpPing && !d.links.subscribed {
		if err := d.links.read(d.buffer, d.setLink); err != nil {
			message.Error = err.Error()
		}
	}
	switch request.Op {
	case control.OpPing:
	case control.OpStart:
		if !d.started {
			d.startAt = request.At
		}
	case control.OpTrace:
		if !request.Target.Is4() {
			return control.Message{Error: "a trace needs an IPv4 target"}
		}
		d.router.Trace(d.clock.now(), request.Target, request.Token)
		d.applyEffects()
	case control.OpForget:
		d.lan.clearCache()
	case control.OpConfigure:
		if err := d.configure(request.Config); err != nil {
			message.Error = err.Error()
		}
	case control.OpStatus, control.OpState:
		for _, socket := range d.sockets {
			d.overruns += socket.drops()
		}
		status := d.router.Status()
		status.Overruns = d.overruns
		status.LostEvents = d.client.lostEvents
		message.Status = &status
		if request.Op == control.OpState {
			message.State = new(d.router.State())
		}
	default:
		message.Error = fmt.Sprintf("unknown op %q", request.Op)
	}
	return message
}
