package wire

import (
	"cmp"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
)

// MaxBranch is the most digits that a branch has.
const MaxBranch = 255

// A Root is the router at the top of a meshed tree, with its number in the cloud.
type Root struct {
	Router ID
	Number uint32
}

// A Branch is a path down from a root: a digit for each link, as varints. No varint is a prefix of another, so one
// branch passes through another exactly when the other's bytes are a prefix of its own.
type Branch string

// A VID is a virtual id: a router's place in a meshed tree, which spells one path to the root.
type VID struct {
	Root   Root
	Branch Branch
}

// continues is set in every byte of a varint but the last.
const continues = 0x80

// Child returns the branch that is one link longer.
func (b Branch) Child(digit uint32) Branch {
	return b + Branch(binary.AppendUvarint(nil, uint64(digit)))
}

// Hops returns the number of links.
func (b Branch) Hops() (n int) {
	for i := range len(b) {
		if b[i] < continues {
			n++
		}
	}
	return n
}

// Parent returns the branch less its last link.
func (b Branch) Parent() Branch {
	end := max(len(b)-1, 0)
	for end > 0 && b[end-1] >= continues {
		end--
	}
	return b[:end]
}

// Cut returns the first digit, or 0 if there is none, and the others.
func (b Branch) Cut() (digit uint32, rest Branch) {
	for i := range len(b) {
		digit |= uint32(b[i]&^continues) << (7 * i)
		if b[i] < continues {
			return digit, b[i+1:]
		}
	}
	return 0, ""
}

// Above reports whether this branch is a proper prefix of another.
func (b Branch) Above(other Branch) bool { return len(b) < len(other) && b == other[:len(b)] }

// Shared returns the number of links that two branches take before they part.
func (b Branch) Shared(other Branch) int {
	same := 0
	for same < min(len(b), len(other)) && b[same] == other[same] {
		same++
	}
	return b[:same].Hops()
}

// Compare puts shorter branches first. Two branches keep their order when each gains a link.
func (b Branch) Compare(other Branch) int {
	return cmp.Or(cmp.Compare(b.Hops(), other.Hops()), cmp.Compare(b, other))
}

// Child returns the id of a child that has a digit.
func (v VID) Child(digit uint32) VID { return VID{v.Root, v.Branch.Child(digit)} }

// String writes the id as in 1:2:1, starting with the root's number.
func (v VID) String() string {
	var text strings.Builder
	text.WriteString(strconv.FormatUint(uint64(v.Root.Number), 10))
	for digit, rest := v.Branch.Cut(); digit != 0; digit, rest = rest.Cut() {
		text.WriteByte(':')
		text.WriteString(strconv.FormatUint(uint64(digit), 10))
	}
	return text.String()
}

func (v VID) append(b []byte) []byte {
	b = binary.AppendUvarint(append32(b, v.Root.Router), uint64(v.Root.Number))
	return append(append(b, byte(v.Branch.Hops())), v.Branch...)
}

// varint reads a number from 1 to 2³²-1, in its shortest form.
func (r *reader) varint() uint32 {
	v, size := binary.Uvarint(r.rest)
	if size <= 0 || v > math.MaxUint32 || r.rest[size-1] == 0 {
		r.rest, r.bad = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return uint32(v)
}

// vidParts reads an id. The branch shares the body's memory.
func (r *reader) vidParts() (root Root, branch []byte) {
	root = Root{r.id(), r.varint()}
	hops := r.u8()
	branch = r.rest
	for range hops {
		r.varint()
	}
	return root, branch[:len(branch)-len(r.rest)]
}
