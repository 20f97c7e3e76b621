package process

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/stored"
	"github.com/tierlab/tierlab/internal/topology"
)

// The records by which the next agent adopts a lab. They need not outlive the machine, since the lab does not.
const (
	deploymentFile = "slice.json"
	stateFile      = "standing.json"
	addressesFile  = "addresses.json"
	recordFormat   = 1
)

// A record is the content of one of those files.
type record[T any] struct {
	Format int `json:"format"`
	Value  T   `json:"value"`
}

// savedDeployment is the content of slice.json. Its format has a whole study, of which an agent gets and uses only the
// settings.
type savedDeployment struct {
	bus.Deployment
	// Study hides the deployment's Settings, which have the same key.
	Study study.Study `json:"study"`
}

func saveDeployment(dir string, d *bus.Deployment) error {
	return saveRecord(filepath.Join(dir, deploymentFile), savedDeployment{*d, study.Study{Settings: d.Settings}})
}

func readDeployment(dir string) (*bus.Deployment, error) {
	saved, err := readRecord[savedDeployment](filepath.Join(dir, deploymentFile))
	saved.Settings = saved.Study.Settings
	return &saved.Deployment, err
}

// savedState is what changes while a lab runs. It is first written when the gate opens.
type savedState struct {
	// Keeper, Line and Programs are process ids: the keeper's, the delay line's, and those of each router.
	Keeper   int                       `json:"keeper"`
	Line     int                       `json:"line,omitempty"`
	Faults   fault.Standing            `json:"faults"`
	Programs map[topology.NodeID][]int `json:"programs"`
	Routes   savedRoutes               `json:"statics,omitempty"`
}

// savedRoutes holds, for each end of a link that is set down, the static routes that its node had just before.
// The key is the end's fabric.Fabric.PlannedIndex.
type savedRoutes map[int32][][]byte

// saveRecord replaces a file in one step.
func saveRecord[T any](path string, value T) error {
	data, err := json.Marshal(record[T]{recordFormat, value})
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func readRecord[T any](path string) (T, error) {
	var file record[T]
	data, err := os.ReadFile(path)
	if err == nil {
		err = stored.Unmarshal(data, recordFormat, &file)
	}
	if err != nil {
		err = fmt.Errorf("reading %s: %w", path, err)
	}
	return file.Value, err
}
