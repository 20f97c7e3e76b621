package stats

import (
	"math"
	"math/rand/v2"
	"testing"
)

var gaveUp = math.Inf(1)

func describe(values ...float64) Summary {
	var trials [][]float64
	for _, v := range values {
		trials = append(trials, []float64{v})
	}
	return Describe(trials)
}

// ranks returns n down to 1, so that a value is its own rank.
func ranks(n int) (values []float64) {
	for v := n; v > 0; v-- {
		values = append(values, float64(v))
	}
	return values
}

func near(t *testing.T, what string, got *float64, want, within float64) {
	t.Helper()
	if got == nil {
		t.Errorf("%s is null, want %v", what, want)
	} else if math.Abs(*got-want) > within {
		t.Errorf("%s is %v, want %v", what, *got, want)
	}
}

// These are from the textbook table of distribution-free intervals for the median.
func TestMedianIntervalsHaveThePublishedRanks(t *testing.T) {
	for _, want := range []struct{ n, low, high, percent float64 }{
		{6, 1, 6, 96.9},
		{7, 1, 7, 98.4},
		{8, 1, 8, 99.2},
		{9, 2, 8, 96.1},
		{10, 2, 9, 97.9},
		{11, 2, 10, 98.8},
		{12, 3, 10, 96.1},
		{13, 3, 11, 97.8},
		{14, 3, 12, 98.7},
		{15, 4, 12, 96.5},
		{16, 4, 13, 97.9},
		{17, 5, 13, 95.1},
		{18, 5, 14, 96.9},
		{19, 5, 15, 98.1},
		{20, 6, 15, 95.9},
	} {
		ci := describe(ranks(int(want.n))...).MedianCI
		near(t, "the low rank", ci.Low, want.low, 0)
		near(t, "the high rank", ci.High, want.high, 0)
		near(t, "the coverage", &ci.Coverage, want.percent/100, 0.0005)
	}
	for n := range Fewest {
		if ci := describe(ranks(n)...).MedianCI; ci != nil {
			t.Errorf("%d values have an interval", n)
		}
	}
}

// The example of ci.median in R's statpsych package.
func TestAPublishedMedian(t *testing.T) {
	s := describe(30.2, 20.4, 15.1, 10.2, 10.5, 60.8, 20.8, 25.0, 20.7, 30.9, 10.8, 5.1, 50.9, 40.0, 20.9, 10.8, 0,
		20.5, 50.8)
	near(t, "the median", s.Median, 20.7, 0)
	near(t, "the low end", s.MedianCI.Low, 10.8, 0)
	near(t, "the high end", s.MedianCI.High, 30.9, 0)
}

// Student's own data on sleep, as R's t.test and quantile give them.
func TestAPublishedMean(t *testing.T) {
	s := describe(1.2, 2.4, 1.3, 1.3, 0, 1.0, 1.8, 0.8, 4.6, 1.4)
	near(t, "the mean", s.Mean, 1.58, 0)
	near(t, "the low end", s.MeanCI.Low, 0.7001142, 1e-7)
	near(t, "the high end", s.MeanCI.High, 2.4598858, 1e-7)
	near(t, "p25", s.P25, 1.05, 0)
	near(t, "p75", s.P75, 1.7, 0)
}

func TestAPercentileNeedsAValueBeyondIt(t *testing.T) {
	for fewest, get := range map[int]func(Summary) *float64{
		4: func(s Summary) *float64 { return s.P75 }, 10: func(s Summary) *float64 { return s.P90 },
		20: func(s Summary) *float64 { return s.P5 }, 100: func(s Summary) *float64 { return s.P99 },
	} {
		if get(describe(ranks(fewest-1)...)) != nil || get(describe(ranks(fewest)...)) == nil {
			t.Errorf("a percentile does not begin at %d values", fewest)
		}
	}
	near(t, "p95 of 1 to 100", describe(ranks(100)...).P95, 95.05, 0)
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	const rounds = 4000
	// Three standard errors of the simulation itself.
	slack := 3 * math.Sqrt(0.95*0.05/rounds)
	for _, d := range []struct {
		name         string
		draw         func(*rand.Rand) float64
		median, mean float64
	}{
		{"normal", (*rand.Rand).NormFloat64, 0, 0},
		{"uniform, as a timer's phase", (*rand.Rand).Float64, 0.5, 0.5},
		{"exponential", (*rand.Rand).ExpFloat64, math.Ln2, 1},
		{"log-normal", func(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) }, 1, math.Exp(0.5)},
		{
			"fast, but one in five waits for a timer",
			func(r *rand.Rand) float64 { return r.Float64() + 100*float64(r.IntN(5)/4) },
			0.625,
			20.5,
		},
	} {
		for _, n := range []int{6, 10, 30} {
			random, ofMedian, ofMean, stated := rand.New(rand.NewPCG(1, uint64(n))), 0.0, 0.0, 0.0
			for range rounds {
				values := make([]float64, n)
				for i := range values {
					values[i] = d.draw(random)
				}
				s := describe(values...)
				stated = s.MedianCI.Coverage
				if *s.MedianCI.Low <= d.median && d.median <= *s.MedianCI.High {
					ofMedian += 1.0 / rounds
				}
				if *s.MeanCI.Low <= d.mean && d.mean <= *s.MeanCI.High {
					ofMean += 1.0 / rounds
				}
			}
			t.Logf("%s, %d trials: median %.1f%%, mean %.1f%%", d.name, n, 100*ofMedian, 100*ofMean)
			if stated < 0.95 || math.Abs(ofMedian-stated) > slack {
				t.Errorf("%s, %d trials: the median was covered %v of the time, and the interval states %v",
					d.name, n, ofMedian, stated)
			}
			if d.name == "normal" {
				near(t, "the mean's coverage", &ofMean, 0.95, slack)
			}
		}
	}
}

func TestGivingUpNeverImprovesAStatistic(t *testing.T) {
	s := describe(1, 2, 3, 4, 5, gaveUp, gaveUp)
	near(t, "the median", s.Median, 4, 0)
	near(t, "the low end", s.MedianCI.Low, 1, 0)
	if s.Count != 7 || s.Censored != 2 || s.MedianCI.High != nil || s.Mean != nil || s.MeanCI != nil || s.Max != nil ||
		s.P75 != nil {
		t.Errorf("got %+v", s)
	}
	if s := describe(1, 2, gaveUp, gaveUp); s.Median != nil {
		t.Errorf("half gave up, and the median is %v", *s.Median)
	}
	near(t, "the median where less is worse", describe(-gaveUp, 1, 2).Median, 1, 0)
}

func TestATrialCountsOnceHoweverManyValuesItHas(t *testing.T) {
	s := Describe([][]float64{ranks(101), {1000}, {2000, 3000}})
	near(t, "the median", s.Median, 1000, 0)
	near(t, "the least", s.Min, 1, 0)
	if s.Count != 3 || s.MedianCI != nil || s.P99 == nil {
		t.Errorf("got %+v", s)
	}
	if s := Describe([][]float64{{1, 1, gaveUp}}); s.Median != nil || s.Censored != 1 {
		t.Errorf("a trial that was cut short has a median: %+v", s)
	}
}

func TestCompare(t *testing.T) {
	low, high := describe(1, 2, 3, 4, 5, 6), describe(7, 8, 9, 10, 11, 12)
	for _, c := range []struct {
		a, b   Summary
		margin float64
		want   Verdict
	}{
		{low, high, 0, Lower},
		{high, low, 0, Higher},
		{low, high, 1, WithinNoise},
		{low, low, 0, WithinNoise},
		{low, describe(6, 8, 9, 10, 11, 12), 0, WithinNoise},
		{low, describe(100, 100, 100, 100, 100), 0, TooFew},
		{low, describe(), 0, Unmeasured},
		{describe(1, 2, 3, 4, 5, gaveUp), high, 0, TimedOut},
		{low, describe(7, 8, 9, 10, 11, gaveUp), 0, Lower},
		{low, describe(1, gaveUp, gaveUp, gaveUp, gaveUp, gaveUp), 0, TimedOut},
	} {
		if got := Compare(c.a, c.b, c.margin); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestNoiseIsSeldomCalledADifference(t *testing.T) {
	const rounds = 4000
	for _, n := range []int{6, 10, 17, 30} {
		random, claims := rand.New(rand.NewPCG(2, uint64(n))), 0
		draw := func() Summary {
			values := make([]float64, n)
			for i := range values {
				values[i] = random.ExpFloat64()
			}
			return describe(values...)
		}
		for range rounds {
			if Compare(draw(), draw(), 0).Differs() {
				claims++
			}
		}
		t.Logf("%d trials: %.2f%% false claims", n, 100*float64(claims)/rounds)
		if claims > rounds/100 {
			t.Errorf("%d of %d equal pairs of %d trials were said to differ", claims, rounds, n)
		}
	}
}
