package clockpage

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	futexWait = 0
	futexWake = 1
)

// A Member is a Go program's place on its router's page. One goroutine takes its turns.
type Member struct {
	*Page
	seat *Seat
}

// Join takes a seat for this process, on the page that its environment names. It returns nil on the real clock.
func Join() (*Member, error) {
	place := os.Getenv(Variable)
	if place == "" {
		return nil, nil
	}
	page, err := mapPage(place)
	if err != nil {
		return nil, fmt.Errorf("opening the virtual clock at %s: %w", place, err)
	}
	pid := int32(os.Getpid())
	for i := range page.Seats {
		seat := &page.Seats[i]
		if !seat.Thread.CompareAndSwap(0, pid) {
			continue
		}
		seat.Whole.Store(1)
		seat.Process.Store(pid)
		// The keeper starts one program at a time, so no other thread raises this now.
		page.Taken.Store(max(page.Taken.Load(), uint32(i+1)))
		return &Member{Page: page, seat: seat}, nil
	}
	return nil, errors.New("the virtual clock has no free seat")
}

func mapPage(place string) (*Page, error) {
	digits, path, _ := strings.Cut(place, ":")
	offset, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	memory, err := unix.Mmap(fd, offset, int(unsafe.Sizeof(Page{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	return (*Page)(unsafe.Pointer(&memory[0])), nil
}

// Time returns the date and time that the router reads.
func (m *Member) Time() time.Time { return Calendar.Add(time.Duration(m.Now.Load())) }

// NoteWork says that the program has done something that the router's other programs may have to notice.
func (m *Member) NoteWork() { m.seat.Worked.Store(1) }

// EndTurn says that the program has nothing to do before a deadline, unless it gets input. It returns at its next
// turn. With raw, Go's scheduler is not told of the wait, and so no other goroutine runs meanwhile.
func (m *Member) EndTurn(deadline int64, raw bool) {
	m.seat.Deadline.Store(deadline)
	m.seat.Set(Waiting)
	for m.seat.State.Load() == Waiting {
		m.seat.Await(Waiting, nil, raw)
	}
}

// Set changes the seat's state, and wakes the other side.
func (s *Seat) Set(state uint32) {
	s.State.Store(state)
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&s.State)), futexWake, 1)
}

// Await sleeps while the seat is in a state, or until a timeout or a signal. It reports whether the timeout came.
func (s *Seat) Await(state uint32, timeout *unix.Timespec, raw bool) (timedOut bool) {
	var errno unix.Errno
	word, limit := unsafe.Pointer(&s.State), unsafe.Pointer(timeout)
	if raw {
		_, _, errno = unix.RawSyscall6(unix.SYS_FUTEX, uintptr(word), futexWait, uintptr(state), uintptr(limit), 0, 0)
	} else {
		_, _, errno = unix.Syscall6(unix.SYS_FUTEX, uintptr(word), futexWait, uintptr(state), uintptr(limit), 0, 0)
	}
	return errno == unix.ETIMEDOUT
}
