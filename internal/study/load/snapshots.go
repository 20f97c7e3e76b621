package load

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// maxSnapshots is more than thirty years of monthly files.
const maxSnapshots = 400

// snapshotPaths returns the files of a replay. A list keeps its order, and a folder's dated files go by date.
func (l *loader) snapshotPaths() (paths []string, notices []string, _ error) {
	const key = "topology.snapshots"
	for _, name := range l.study.Topology.Snapshots {
		path := l.beside(name)
		entries, err := os.ReadDir(path)
		if err != nil {
			paths = append(paths, path) // reading it as a file says what is wrong
			continue
		}
		var dated, others []string
		for _, entry := range entries {
			switch name := entry.Name(); {
			case entry.IsDir() || name[0] == '.':
			case study.DateIn(name) == "":
				others = append(others, name)
			default:
				dated = append(dated, name)
			}
		}
		slices.SortStableFunc(dated, func(a, b string) int { return strings.Compare(study.DateIn(a), study.DateIn(b)) })
		for i, name := range dated {
			if i > 0 && study.DateIn(name) == study.DateIn(dated[i-1]) {
				return nil, nil, check.Errorf(key,
					"%s and %s have the same date; take one out of the folder, or list the files", dated[i-1], name)
			}
			paths = append(paths, filepath.Join(path, name))
		}
		if len(others) > 0 {
			notices = append(notices, "left out the files with no date in their names: "+wording.FirstFew(others))
		}
	}
	switch {
	case len(paths) < 2:
		return nil, nil, check.Errorf(key,
			"a replay needs at least two files, and found %d; in a folder, each needs a date in its name, "+
				"as in 19980101.as-rel.txt", len(paths))
	case len(paths) > maxSnapshots:
		return nil, nil, check.Errorf(key, "%d files are more than the limit of %d", len(paths), maxSnapshots)
	}
	return paths, notices, nil
}

// readSnapshots reads a replay's files, and leaves each one's name in its input.
func (l *loader) readSnapshots() (read []topologyFile, notices []string, _ error) {
	paths, notices, err := l.snapshotPaths()
	if err != nil {
		return nil, nil, err
	}
	for _, path := range paths {
		one, err := l.readTopology("topology.snapshots", path)
		if err != nil {
			return nil, nil, err
		}
		one.name = cmp.Or(study.DateIn(filepath.Base(path)), filepath.Base(path))
		read = append(read, one)
	}
	return read, notices, nil
}

// buildReplay makes a lab of each snapshot, and merges them. A sample is drawn from the first, and followed through the
// rest.
func (l *loader) buildReplay(read []topologyFile, options tiers.Options) (*tiers.Lab, error) {
	if options.Sample > 0 {
		var err error
		if options.Hold, err = promoted(read, options); err != nil {
			return nil, err
		}
	}
	merged := &tiers.Lab{}
	var names []string
	var graphs []*topology.Graph
	for i, one := range read {
		lab, err := one.build(options)
		if err != nil {
			return nil, err
		}
		if i == 0 && options.Sample > 0 {
			options.Sample = 0
			options.Follow = options.Hold
			for _, n := range lab.Graph.Nodes {
				options.Follow = append(options.Follow, n.Name)
			}
		} else if extra := outsiders(lab.Graph, options.Follow); extra > 0 {
			lab.Notices = append(lab.Notices,
				fmt.Sprintf("%d router(s) join the sample, as the way up of routers whose providers are outside it",
					extra))
		}
		for _, notice := range lab.Notices {
			merged.Notices = append(merged.Notices, one.name+": "+notice)
		}
		merged.Core = cmp.Or(merged.Core, lab.Core)
		names = append(names, one.name)
		graphs = append(graphs, lab.Graph)
	}
	start := 0
	if date := l.study.Topology.Start; date != "" {
		var err error
		if start, err = study.FindSnapshot(names, date); err != nil {
			return nil, check.At("topology.start", err)
		}
	}
	merged.Graph = topology.Merge(names[start:], graphs[start:])
	return merged, nil
}

// promoted returns the routers that are in the core of a later snapshot, and not in that of the first.
func promoted(read []topologyFile, options tiers.Options) (names []string, _ error) {
	options.Sample = 0
	known := map[string]bool{}
	for i, one := range read {
		lab, err := one.build(options)
		if err != nil {
			return nil, err
		}
		for _, n := range lab.Graph.Core() {
			name := lab.Graph.Nodes[n].Name
			if i > 0 && !known[name] {
				names = append(names, name)
			}
			known[name] = true
		}
	}
	return names, nil
}

func outsiders(g *topology.Graph, followed []string) (count int) {
	sorted := slices.Sorted(slices.Values(followed))
	for _, n := range g.Nodes {
		if _, found := slices.BinarySearch(sorted, n.Name); !found && followed != nil {
			count++
		}
	}
	return count
}
