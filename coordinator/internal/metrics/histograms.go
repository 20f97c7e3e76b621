package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
)

var (
	ofGroup = with(ofProtocol, "fault")
	buckets = prometheus.ExponentialBuckets(0.00025, 4, 11)

	stepsTotal     = counter("steps_total", "Steps of valid trials.", with(ofGroup, "converged")...)
	saturatedTotal = counter("saturated_steps_total", "Steps of valid trials whose figures a host's load may have set.",
		ofGroup...)
)

// A group is the steps of one kind of fault, under one protocol at one point of a sweep.
type group struct {
	groupID
	steps []*results.Step
}

type groupID struct {
	protocol protocol.Name
	sweep    string
	fault    fault.Kind
}

func groupsOf(rows []*results.Row) (groups []*group) {
	known := map[groupID]*group{}
	for _, row := range rows {
		for s := range row.Steps {
			if s.Skipped != "" {
				continue
			}
			id := groupID{row.Protocol, sweepOf(row.Sweep), s.Fault}
			if known[id] == nil {
				known[id] = &group{groupID: id}
				groups = append(groups, known[id])
			}
			known[id].steps = append(known[id].steps, s)
		}
	}
	return groups
}

// series returns the group's counters and histograms, and the number of series that Prometheus makes of them.
func (g *group) series(lab []string) (out sampleSet, count int) {
	labels := with(lab, string(g.protocol), g.sweep, string(g.fault))
	settled, saturated := 0, 0
	for _, s := range g.steps {
		if s.Converged {
			settled++
		}
		if s.Saturated {
			saturated++
		}
	}
	out.count(stepsTotal, settled, with(labels, "true")...)
	out.count(stepsTotal, len(g.steps)-settled, with(labels, "false")...)
	out.count(saturatedTotal, saturated, labels...)
	for _, f := range figures {
		if f.total == nil && f.histogram == nil {
			continue
		}
		measured, sum, within := g.tally(f.Figure)
		if measured > 0 && f.total != nil {
			out.add(*f.total, sum, labels...)
		}
		if measured > 0 && f.histogram != nil {
			out = append(out, prometheus.MustNewConstHistogram(f.histogram.Desc, measured, sum, within, labels...))
			count += len(buckets) + 2 // with the last bucket, the sum and the count
		}
	}
	return out, count + len(out)
}

func (g *group) tally(figure results.Figure) (measured uint64, sum float64, within map[float64]uint64) {
	within = map[float64]uint64{}
	for _, bound := range buckets {
		within[bound] = 0
	}
	for _, s := range g.steps {
		value := s.Value(figure)
		if value == nil {
			continue
		}
		measured++
		sum += *value
		for _, bound := range buckets {
			if *value <= bound {
				within[bound]++
			}
		}
	}
	return measured, sum, within
}
