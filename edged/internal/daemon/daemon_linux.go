// Package daemon runs an edge on Linux: a TUN device, raw sockets, and one loop that waits for them.
package daemon

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/edged/internal/edge"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/clockpage"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	// batch is how many packets are read from one descriptor before the others have their turn.
	batch = 64
	// clientTimeout bounds an exchange on the control socket.
	clientTimeout = 10 * time.Second
)

type daemon struct {
	// mu guards all the fields below. The event loop and the control socket's goroutine share them.
	mu sync.Mutex
	system
	node   *edge.Node
	buffer [packet.MaxSize]byte
	// carrierChanges is the kernel's count of carrier changes on a host's link, as of when it last came up.
	carrierChanges string
}

func readJSON[T edgecontrol.Config | edge.Journal](path string, into *T) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	// The format comes first, as nothing else in a newer file need make sense.
	var header struct {
		Format int `json:"format"`
	}
	if json.Unmarshal(data, &header) == nil && header.Format != edgecontrol.Format {
		return fmt.Errorf("%s has format %d, and this version of edged reads format %d",
			path, header.Format, edgecontrol.Format)
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Run runs the edge whose files are in a folder. It returns only if it fails.
func Run(dir string) (err error) {
	d := &daemon{system: system{config: new(edgecontrol.Config), dir: dir}}
	if err := readJSON(filepath.Join(dir, edgecontrol.ConfigFile), d.config); err != nil {
		return err
	}
	if err := d.config.Check(); err != nil {
		return fmt.Errorf("%s: %w", edgecontrol.ConfigFile, err)
	}
	var journal edge.Journal
	err = readJSON(filepath.Join(dir, edgecontrol.JournalFile), &journal)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}

	if d.virtual, err = clockpage.Join(); err != nil {
		return err
	}

	// Set up the kernel's side: the TUN device, the routes into it, and the sockets.
	d.log, err = os.OpenFile(filepath.Join(dir, edgecontrol.LogFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	if d.sockets.tun, err = openTUN(); err != nil {
		return err
	}
	if err := d.setUp(d.config); err != nil {
		return err
	}
	if err := d.open(d.config, &d.routing); err != nil {
		return err
	}

	// Start the state machine.
	var hardware net.HardwareAddr
	if host := d.config.Host; host != nil {
		d.attachment = host.Home
		hardware = d.lan.Attrs().HardwareAddr
	}
	d.node = edge.New(d.config, &d.system, d.now(), hardware, journal)

	// Open the control socket last, so that whoever can connect knows that the edge is ready.
	path := filepath.Join(dir, edgecontrol.SocketFile)
	_ = os.Remove(path) // there may be none
	listener, err := net.Listen("unix", path)
	if err != nil {
		return err
	}
	go d.serve(listener)
	return d.loop()
}

// An input is a descriptor, and the function that reads one message from it.
type input struct {
	fd   int
	take func(fd int) error
}

func (d *daemon) inputs() []input {
	plain := func(take func([]byte)) func(int) error {
		return func(fd int) error {
			size, err := unix.Read(fd, d.buffer[:])
			if err == nil {
				take(d.buffer[:size])
			}
			return err
		}
	}
	dns := func(fd int) error {
		wire, from, to, err := receive(fd, d.buffer[:])
		if err == nil && fd == d.client {
			d.node.Answer(from, wire)
		} else if err == nil && to.IsValid() {
			d.node.Request(from, to, wire)
		}
		return err
	}
	// The order matters: news of a move or of a dead locator is read before the packets that it affects.
	return []input{
		{d.links, plain(d.linksChanged)},
		{d.dhcp, plain(d.node.DHCP)},
		{d.icmp, plain(d.node.ICMP)},
		{d.tap, plain(d.node.Observe)},
		{d.gre, plain(d.node.Tunnelled)},
		{d.client, dns},
		{d.server, dns},
		{d.sockets.tun, plain(d.node.Outbound)},
	}
}

func (d *daemon) loop() error {
	inputs := d.inputs()
	polled := make([]unix.PollFd, len(inputs))
	for i, in := range inputs {
		polled[i] = unix.PollFd{Fd: int32(in.fd), Events: unix.POLLIN}
	}
	for {
		d.mu.Lock()
		d.node.Advance(d.now())
		for i, in := range inputs {
			for count := 0; polled[i].Revents != 0 && count < batch; count++ {
				// Any other error means that nothing is left, or is a socket's report of some event, which the read has
				// cleared.
				if err := in.take(in.fd); errors.Is(err, unix.EBADFD) {
					return fmt.Errorf("%s has been removed", tunName)
				} else if err != nil {
					break
				}
			}
		}
		due, hasTimer := d.node.Due()
		d.mu.Unlock()
		if err := d.wait(polled, due, hasTimer); err != nil && !errors.Is(err, unix.EINTR) {
			return fmt.Errorf("waiting for packets: %w", err)
		}
	}
}

// linksChanged tells a host when its carrier has come back. It compares the kernel's count of carrier changes, because
// the kernel may not announce a brief loss.
func (d *daemon) linksChanged(data []byte) {
	messages, _ := syscall.ParseNetlinkMessage(data) // the kernel wrote them
	for _, m := range messages {
		if m.Header.Type != unix.RTM_NEWLINK {
			continue
		}
		attributes, _ := nl.ParseRouteAttrAsMap(m.Data[unix.SizeofIfInfomsg:]) // likewise
		link := nl.DeserializeIfInfomsg(m.Data)
		changes := string(attributes[unix.IFLA_CARRIER_CHANGES].Value)
		if int(link.Index) == d.lan.Attrs().Index && link.Flags&unix.IFF_LOWER_UP != 0 && changes != d.carrierChanges {
			d.carrierChanges = changes
			d.node.CarrierBack()
		}
	}
}

func (d *daemon) serve(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		d.exitOnError("listening on "+edgecontrol.SocketFile, err)
		_ = conn.SetDeadline(time.Now().Add(clientTimeout))
		line, _ := bufio.NewReader(io.LimitReader(conn, 64)).ReadString('\n') // half a request is no request
		switch request := edgecontrol.Request(strings.TrimSpace(line)); request {
		case edgecontrol.Count, edgecontrol.Show, edgecontrol.Forget:
			_ = json.NewEncoder(conn).Encode(d.answer(request)) // the client may have gone
		}
		_ = conn.Close()
	}
}

func (d *daemon) answer(request edgecontrol.Request) edgecontrol.Status {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.node.Advance(d.now())
	if request == edgecontrol.Forget {
		d.node.Forget()
	}
	status := d.node.Status(request == edgecontrol.Show)
	status.Overruns = d.overruns + d.drops() + tunDrops()
	return status
}
