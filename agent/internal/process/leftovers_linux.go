package process

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/support/stored"
)

// Adoptable returns the deployments that an earlier agent left running, and removes all else that it left.
// If any record is of a newer format, it fails and removes nothing.
func (h Host) Adoptable() (adoptable []*bus.Deployment, err error) {
	folders, _ := os.ReadDir(h.Dir) // there may be no folder yet
	if err := h.refuseNewer(folders); err != nil {
		return nil, err
	}
	var spared []bus.ID
	for _, folder := range folders {
		dir := filepath.Join(h.Dir, folder.Name())
		deployment, deploymentErr := readDeployment(dir)
		// A lab with no saved state never got past its gate.
		_, stateErr := os.Stat(filepath.Join(dir, stateFile))
		if deploymentErr != nil || stateErr != nil || string(deployment.DeploymentID) != folder.Name() {
			err = errors.Join(err, os.RemoveAll(dir))
			continue
		}
		adoptable = append(adoptable, deployment)
		spared = append(spared, deployment.DeploymentID)
	}

	// A lab whose folder was lost shows only by its processes.
	killed, killErr := h.Owner.KillAllBut(spared)
	err = errors.Join(err, killErr)
	h.removeContainersBut(spared)
	h.RemoveEmptyCgroups()
	if killed || len(spared) < len(folders) {
		err = errors.Join(err, kernel.AwaitReclaim())
	}
	return adoptable, err
}

// refuseNewer keeps the labs of a newer agent from being taken for damaged ones, which are removed.
func (h Host) refuseNewer(folders []os.DirEntry) error {
	for _, folder := range folders {
		for _, name := range []string{deploymentFile, stateFile, addressesFile} {
			_, err := readRecord[json.RawMessage](filepath.Join(h.Dir, folder.Name(), name))
			if stored.IsNewer(err) {
				return fmt.Errorf("%w, or remove this host's labs with tierlab agent --clean", err)
			}
		}
	}
	return nil
}

// RemoveAll removes whatever an earlier agent left on the host.
func (h Host) RemoveAll() error {
	leftovers, _ := os.ReadDir(h.Dir) // there may be no folder yet
	killed, err := h.Owner.KillAllBut(nil)
	if err != nil {
		return err
	}
	h.removeContainersBut(nil)
	h.RemoveEmptyCgroups()
	if err := os.RemoveAll(h.Dir); err != nil {
		return err
	}
	if killed || len(leftovers) > 0 {
		return kernel.AwaitReclaim()
	}
	return nil
}

// removeContainersBut only warns of a failure, so that labs without containers still run while Docker is down.
// The next agent tries again.
func (h Host) removeContainersBut(spared []bus.ID) {
	if err := h.Containers.RemoveAllBut(spared); err != nil {
		slog.Warn("containers of an earlier lab may be left", "error", err)
	}
}

// RemoveEmptyCgroups removes those that the labs of a killed agent, or of its local hosts, have left.
func (h Host) RemoveEmptyCgroups() {
	if parent, err := cgroup.Current(); err == nil {
		parent.RemoveEmpty(string(h.Owner))
	}
}
