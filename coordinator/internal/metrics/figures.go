package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/tierlab/tierlab/internal/results"
)

// figureFamilies holds the metric families of one figure. Its row in the table of figures says which of them it has.
type figureFamilies struct {
	results.Figure
	last family
	// A headline figure has a series for each recent step, and one for its median.
	headline       bool
	recent, median family
	// total and histogram are nil for most figures.
	total, histogram *family
}

var figures = declareFigures()

func declareFigures() (declared []figureFamilies) {
	for _, figure := range results.Figures {
		metric := figure.Definition().Metric
		if metric.Name == "" {
			continue
		}
		f := figureFamilies{Figure: figure, last: gauge("last_step_"+metric.Name, metric.Help, ofProtocol...)}
		if metric.Headline {
			f.headline = true
			f.recent = gauge("step_"+metric.Name, metric.Help, ofStep...)
			f.median = gauge("median_"+metric.Name, metric.Help+" The median of the valid trials.", ofRow...)
		}
		if metric.TotalHelp != "" {
			f.total = new(counter(metric.Name+"_total", metric.TotalHelp, ofGroup...))
		}
		if metric.HistogramHelp != "" {
			f.histogram = new(declare(prometheus.UntypedValue, metric.Name, metric.HistogramHelp, ofGroup))
		}
		declared = append(declared, f)
	}
	return declared
}

// withoutDetails returns a step's result without the parts that grow with the lab.
func withoutDetails(s results.Step) *results.Step {
	s.Routers, s.Changes, s.Lab, s.Target = nil, nil, nil, nil
	return &s
}
