package lease

import (
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

var (
	address = netip.MustParseAddr
	gateway = &edgecontrol.Gateway{
		Site:   edgecontrol.Site{Server: address("10.0.1.2")},
		Router: netip.MustParsePrefix("10.0.1.1/24"),
		Pool:   address("10.0.1.253"),
		Keys:   map[netip.Addr]edgecontrol.Secret{address("10.0.1.10"): "a2V5"},
	}
)

func request(host byte, home string) Request {
	return Request{ID: [4]byte{host}, Hardware: net.HardwareAddr{2, 0, 0, 0, 0, host}, Home: address(home)}
}

func TestPool(t *testing.T) {
	pool, start := Pool{}, time.Now()
	for _, step := range []struct {
		after time.Duration
		Request
		want string
	}{
		{0, request(1, "10.0.2.10"), "10.0.1.253/24"},
		{0, request(2, "10.0.2.11"), "10.0.1.254/24"},
		{0, request(3, "10.0.2.12"), ""},
		{0, request(4, "10.0.1.10"), "10.0.1.10/24"},
		{Duration / 2, request(1, "10.0.2.10"), "10.0.1.253/24"},
		{Duration + time.Second, request(3, "10.0.2.12"), "10.0.1.254/24"},
	} {
		reply, err := pool.Serve(gateway, start.Add(step.after), step.Encode())
		if step.want == "" && errors.Is(err, ErrExhausted) {
			continue
		}
		got, ok, _ := step.Granted(reply)
		if !ok || got.Address.String() != step.want || got.Router != gateway.Router.Addr() ||
			got.Resolver != gateway.Server {
			t.Errorf("%+v: got %+v, %v", step, got, err)
		}
		if _, ok, _ := request(9, "10.0.2.10").Granted(reply); ok {
			t.Error("another host took the lease")
		}
	}
}

func FuzzLease(f *testing.F) {
	r := request(1, "10.0.2.10")
	reply, _ := Pool{}.Serve(gateway, time.Now(), r.Encode())
	f.Add(r.Encode())
	f.Add(reply)
	f.Fuzz(func(t *testing.T, wire []byte) {
		if lease, ok, _ := r.Granted(wire); ok && !lease.Valid() {
			t.Errorf("took %+v", lease)
		}
		if reply, _ := (Pool{}).Serve(gateway, time.Now(), wire); reply != nil {
			if m, err := decode(reply); err != nil || !gateway.Router.Contains(m.yours) {
				t.Errorf("gave %+v, %v", m, err)
			}
		}
	})
}
