package mmt

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// maxMemberIDs bounds a root's table.
const maxMemberIDs = 1 << 18

// A memberTable is a root's record of which router holds which id.
type memberTable struct {
	byBranch map[wire.Branch]*memberID
	// byRouter has each router's best id first.
	byRouter map[wire.ID][]*memberID
}

// A memberID is one id that the root has accepted or refused.
type memberID struct {
	router  wire.ID
	branch  wire.Branch
	refused bool
	below   []*memberID
}

// join records an id. It fails if the table is full, or the id's parent is not in it.
func (m *memberTable) join(router wire.ID, branch wire.Branch, refused bool) bool {
	if m.byBranch == nil {
		m.byBranch = map[wire.Branch]*memberID{"": {}}
		m.byRouter = map[wire.ID][]*memberID{}
	}
	if id := m.byBranch[branch]; id != nil && id.router == router {
		return true
	}
	m.leave(branch)
	parent := m.byBranch[branch.Parent()]
	if parent == nil || len(m.byBranch) > maxMemberIDs {
		return false
	}
	id := &memberID{router: router, branch: branch, refused: refused}
	byBranch := func(id *memberID, b wire.Branch) int { return id.branch.Compare(b) }
	i, _ := slices.BinarySearchFunc(m.byRouter[router], branch, byBranch)
	m.byBranch[branch] = id
	m.byRouter[router] = slices.Insert(m.byRouter[router], i, id)
	parent.below = append(parent.below, id)
	return true
}

// leave removes an id and all below it, and reports whether it was there.
func (m *memberTable) leave(branch wire.Branch) bool {
	id := m.byBranch[branch]
	if id == nil {
		return false
	}
	parent := m.byBranch[branch.Parent()]
	parent.below = remove(parent.below, id)
	m.erase(id)
	return true
}

func (m *memberTable) erase(id *memberID) {
	delete(m.byBranch, id.branch)
	m.byRouter[id.router] = remove(m.byRouter[id.router], id)
	if len(m.byRouter[id.router]) == 0 {
		delete(m.byRouter, id.router)
	}
	for _, child := range id.below {
		m.erase(child)
	}
}

// bestBranch returns the best branch to a router, unless that one was refused.
func (m *memberTable) bestBranch(router wire.ID) (_ wire.Branch, ok bool) {
	if ids := m.byRouter[router]; len(ids) > 0 && !ids[0].refused {
		return ids[0].branch, true
	}
	return "", false
}
