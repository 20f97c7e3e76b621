package kernel

// A LinksPool keeps one netlink socket for each namespace that it is asked for.
type LinksPool map[*Namespace]*Links

// In returns the socket for a namespace, and opens it on the first call.
func (p LinksPool) In(ns *Namespace) (*Links, error) {
	if p[ns] == nil {
		links, err := ns.Links()
		if err != nil {
			return nil, err
		}
		p[ns] = links
	}
	return p[ns], nil
}

// Close closes all the sockets.
func (p LinksPool) Close() {
	for _, links := range p {
		links.Close()
	}
}
