package process

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
)

const hostsFileName = "hosts"

var hostName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]*$`)

// nodeAddresses learns the addresses of a lab's unmanaged nodes, and keeps the files that hold addresses.
type nodeAddresses struct {
	nodes *labnode.Table
	known *driver.AddressMap

	// filesMu guards the hosts file and the record of addresses.
	filesMu sync.Mutex
}

// locate reads the addresses of this host's unmanaged nodes, learns those of other hosts' nodes, and returns them all.
func (a *nodeAddresses) locate(others bus.Addresses, portIndexes func(*labnode.Node) []int32) (bus.Addresses, error) {
	local := bus.Addresses{}
	for _, node := range a.nodes.Local {
		if !node.IsUnmanaged() || node.IsBridge() {
			continue
		}
		addresses, err := a.read(node, portIndexes(node))
		if err != nil {
			return nil, err
		}
		local[node.ID] = addresses
	}
	a.known.Learn(local)
	all := a.known.Learn(others)

	// The hosts file is out of date now, and is written again when it is next needed.
	a.filesMu.Lock()
	defer a.filesMu.Unlock()
	if err := os.Remove(filepath.Join(a.nodes.Dir, hostsFileName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return all, saveRecord(filepath.Join(a.nodes.Dir, addressesFile), all)
}

// read returns an unmanaged node's addresses. If the lab's file names one to probe, that comes first.
func (a *nodeAddresses) read(node *labnode.Node, ports []int32) (addresses []netip.Addr, err error) {
	err = node.Namespace.Do(func() (err error) {
		addresses, err = kernel.Addresses(ports)
		return err
	})
	named := a.nodes.Deployment.Graph.Nodes[node.ID].Container.Address
	if err != nil || !named.IsValid() {
		return addresses, err
	}
	rest := slices.DeleteFunc(addresses, func(address netip.Addr) bool { return address == named })
	return append([]netip.Addr{named}, rest...), nil
}

// adopt learns the addresses that an earlier agent recorded.
func (a *nodeAddresses) adopt() {
	addresses, _ := readRecord[bus.Addresses](filepath.Join(a.nodes.Dir, addressesFile)) // most labs have none
	a.known.Learn(addresses)
}

// hostsFile returns the path of a file that lets programs call routers and stations by name.
// A name that is not a valid host name is left out.
func (a *nodeAddresses) hostsFile() (string, error) {
	a.filesMu.Lock()
	defer a.filesMu.Unlock()
	path := filepath.Join(a.nodes.Dir, hostsFileName)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	text := []byte("127.0.0.1 localhost\n")
	for _, node := range a.nodes.All {
		if address := a.known.Address(node.ID); address.IsValid() && hostName.MatchString(node.Name()) {
			text = fmt.Appendf(text, "%s %s\n", address, node.Name())
		}
	}
	return path, os.WriteFile(path, text, 0o644) // programs that drop privileges read it too
}
