package load

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// The defaults outlast the customary timers of OSPF, IS-IS, RIP and BGP. The slowest are OSPF's wait of 40 s
// before it elects a router for a link, and BIRD's BGP hold time of 240 s.
const (
	defaultHold = study.Duration(45 * time.Second)
	defaultDead = study.Duration(240 * time.Second)
)

// recordResolved records what went into a containerlab file. It keeps only checksums, since files and variables may
// hold secrets.
func recordResolved(in *study.Input, read topologyFile) error {
	if read.format != format.Containerlab {
		return nil
	}
	for _, file := range read.used {
		in.Used = append(in.Used, study.InputFile{File: filepath.ToSlash(file.Name), SHA256: file.SHA256})
	}
	sum := sha256.New()
	err := json.NewEncoder(sum).Encode(read.graph)
	in.Resolved = hex.EncodeToString(sum.Sum(nil))
	return err
}

// resolveContainers fills in the defaults for a lab with unmanaged nodes.
func (l *loader) resolveContainers(plan *study.Plan) {
	s := &plan.Study
	unmanaged := plan.Lab.CountUnmanaged()
	if unmanaged == 0 {
		return
	}
	if unmanaged == len(plan.Lab.Nodes) && !l.sets("protocols") {
		s.Protocols = []protocol.Name{protocol.Unmanaged}
	}
	given := s.Containers
	s.Containers = study.ContainerTimers{Hold: cmp.Or(given.Hold, defaultHold), Dead: cmp.Or(given.Dead, defaultDead)}
	if !l.sets("timeout") {
		s.Timeout = max(s.Timeout, 2*(s.Containers.Hold+s.Containers.Dead))
	}
	if given.Hold == 0 {
		plan.Input.Notices = append(plan.Input.Notices,
			fmt.Sprintf("tierlab does not read the timers of nodes that run as written, "+
				"so each step waits for %v of quiet; if no node sits on a change for that long, "+
				"shorten it with --hold, or containers: {hold: 10s} in a study",
				time.Duration(defaultHold)))
	}
	actions, _ := schedule.Trial(plan, 1) // validation reports a schedule that fails
	if given.Dead == 0 && slices.ContainsFunc(actions, schedule.Action.Silent) {
		plan.Input.Notices = append(plan.Input.Notices, fmt.Sprintf("a silent fault is given %v to be noticed; "+
			"if the nodes' dead or hold times are shorter, say so with containers: {dead: 40s} in a study",
			time.Duration(defaultDead)))
	}
}
