package trp

import (
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/routerd/control"
)

// inCloud adds a router's role in its cloud to its configuration.
func inCloud(config control.Config, node driver.Node) control.Config {
	config.Inner = node.Cloud.Inner
	if config.Variant == control.MMT {
		limits := node.Deployment.Settings.MMT
		config.Inner = node.Cloud.Root
		config.MeshHops = limits.Hops
		config.MeshIDs = limits.IDs
	}
	for i, p := range node.Cloud.Ports {
		port := &config.Ports[i]
		port.Outer = p.Outer
		port.Role = roles[p.Role]
		port.Digit = p.Digit
	}
	return config
}
