// Package stats describes small, skewed samples. It gives no statistic for which the sample is too small.
//
// An infinite value stands for a trial that timed out, and so is censored. It ranks at that end of the sample, and any
// statistic that would depend on its true value is nil.
package stats

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"
)

// A Summary describes one figure over the trials.
type Summary struct {
	// Count is the number of trials, and Censored those of them that gave up.
	Count    int `json:"count"`
	Censored int `json:"timed_out"`

	Median   *float64  `json:"median"`
	MedianCI *Interval `json:"median_ci95"`
	Mean     *float64  `json:"mean"`
	MeanCI   *Interval `json:"mean_ci95"`

	Min *float64 `json:"min"`
	P5  *float64 `json:"p5"`
	P25 *float64 `json:"p25"`
	P75 *float64 `json:"p75"`
	P90 *float64 `json:"p90"`
	P95 *float64 `json:"p95"`
	P99 *float64 `json:"p99"`
	Max *float64 `json:"max"`
}

// Describe sums up trials, each with one value or more. The values of one trial share a lab and are not
// independent, so a trial counts once in the median, the mean and their intervals, by its own median or
// mean. The percentiles describe all the values.
func Describe(trials [][]float64) (s Summary) {
	var all, medians, means []float64
	for _, values := range trials {
		if len(values) == 0 {
			continue
		}
		median := Centre(values)
		if math.IsInf(median, 0) {
			s.Censored++
		}
		all, medians, means = append(all, values...), append(medians, median), append(means, stat.Mean(values, nil))
	}
	s.Count = len(medians)
	if s.Count == 0 {
		return s
	}
	slices.Sort(all)
	slices.Sort(medians)
	s.Median = known(Quantile(medians, 0.5))
	s.MedianCI = medianInterval(medians)
	if s.Censored == 0 {
		s.Mean = known(stat.Mean(means, nil))
		s.MeanCI = meanInterval(means)
	}
	s.Min, s.Max = known(all[0]), known(all[len(all)-1])
	s.P5, s.P25, s.P75 = percentile(all, 5), percentile(all, 25), percentile(all, 75)
	s.P90, s.P95, s.P99 = percentile(all, 90), percentile(all, 95), percentile(all, 99)
	return s
}

// Centre returns the value by which a trial counts: its median, unless it gave up part of the way.
func Centre(values []float64) float64 {
	if i := slices.IndexFunc(values, func(v float64) bool { return math.IsInf(v, 0) }); i >= 0 {
		return values[i]
	}
	return Quantile(slices.Sorted(slices.Values(values)), 0.5)
}

// Quantile interpolates between the ranks of sorted values, as R and NumPy do by default.
func Quantile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	below := sorted[int(whole)]
	if part < 1e-9 || math.IsInf(below, 0) {
		return below
	}
	return below + part*(sorted[int(whole)+1]-below)
}

// percentile is nil unless the sample is large enough for one value to be expected beyond it.
func percentile(sorted []float64, percent int) *float64 {
	if len(sorted)*min(percent, 100-percent) < 100 {
		return nil
	}
	return known(Quantile(sorted, float64(percent)/100))
}

// known rounds off the last digits, which hold only floating-point error.
func known(v float64) *float64 {
	if math.IsInf(v, 0) || math.IsNaN(v) {
		return nil
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 13, 64), 64) // it was a number a moment ago
	return &rounded
}
