package cloud

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// maxMembers bounds what a head keeps. It is above the size of any lab.
const maxMembers = 1 << 18

// A memberTable is a head's list of the routers that have reported to it.
type memberTable struct {
	byID map[wire.ID]*memberRecord
	// borders holds the members that have edges, sorted by id. pending holds those that must be sent an update.
	borders, pending []*memberRecord
	// lastSerial is that of the last update to any member.
	lastSerial uint32
}

// A memberRecord is what a head knows of one router.
type memberRecord struct {
	id     wire.ID
	report wire.Report
	// unresponsive says that the border has not answered in time. Its edges are not used, and it is polled until it
	// answers.
	unresponsive bool
	// pending says that the record is in memberTable.pending.
	pending bool

	// serial is that of the last update, which a border must acknowledge by due.
	serial uint32
	due    control.Instant
	resend machine.Retry
	// sentVersion is the version of the FIB summary in the last update, and ackedVersion the one that the border has.
	sentVersion, ackedVersion int
}

func (m *memberRecord) isBorder() bool { return len(m.report.Edges) > 0 }

func (t *memberTable) queueUpdate(m *memberRecord) {
	if !m.pending {
		m.pending = true
		t.pending = append(t.pending, m)
	}
}

// setBorder adds a member to the borders, or removes it.
func (t *memberTable) setBorder(m *memberRecord, border bool) {
	byID := func(b *memberRecord, id wire.ID) int { return int(b.id) - int(id) }
	at, was := slices.BinarySearchFunc(t.borders, m.id, byID)
	if border && !was {
		t.borders = slices.Insert(t.borders, at, m)
	} else if was && !border {
		t.borders = slices.Delete(t.borders, at, at+1)
	}
}

// pollBorders queues an update for every border, which must acknowledge it to show that it is still there.
func (t *memberTable) pollBorders() {
	for _, m := range t.borders {
		t.queueUpdate(m)
	}
}

func (r *Router) handleReport(from wire.ID, body []byte) error {
	report, err := wire.DecodeReport(body)
	if err == nil && from != r.self.Router {
		r.takeReport(from, report)
	}
	return err
}

// takeReport records a member's report. It does so even before this router is the head, since others may learn that
// first.
func (r *Router) takeReport(from wire.ID, report wire.Report) {
	h := r.ensureHeadState()
	m := h.byID[from]
	switch {
	case m == nil && len(h.byID) >= maxMembers, m != nil && report.Epoch < m.report.Epoch:
		return
	case m == nil:
		m = &memberRecord{id: from}
		h.byID[from] = m
	}

	// In a new epoch the member starts afresh, and the outer directory must map it to this cloud.
	if report.Epoch > m.report.Epoch {
		if m.isBorder() {
			h.bundlesStale = true
		}
		m.report = wire.Report{Epoch: report.Epoch}
		m.ackedVersion = 0
		h.outer.RegisterProxy(from, report.Epoch)
	}
	if report.Serial > m.report.Serial {
		if report.Losses != m.report.Losses {
			h.pollBorders()
		}
		if m.unresponsive || !slices.Equal(report.Edges, m.report.Edges) {
			h.bundlesStale = true
		}
		m.report = report
		m.unresponsive = false
		h.setBorder(m, m.isBorder())
		// Do not wait for the update in flight. It does not acknowledge this report, and may have gone to an address
		// that the member no longer has.
		m.resend = machine.Retry{}
	}
	h.queueUpdate(m)
}

// flushHeadUpdates sends the pending updates. A border has one in flight at a time, and what changes meanwhile goes
// into the next.
func (r *Router) flushHeadUpdates() {
	h := r.asHead
	h.pending = slices.DeleteFunc(h.pending, func(m *memberRecord) bool {
		if m.resend.Running() {
			return false
		}
		m.pending = false
		if m.id != r.self.Router && h.byID[m.id] == m {
			m.due = r.now.Add(r.graceTime())
			r.sendHeadUpdate(m)
		}
		return true
	})
}

// sendHeadUpdate sends a member a new update, or retransmits the one in flight.
func (r *Router) sendHeadUpdate(m *memberRecord) {
	h := r.asHead
	update := wire.HeadUpdate{Epoch: m.report.Epoch, Acked: m.report.Serial, Border: m.isBorder()}
	version := m.ackedVersion
	if !m.isBorder() {
		m.ackedVersion = 0
	} else if m.ackedVersion != h.summaryVersion && !m.unresponsive {
		update.Summary = h.summary
		version = h.summaryVersion
	}
	if !m.resend.Running() || version != m.sentVersion {
		h.lastSerial++
		m.serial, m.sentVersion = h.lastSerial, version
	}
	update.Serial = m.serial
	if m.isBorder() {
		r.wakeForMember(m, m.resend.Arm(r.now, r.config.Hello))
	}
	// Polling an unresponsive border may go on for ever, so it is marked as periodic, and does not count as an update.
	r.sendMessage(m.id, wire.TypeRegister, m.unresponsive, update.Append(r.scratch.body[:0]))
}

func (r *Router) handleAck(from wire.ID, body []byte) error {
	ack, err := wire.DecodeAck(body)
	if err != nil || r.asHead == nil || r.asHead.byID[from] == nil {
		return err
	}
	h := r.asHead
	switch m := h.byID[from]; {
	case ack.Epoch > m.report.Epoch:
		// The member has changed its head since it reported.
		delete(h.byID, from)
		h.setBorder(m, false)
		m.resend = machine.Retry{}
		h.bundlesStale = true
	case ack.Epoch == m.report.Epoch && m.isBorder():
		if m.unresponsive {
			m.unresponsive = false
			h.bundlesStale = true
		}
		m.due = r.now.Add(r.graceTime())
		if ack.Serial == m.serial {
			m.ackedVersion = m.sentVersion
			m.resend = machine.Retry{}
			if m.ackedVersion != h.summaryVersion {
				h.queueUpdate(m)
			}
		}
	}
	return nil
}

// tickMemberTable retransmits updates, and marks the borders that are overdue.
func (r *Router) tickMemberTable() {
	for _, m := range r.asHead.borders {
		if !m.resend.Running() {
			continue
		}
		if !m.unresponsive && m.due <= r.now {
			m.unresponsive = true
			r.asHead.bundlesStale = true
		}
		if m.resend.Deadline() <= r.now {
			r.sendHeadUpdate(m)
		}
		r.wakeForMember(m, m.resend.Deadline())
	}
}

func (r *Router) wakeForMember(m *memberRecord, resend control.Instant) {
	r.wakeBy(resend)
	if !m.unresponsive {
		r.wakeBy(m.due)
	}
}
