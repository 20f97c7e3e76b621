package identity

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// DefaultPort is a coordinator's first port.
const DefaultPort = 7420

// A Service is one of a coordinator's four ports, counted from its first.
type Service uint16

// Routes joins the coordinators' NATS servers.
const (
	API Service = iota
	Raft
	Bus
	Routes
)

// An Address is where a coordinator is reached. Its text is HOST:PORT.
type Address struct {
	Host string
	Port uint16
}

var dnsName = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]{0,251}[A-Za-z0-9])?$`)

// ParseAddress reads HOST or HOST:PORT.
func ParseAddress(text string) (Address, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), strconv.Itoa(DefaultPort)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	ip, notIP := netip.ParseAddr(host)
	validPort := err == nil && number != 0 && number+uint64(Routes) <= 65535
	validHost := (notIP == nil || dnsName.MatchString(host)) && ip.Zone() == ""
	if !validPort || !validHost {
		return Address{}, fmt.Errorf("%s is not a coordinator's address, such as 192.0.2.1 or c1.example.org:%d",
			wording.Excerpt(text), DefaultPort)
	}
	return Address{Host: host, Port: uint16(number)}, nil
}

// CheckReachable refuses an address that names no one machine.
func (a Address) CheckReachable() error {
	if ip, _ := netip.ParseAddr(a.Host); a.Host == "" || ip.IsUnspecified() || ip.IsMulticast() {
		return fmt.Errorf("other machines cannot reach a coordinator at %q; give one of its own addresses", a.Host)
	}
	return nil
}

// Of returns a service's HOST:PORT.
func (a Address) Of(service Service) string {
	return net.JoinHostPort(a.Host, strconv.Itoa(a.PortOf(service)))
}

// PortOf returns a service's port.
func (a Address) PortOf(service Service) int { return int(a.Port) + int(service) }

func (a Address) String() string { return a.Of(API) }

// MarshalText writes HOST:PORT.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText is ParseAddress.
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

// A Directory says where a cluster's services are.
type Directory struct {
	Coordinators []Address `json:"coordinators"`
	// External is set if the coordinators run no NATS servers of their own.
	External ExternalBus `json:"external_bus,omitzero"`
}

// An ExternalBus is an existing NATS cluster.
type ExternalBus struct {
	URLs []string `json:"urls"`
	// Roots are the authorities of its servers' certificates, in PEM. Empty means the system's.
	Roots string `json:"roots,omitempty"`
}

// Used reports whether there is an external bus.
func (e ExternalBus) Used() bool { return len(e.URLs) > 0 }

// Equal reports whether two directories of one cluster name the same coordinators.
func (d Directory) Equal(other Directory) bool {
	return slices.Equal(d.Coordinators, other.Coordinators)
}

// BusURLs returns the NATS servers.
func (d Directory) BusURLs() (urls []string) {
	if d.External.Used() {
		return d.External.URLs
	}
	for _, address := range d.Coordinators {
		urls = append(urls, "tls://"+address.Of(Bus))
	}
	return urls
}
