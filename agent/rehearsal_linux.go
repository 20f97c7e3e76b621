package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// rehearsalTimeout bounds the start of two routers.
const rehearsalTimeout = time.Minute

// tryRouters reports whether a kind of router starts, and accepts the configuration that a lab would give it.
func tryRouters(ctx context.Context, s settings.Agent, kind string, protocols ...study.Protocol) settings.Finding {
	var names []string
	var failure error
	for _, protocol := range protocols {
		names = append(names, string(protocol))
		if err := rehearse(ctx, s, protocol); err != nil {
			failure = fmt.Errorf("under %s: %w", protocol, err)
			break
		}
	}
	detail := "started with the generated configuration of " + strings.Join(names, ", ")
	return settings.NewFinding(kind+" routers", detail, failure, "a lab would fail in the same way; mend the findings above, or reinstall "+kind)
}

// rehearse deploys a lab of two routers as far as the gate, and removes it.
func rehearse(ctx context.Context, s settings.Agent, protocol study.Protocol) error {
	dir, err := os.MkdirTemp("", "tierlab-doctor")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	ctx, cancel := context.WithTimeoutCause(ctx, rehearsalTimeout, fmt.Errorf("two routers did not start in %v", rehearsalTimeout))
	defer cancel()

	slice := &bus.Slice{Lab: "doctor", Protocol: protocol, Study: study.Default()}
	slice.Deployment = bus.NewID()
	slice.Layout.Members = []bus.Member{{Name: s.Name}}
	slice.Study.Protocols = []study.Protocol{protocol}
	slice.Graph.Nodes = []topology.Node{{Name: "a", Tier1: 1}, {Name: "b"}}
	slice.Graph.Links = []topology.Link{{A: 0, B: 1}}

	runtime := process.Runtime{Dir: dir, Owner: owned.OwnerOf(dir), Drivers: findDrivers(ctx, s, map[string]string{})}
	network, err := runtime.Deploy(ctx, slice, unobserved{})
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	_, err = network.Census(ctx)
	return errors.Join(err, network.Close())
}

// unobserved is the observer of a lab that measures nothing.
type unobserved struct{}

func (unobserved) Zero(bus.Instant)                    {}
func (unobserved) Event(bus.Event)                     {}
func (unobserved) Frame(bus.Instant, meter.Class, int) {}
func (unobserved) MissedFrames()                       {}
