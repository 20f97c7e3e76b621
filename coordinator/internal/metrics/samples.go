package metrics

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A family is the series of one name.
type family struct {
	*prometheus.Desc
	kind prometheus.ValueType
}

// names lists every family, so that a test can check that the manual has them all.
var names []string

func declare(kind prometheus.ValueType, name, help string, labels []string) family {
	name = "tierlab_" + name
	names = append(names, name)
	return family{prometheus.NewDesc(name, help, labels, nil), kind}
}

func gauge(name, help string, labels ...string) family {
	return declare(prometheus.GaugeValue, name, help, labels)
}

func counter(name, help string, labels ...string) family {
	return declare(prometheus.CounterValue, name, help, labels)
}

// with returns a longer list of labels, or of their values.
func with(labels []string, more ...string) []string { return slices.Concat(labels, more) }

// A sampleSet gathers the samples of one scrape.
type sampleSet []prometheus.Metric

func (s *sampleSet) add(f family, value float64, labels ...string) {
	metric, err := prometheus.NewConstMetric(f.Desc, f.kind, value, labels...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(f.Desc, err)
	}
	*s = append(*s, metric)
}

// measured adds a sample, unless the figure was not measured.
func (s *sampleSet) measured(f family, value *float64, labels ...string) {
	if value != nil {
		s.add(f, *value, labels...)
	}
}

func (s *sampleSet) count(f family, value int, labels ...string) { s.add(f, float64(value), labels...) }

func (s *sampleSet) flag(f family, holds bool, labels ...string) {
	value := 0.0
	if holds {
		value = 1
	}
	s.add(f, value, labels...)
}

// instant leaves out a time that is not known.
func (s *sampleSet) instant(f family, at time.Time, labels ...string) {
	if !at.IsZero() {
		s.add(f, float64(at.UnixMicro())/1e6, labels...)
	}
}

// oneOf writes a series for each choice, with the choice as its last label. The chosen one has the value 1, and the
// others 0.
func oneOf[T ~string](s *sampleSet, f family, choices []T, chosen T, labels ...string) {
	for _, choice := range choices {
		s.flag(f, choice == chosen, with(labels, string(choice))...)
	}
}

// A collector is an unchecked Prometheus collector: it describes no series in advance, since they come and go.
type collector func(*sampleSet)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	var s sampleSet
	c(&s)
	for _, metric := range s {
		out <- metric
	}
}
