package stats

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// tail is the probability that the true value lies beyond one given end of an interval.
const tail = 0.025

// Fewest is the smallest count that gives the median an interval. The range of five values covers it only 93.75% of the
// time.
const Fewest = 6

// An Interval is a confidence interval. An end is nil where it falls on a trial that gave up.
type Interval struct {
	Low  *float64 `json:"low"`
	High *float64 `json:"high"`
	// Coverage is the least chance that such an interval holds the true value. It is given only where it holds for any
	// distribution.
	Coverage float64 `json:"coverage,omitempty"`
}

// medianInterval returns the narrowest pair of ranks, k from each end, that holds the median 95% of the time.
// The number of values below the median is binomial, whatever their distribution.
func medianInterval(sorted []float64) *Interval {
	below := distuv.Binomial{N: float64(len(sorted)), P: 0.5}
	k := 0
	for below.CDF(float64(k)) <= tail {
		k++
	}
	if k == 0 {
		return nil
	}
	return &Interval{
		Low:      known(sorted[k-1]),
		High:     known(sorted[len(sorted)-k]),
		Coverage: *known(1 - 2*below.CDF(float64(k-1))),
	}
}

// meanInterval returns Student's interval, which is exact only for normal values.
func meanInterval(values []float64) *Interval {
	n := float64(len(values))
	if n < 2 {
		return nil
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(1-tail) * deviation / math.Sqrt(n)
	return &Interval{Low: known(mean - half), High: known(mean + half)}
}

// A Verdict says how one median stands to another.
type Verdict string

// Only Lower and Higher claim a difference. WithinNoise does not claim that there is none.
const (
	Lower       Verdict = "lower"
	Higher      Verdict = "higher"
	WithinNoise Verdict = "within noise"
	TooFew      Verdict = "too few trials"
	TimedOut    Verdict = "timed out"
	Unmeasured  Verdict = "not measured"
)

// Differs reports whether the verdict claims a difference.
func (v Verdict) Differs() bool { return v == Lower || v == Higher }

// Compare says how a's median stands to b's. They differ if their intervals lie further apart than a
// margin, which is the error of the instrument.
func Compare(a, b Summary, margin float64) Verdict {
	below := func(a, b *Interval) bool { return a.High != nil && b.Low != nil && *b.Low-*a.High > margin*(1+1e-9) }
	switch {
	case a.Count == 0 || b.Count == 0:
		return Unmeasured
	case a.MedianCI == nil || b.MedianCI == nil:
		return TooFew
	case below(a.MedianCI, b.MedianCI):
		return Lower
	case below(b.MedianCI, a.MedianCI):
		return Higher
	case slices.Contains([]*float64{a.MedianCI.Low, a.MedianCI.High, b.MedianCI.Low, b.MedianCI.High}, nil):
		return TimedOut
	}
	return WithinNoise
}
