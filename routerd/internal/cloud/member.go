package cloud

import (
	"bytes"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// membership is a router's relation to its head, which may be itself.
type membership struct {
	head wire.Incarnation
	// alone says that the interior names no head, so the router acts as a cloud of one. registered says that the head
	// has answered its report.
	alone, registered bool
	// changeAt is when the router gives up its head, or zero while the interior names the same one.
	changeAt control.Instant
	// headChanges counts the heads that the router has taken. epoch grows with it, and across restarts too.
	headChanges int
	epoch       wire.Boot

	// outdated says that the next flush must send a new report.
	outdated bool
	// serial is that of the last report. losses counts the signs that others have left the cloud.
	serial, losses uint32
	resend         machine.Retry

	// updateSerial is that of the head's last update.
	updateSerial uint32
	// A border keeps its head's FIB summary: as it arrived, decoded, and as a FIB to forward by.
	encodedSummary []byte
	summary        wire.FIBSummary
	fib            *trp.FIB
}

func (r *Router) isHead() bool { return r.member.head == r.self }

// updateHead follows the interior's choice of head. To neighbouring clouds, a change of head looks like a restart of
// the whole cloud. So a head that has answered is kept for the grace time, in case the interior finds it again.
func (r *Router) updateHead() {
	m, head := &r.member, r.interior.Head()
	alone := head == wire.Incarnation{}
	if alone || head.Router == r.self.Router {
		head = r.self
	}
	if head == m.head {
		m.changeAt = 0
		if alone != m.alone {
			m.alone = alone
			r.changed.table = true
		}
		return
	}
	if m.changeAt == 0 {
		m.changeAt = r.now.Add(r.graceTime())
	}
	// As a cloud starts, each router with a number takes itself for the head until it hears of a lower one. So it waits
	// before it acts as head, unless it has number 1 or no inner port.
	sure := head != r.self || !alone && (r.config.Inner == 1 || len(r.inside) == 0)
	hasWorkingHead := m.registered && !m.alone
	if r.now < m.changeAt && (!sure || hasWorkingHead) {
		r.wakeBy(m.changeAt)
		return
	}
	r.changeHead(head, alone)
}

// changeHead starts afresh with another head.
func (r *Router) changeHead(head wire.Incarnation, alone bool) {
	m := &r.member
	if r.isHead() {
		r.resignAsHead()
	}
	*m = membership{head: head, alone: alone, headChanges: m.headChanges + 1, epoch: m.epoch + 1, outdated: true}
	r.halves.outer = nil
	r.changed.addresses = true
	r.changed.table = true
	r.memberCache.expire()
	r.announceHead(0)
	if r.isHead() {
		r.becomeHead()
		r.markRegistered()
	}
}

// markRegistered notes that the head knows this router, which can now name it to its neighbours.
func (r *Router) markRegistered() {
	// Only from now on can the router send to other clouds, so convergence must count it.
	if !r.member.registered {
		r.changed.table = true
	}
	r.member.registered = true
	r.needsFlush = true
	r.announceHead(r.member.head.Router)
}

// reportLoss tells the head that a router may have left the cloud, so that it polls its borders. That takes the place
// of hellos between the head and the borders.
func (r *Router) reportLoss() {
	r.member.losses++
	r.member.outdated = true
}

func (r *Router) flushReport() {
	m := &r.member
	if !m.outdated || m.head == (wire.Incarnation{}) {
		return
	}
	m.outdated = false
	m.resend = machine.Retry{}
	m.serial++
	r.sendReport()
}

func (r *Router) sendReport() {
	m := &r.member
	report := wire.Report{Epoch: m.epoch, Serial: m.serial, Losses: m.losses, Edges: r.edges.list}
	if r.isHead() {
		r.takeReport(r.self.Router, report)
		return
	}
	r.wakeBy(m.resend.Arm(r.now, r.config.Hello))
	r.sendMessage(m.head.Router, wire.TypeRegister, false, report.Append(r.scratch.body[:0]))
}

// tickMember retransmits the report.
func (r *Router) tickMember() {
	if m := &r.member; m.resend.Deadline() <= r.now && !m.outdated {
		r.sendReport()
	} else if !m.outdated {
		r.wakeBy(m.resend.Deadline())
	}
}

// handleHeadUpdate takes the head's answer to a report, its poll, or a new FIB summary.
func (r *Router) handleHeadUpdate(from wire.ID, periodic bool, body []byte) error {
	update, err := wire.DecodeHeadUpdate(body)
	if err != nil {
		return err
	}
	m := &r.member
	if from == m.head.Router && update.Epoch == m.epoch && update.Serial > m.updateSerial {
		if err := r.installSummary(update); err != nil {
			return err
		}
		m.updateSerial = update.Serial
		if update.Acked == m.serial {
			m.resend = machine.Retry{}
		}
		r.markRegistered()
	}
	// Acknowledge even a former head's update, or it would retransmit for ever. It may never hear the answer either, so
	// the acknowledgement of a periodic update is periodic too.
	if update.Border {
		ack := wire.Ack{Epoch: m.epoch, Serial: update.Serial}
		r.sendMessage(from, wire.TypeRegister, periodic, ack.Append(r.scratch.body[:0]))
	}
	return nil
}

// installSummary takes the FIB summary of an update. With none, a border keeps the one that it has, and any other
// router drops it.
func (r *Router) installSummary(update wire.HeadUpdate) (err error) {
	m := &r.member
	if update.Border && len(update.Summary) == 0 || bytes.Equal(update.Summary, m.encodedSummary) {
		return nil
	}
	var summary wire.FIBSummary
	if len(update.Summary) > 0 {
		if summary, err = wire.DecodeFIBSummary(update.Summary); err != nil {
			return err
		}
	}
	m.encodedSummary = bytes.Clone(update.Summary)
	m.summary = summary
	m.fib = nil
	r.halves.outer = nil
	if len(summary.Addresses) > 0 {
		m.fib = trp.NewFIB(r.config, summary)
	}
	for _, own := range summary.Addresses {
		r.halves.outer = append(r.halves.outer, own.Address.String())
	}
	r.changed.addresses = true
	r.changed.table = true
	return nil
}
