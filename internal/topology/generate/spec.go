package generate

import (
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Spec is one of GT-ITM's parameter files.
type Spec struct {
	TransitStub
	// Graphs is the number of graphs that it asks for.
	Graphs int
	// Seed is nil if it gives none.
	Seed *seed.Seed
}

// ReadSpec reads the parameters of a transit-stub graph.
func ReadSpec(file *source.File) (*Spec, error) {
	spec := &Spec{}
	var start int
	flat := func(f *Flat) specRow {
		return specRow{
			"SIZE SCALE METHOD ALPHA [BETA] [GAMMA]", 4, []*int{&f.Size, &f.Scale, (*int)(&f.Method)},
			[]*float64{&f.Alpha, &f.Beta, &f.Gamma},
		}
	}
	rows := []specRow{
		{"ts GRAPHS [SEED]", 1, []*int{&spec.Graphs, &start}, nil},
		{
			"STUBS TRANSIT-STUB-LINKS STUB-STUB-LINKS",
			3,
			[]*int{&spec.StubsPerRouter, &spec.TransitStubLinks, &spec.StubStubLinks},
			nil,
		},
		flat(&spec.Domains), flat(&spec.Transit), flat(&spec.Stub),
	}
	read := 0
	for line, text := range file.Lines() {
		text, _, _ = strings.Cut(text, "#")
		words := strings.Fields(text)
		switch {
		case len(words) == 0:
			continue
		case read == len(rows):
			return nil, file.Errorf(line, "a transit-stub specification has %d rows, and this is one more", len(rows))
		case read == 0 && words[0] != "ts":
			return nil, file.Errorf(line, "expected ts, which starts a transit-stub specification, but found %s",
				wording.Excerpt(words[0]))
		case read == 0:
			words = words[1:]
		}
		if !rows[read].fill(words) {
			return nil, file.Errorf(line, "expected %s, but found %s", rows[read].shape, wording.Excerpt(text))
		}
		read++
		if read == 1 && len(words) > 1 {
			spec.Seed = new(seed.Seed(start))
		}
	}
	if read < len(rows) {
		return nil, file.Errorf(0, "the file is cut short: it lacks the row %s", rows[read].shape)
	}
	if err := spec.check(); err != nil {
		return nil, file.Errorf(0, "%w", err)
	}
	return spec, nil
}

// A specRow is whole numbers and then fractions, of which the first few are required.
type specRow struct {
	shape     string
	required  int
	wholes    []*int
	fractions []*float64
}

func (r specRow) fill(words []string) bool {
	if len(words) < r.required || len(words) > len(r.wholes)+len(r.fractions) {
		return false
	}
	for i, word := range words {
		var err error
		if i < len(r.wholes) {
			*r.wholes[i], err = strconv.Atoi(word)
		} else {
			*r.fractions[i-len(r.wholes)], err = strconv.ParseFloat(word, 64)
		}
		if err != nil {
			return false
		}
	}
	return true
}
