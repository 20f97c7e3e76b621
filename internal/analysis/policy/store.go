package policy

import (
	"bufio"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A file of tables is a line of text with these, and the graph's checksum. The columns follow in
// gzip, as little-endian 32-bit numbers: first each speaker's, then each router's.
const (
	magic   = "tierlab routes"
	version = 1
)

var errDamaged = errors.New("the tables are damaged or cut short")

// Checksum identifies all of a graph that routes depend on, however its file was encoded or compressed.
func (m *Map) Checksum() string {
	sum := sha256.New()
	w := bufio.NewWriter(sum)
	for i, n := range m.Graph.Nodes {
		d := &m.domains[m.of[i]]
		_, _ = fmt.Fprintln(w, n.Name, n.Tier1 != 0, len(d.Name), d.Name, d.Stub) // a hash takes every write
	}
	for _, l := range m.Graph.Links {
		_, _ = fmt.Fprintln(w, l.A, l.B, l.Relation)
	}
	_ = w.Flush()
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// Store writes tables that Complete has filled.
func (t *Tables) Store(w io.Writer) error {
	if _, err := fmt.Fprintln(w, magic, version, t.Checksum()); err != nil {
		return err
	}
	packer, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(packer)
	for _, column := range slices.Concat(t.between, t.within) {
		if err := binary.Write(buffered, binary.LittleEndian, column); err != nil {
			return err
		}
	}
	return errors.Join(buffered.Flush(), packer.Close())
}

// Load reads stored tables, and refuses those of another graph. The graph sets how much is read.
func Load(m *Map, r io.Reader) (*Tables, error) {
	buffered := bufio.NewReader(r)
	line, err := buffered.ReadSlice('\n')
	heading, ok := strings.CutPrefix(string(line), magic+" ")
	stored, checksum, _ := strings.Cut(strings.TrimSpace(heading), " ")
	switch {
	case !ok:
		return nil, errors.New("these are not route tables; topo route -o writes them")
	case err != nil:
		return nil, errDamaged
	case stored != fmt.Sprint(version):
		return nil, fmt.Errorf("the tables have version %.10q, and this tierlab reads version %d; compute them again",
			stored, version)
	case checksum != m.Checksum():
		return nil, fmt.Errorf("the tables are for another graph: its checksum starts %.12q, and this one's %.12q",
			checksum, m.Checksum())
	}
	if err := m.CheckSize(); err != nil {
		return nil, err
	}
	unpacker, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, errDamaged
	}
	t := NewTables(m, &Policy{})
	if !t.readColumns(bufio.NewReader(unpacker)) {
		return nil, errDamaged
	}
	return t, nil
}

func (t *Tables) readColumns(r *bufio.Reader) bool {
	read := func(size int) []int32 {
		column := make([]int32, size)
		if binary.Read(r, binary.LittleEndian, column) != nil {
			return nil
		}
		return column
	}
	for i := range t.between {
		t.between[i] = read(len(t.speakers))
		if t.between[i] == nil {
			return false
		}
		for speaker, exit := range t.between[i] {
			if exit < noRoute || int(exit) >= len(t.domains[t.speakers[speaker]].borders) {
				return false
			}
		}
	}
	for n := range t.within {
		size := len(t.domains[t.of[n]].members)
		t.within[n] = read(size)
		if t.within[n] == nil || slices.Min(t.within[n]) < 0 || int(slices.Max(t.within[n])) >= size {
			return false
		}
	}
	// Only at its end does gzip check its sum.
	_, err := r.ReadByte()
	return errors.Is(err, io.EOF)
}
