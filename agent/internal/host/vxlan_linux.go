package host

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
)

// tryVXLAN makes a link from this host as a lab does. That one stays down, so as to open no port.
// A second link, from a namespace that stands in for a host, then carries a frame.
func tryVXLAN() error {
	var spaces [2]*kernel.Namespace
	for i := range spaces {
		var err error
		if spaces[i], err = kernel.NewNamespace(); err != nil {
			return err
		}
		defer spaces[i].Close()
	}
	router, standIn := spaces[0], spaces[1]

	if _, err := addLoopedVXLAN(kernel.End{Namespace: router, Name: "eth1", Index: kernel.FirstIndex}); err != nil {
		return err
	}
	end := kernel.End{Namespace: router, Name: "eth2", Index: kernel.FirstIndex + 1}
	err := standIn.Do(func() (err error) {
		end, err = addLoopedVXLAN(end)
		return err
	})
	if err != nil {
		return err
	}
	if err := errors.Join(setUp(standIn, kernel.LoopbackIndex), setUp(router, end.Index)); err != nil {
		return err
	}
	return awaitEcho(end)
}

// addLoopedVXLAN makes an end whose tunnel leads back to itself, over the calling thread's loopback.
func addLoopedVXLAN(end kernel.End) (kernel.End, error) {
	wiring, err := kernel.NewWiring()
	if err != nil {
		return end, err
	}
	defer wiring.Close()
	// With a port that no agent uses by default and a random VNI, it clashes neither with a lab nor with another
	// doctor.
	self := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), settings.DefaultVXLANPort+1)
	return wiring.AddVXLAN(end, kernel.Tunnel{VNI: 1 + rand.N(bus.MaxVNI), Local: self, Remote: self})
}

func setUp(ns *kernel.Namespace, index int32) error {
	links, err := ns.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	return links.SetUp(index, true)
}

// awaitEcho sends a frame into a looped end, and waits for it to come back.
func awaitEcho(end kernel.End) error {
	tap, err := end.Namespace.Tap(end.Index, kernel.Everything)
	if err != nil {
		return err
	}
	defer tap.Close()
	// A broadcast from a locally administered address. A socket is not shown what it sends itself.
	frame := append(bytes.Repeat([]byte{0xff}, 6), bytes.Repeat([]byte{2}, 58)...)
	if err := tap.Send(frame); err != nil {
		return err
	}
	reader := new(kernel.Reader)
	for deadline := time.Now().Add(5 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		arrived := false
		reader.Drain(tap, 0, func(_ bus.Instant, got []byte, _ int) { arrived = arrived || bytes.Equal(got, frame) })
		if arrived {
			return nil
		}
	}
	return errors.New("a frame that was sent over VXLAN did not arrive")
}
