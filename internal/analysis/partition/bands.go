package partition

import "math"

// tolerance is how far a load may be from its fair share, either way.
const tolerance = 0.1

// A band is the range of loads that a part may have. A load is a number of routers.
type band struct {
	fair      float64
	low, high int
}

// excess is the distance from a load to the band.
func (b band) excess(load int) int { return max(b.low-load, load-b.high, 0) }

// fairBands gives each part the band of whole numbers near its fair share. It ignores pins.
func fairBands(routers int, parts []Part) []band {
	const rounding = 1e-9 // so that 110 is within 10% of 100
	bands := make([]band, len(parts))
	for p, fair := range fairShares(routers, parts) {
		low := int(math.Ceil(fair * (1 - tolerance - rounding)))
		high := int(fair * (1 + tolerance + rounding))
		if low > high {
			low, high = high, low // no whole number is near enough, and these two are the nearest
		}
		if routers >= len(parts) {
			low, high = max(low, 1), max(high, 1)
		}
		bands[p] = band{fair, min(low, parts[p].Limit), min(high, parts[p].Limit)}
	}
	return bands
}

// fairShares divides the routers by share, and again among the others whenever a part reaches its limit.
func fairShares(routers int, parts []Part) []float64 {
	fair, full := make([]float64, len(parts)), make([]bool, len(parts))
	for {
		// Shares are scaled by the largest, so that their sum cannot overflow.
		largest, total, before := 0.0, 0.0, routers
		for p, part := range parts {
			if !full[p] {
				largest = max(largest, part.Share)
			}
		}
		for p, part := range parts {
			if !full[p] {
				total += part.Share / largest
			}
		}
		settled := true
		for p, part := range parts {
			if full[p] {
				continue
			}
			fair[p] = float64(before) * (part.Share / largest) / total
			if fair[p] > float64(part.Limit) {
				fair[p] = float64(part.Limit)
				full[p] = true
				settled = false
				routers -= part.Limit
			}
		}
		if settled {
			return fair
		}
	}
}
