package process

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

func (n *network) Locate(known bus.Addresses) (bus.Addresses, error) {
	n.faults.mu.RLock()
	defer n.faults.mu.RUnlock()
	found := bus.Addresses{}
	for _, node := range n.local {
		if !node.written() || node.bridge() {
			continue
		}
		var ports []int32
		for _, port := range node.place.Ports {
			ports = append(ports, n.ends[port.Link][node.side(port.Link)].Index)
		}
		err := node.namespace.Do(func() (err error) {
			found[node.ID], err = kernel.Addresses(ports)
			return err
		})
		if err != nil {
			return nil, err
		}
		if named := node.Slice.Graph.Nodes[node.ID].Container.Address; named.IsValid() {
			found[node.ID] = append([]netip.Addr{named}, slices.DeleteFunc(found[node.ID], func(a netip.Addr) bool { return a == named })...)
		}
	}
	n.book.Learn(found)
	all := n.book.Learn(known)
	n.hostsMu.Lock()
	defer n.hostsMu.Unlock()
	if err := os.Remove(filepath.Join(n.dir, hostsFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return all, save(filepath.Join(n.dir, addressesFile), all)
}
