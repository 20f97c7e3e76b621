package cgroup

import (
	"path/filepath"
	"slices"

	"github.com/prometheus/procfs"
)

// A Membership is the place of this process in one mounted hierarchy.
type Membership struct {
	// MountPoint is the top of the hierarchy as far as it can be seen, and Below leads from there to the process's
	// cgroup.
	MountPoint, Below string
	// Controllers are those of a v1 hierarchy. The one v2 hierarchy has nil.
	Controllers []string
}

// Unified reports whether the hierarchy is that of cgroup v2.
func (m Membership) Unified() bool { return m.Controllers == nil }

// Memberships returns those of this process. What cannot be read is left out.
func Memberships(proc procfs.FS) (all []Membership) {
	self, err := proc.Self()
	if err != nil {
		return nil
	}
	groups, _ := self.Cgroups()
	mounts, _ := self.MountInfo()
	for _, group := range groups {
		for _, mount := range mounts {
			below, err := filepath.Rel(mount.Root, group.Path)
			if err == nil && filepath.IsLocal(below) && isMountOf(mount, group) {
				all = append(all, Membership{
					MountPoint:  mount.MountPoint,
					Below:       below,
					Controllers: group.Controllers,
				})
			}
		}
	}
	return all
}

func isMountOf(mount *procfs.MountInfo, group procfs.Cgroup) bool {
	if group.HierarchyID == 0 {
		return mount.FSType == "cgroup2"
	}
	return mount.FSType == "cgroup" && slices.ContainsFunc(group.Controllers, func(controller string) bool {
		_, mounted := mount.SuperOptions[controller]
		return mounted
	})
}
