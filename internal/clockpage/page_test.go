package clockpage

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"unsafe"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheCLibraryHasTheSameLayout(t *testing.T) {
	if _, err := exec.LookPath("gcc"); err != nil {
		t.Skip("needs gcc; make tools installs it")
	}
	var page Page
	var seat Seat
	source := "#include <stddef.h>\n#include \"page.h\"\n"
	for expression, value := range map[string]uintptr{
		"sizeof(struct page)":                unsafe.Sizeof(page),
		"offsetof(struct page, now)":         unsafe.Offsetof(page.Now),
		"offsetof(struct page, taken)":       unsafe.Offsetof(page.Taken),
		"offsetof(struct page, crowded)":     unsafe.Offsetof(page.Crowded),
		"offsetof(struct page, filter_size)": unsafe.Offsetof(page.FilterSize),
		"offsetof(struct page, listener)":    unsafe.Offsetof(page.Listener),
		"offsetof(struct page, filter)":      unsafe.Offsetof(page.Filter),
		"offsetof(struct page, seats)":       unsafe.Offsetof(page.Seats),
		"sizeof(struct seat)":                unsafe.Sizeof(seat),
		"offsetof(struct seat, thread)":      unsafe.Offsetof(seat.Thread),
		"offsetof(struct seat, deadline)":    unsafe.Offsetof(seat.Deadline),
		"offsetof(struct seat, process)":     unsafe.Offsetof(seat.Process),
		"offsetof(struct seat, worked)":      unsafe.Offsetof(seat.Worked),
		"WAITING":                            uintptr(Waiting),
	} {
		source += fmt.Sprintf("_Static_assert(%s == %d, %[1]q);\n", expression, value)
	}
	compile := exec.Command("gcc", "-fsyntax-only", "-I", filepath.Join(Root(), "agent/preload"), "-x", "c", "-")
	compile.Stdin = strings.NewReader(source)
	if output, err := compile.CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
	Equal(t, "it fits the smallest page", unsafe.Sizeof(page) <= 4096, true)
}
