package study

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Shaper gives links their delay and rate.
type Shaper string

// The shapers. BPF is used where links have only loss, which needs no queue.
const (
	Netem     Shaper = "netem"
	DelayLine Shaper = "delay-line"
	BPF       Shaper = "bpf"
	Simulator Shaper = "simulator"
	Keeper    Shaper = "virtual-clock"
)

const (
	longestDelay = 10 * time.Second
	lowestRate   = Rate(10_000)
	highestRate  = Rate(100e9)
	maxLinkRules = 10_000
	// fullFrame is the bytes of the largest Ethernet frame.
	fullFrame = 1514
)

// A LinkRule sets properties of a named link, or of those that its filter admits. It leaves alone what it does not set.
type LinkRule struct {
	Link Target `json:"link,omitzero"`
	Filter
	Delay  *Delay    `json:"delay,omitempty"`
	Jitter *Duration `json:"jitter,omitempty"`
	Loss   *float64  `json:"loss,omitempty"`
	Rate   *Rate     `json:"rate,omitempty"`
}

// A Shape is a link's properties, the same in both directions. The zero value is a plain link.
type Shape struct {
	// A frame takes Delay, and up to Jitter more. It never overtakes another.
	Delay, Jitter time.Duration
	Loss          float64
	Rate          Rate
}

// Queues reports whether frames must wait on the link.
func (s Shape) Queues() bool { return s.Delay > 0 || s.Jitter > 0 || s.Rate > 0 }

// Longest returns the most that a frame takes on the link when no other is ahead of it.
func (s Shape) Longest() time.Duration { return s.Delay + s.Jitter + s.Rate.Time(fullFrame) }

// Backlog returns how long a frame may wait for its turn on a link with a rate, before it is dropped.
func (s Shape) Backlog() time.Duration { return max(50*time.Millisecond, s.Rate.Time(8*fullFrame)) }

func (r LinkRule) check(path string) error {
	errs := []error{r.Filter.check(path)}
	switch {
	case r.Delay == nil && r.Jitter == nil && r.Loss == nil && r.Rate == nil:
		return check.Errorf(path, "give a delay, jitter, loss or rate")
	case r.Link.Choice != "" && r.Link.Choice != All:
		return check.Errorf(path+".link", "name the link, as in link: [a, b], or leave it out for all")
	case r.Link.Ends != [2]string{} && r.Filter != Filter{}:
		return check.Errorf(path, "city, as, tier and kind cannot go with a named link")
	case r.Loss != nil && !(*r.Loss >= 0 && *r.Loss < 1):
		return check.Errorf(path+".loss", "%v is not a share from 0 to below 1, such as 0.05 or 5%%", *r.Loss)
	case r.Rate != nil && *r.Rate != 0 && (*r.Rate < lowestRate || *r.Rate > highestRate):
		return check.Errorf(path+".rate", "%v is outside the range from %v to %v", *r.Rate, lowestRate, highestRate)
	}
	if r.Delay != nil && *r.Delay != ByDistance {
		errs = append(errs, check.Range(path+".delay", time.Duration(*r.Delay), 0, longestDelay))
	}
	if r.Jitter != nil {
		errs = append(errs, check.Range(path+".jitter", time.Duration(*r.Jitter), 0, longestDelay))
	}
	return check.First(errs...)
}

// Shapes returns each link's properties: the topology's delay, and then each rule in turn. It
// returns nothing if all links are plain.
func (s *Settings) Shapes(g *topology.Graph) ([]Shape, error) { return s.shapesOver(g, Shape{}) }

func (s *Settings) shapesOver(g *topology.Graph, base Shape) ([]Shape, error) {
	shapes := slices.Repeat([]Shape{base}, len(g.Links))
	for id, l := range g.Links {
		shapes[id].Delay = cmp.Or(l.Delay, base.Delay)
	}
	var lab *Finder
	for i, rule := range s.Links {
		if lab == nil {
			lab = NewFinder(g.Union())
		}
		if err := rule.apply(lab, shapes); err != nil {
			return nil, check.At(check.ItemPath("links", i), err)
		}
	}
	for id, shape := range shapes {
		ends := func() string { return strings.Join(g.Ends(topology.LinkID(id)), "–") }
		if shape.Delay < 0 || shape.Delay > longestDelay {
			return nil, check.Errorf("topology",
				"%s has a delay of %v, and the limit is %v; set another, as in links: {delay: 0s}",
				ends(), shape.Delay, longestDelay)
		}
		if shape.Jitter >= time.Duration(s.Timers.Hello) {
			return nil, check.Errorf("links",
				"the jitter of %s must be less than the hello interval, or hellos would go missing by it", ends())
		}
	}
	if !slices.ContainsFunc(shapes, func(s Shape) bool { return s != Shape{} }) {
		return nil, nil
	}
	return shapes, nil
}

func (r LinkRule) apply(lab *Finder, shapes []Shape) error {
	links, err := r.links(lab)
	if err != nil {
		return err
	}
	byDistance := r.Delay != nil && *r.Delay == ByDistance
	located := 0
	for _, id := range links {
		shape := &shapes[id]
		if byDistance {
			link := lab.Links[id]
			if delay, known := PropagationDelay(lab.Nodes[link.A].Position, lab.Nodes[link.B].Position); known {
				shape.Delay = delay
				located++
			}
		} else if r.Delay != nil {
			shape.Delay = time.Duration(*r.Delay)
		}
		if r.Jitter != nil {
			shape.Jitter = time.Duration(*r.Jitter)
		}
		if r.Loss != nil {
			shape.Loss = *r.Loss
		}
		if r.Rate != nil {
			shape.Rate = *r.Rate
		}
	}
	if byDistance && located == 0 {
		return errors.New("a delay by distance needs coordinates, and none of these links has them at both ends")
	}
	return nil
}

func (r LinkRule) links(lab *Finder) (links []topology.LinkID, _ error) {
	if r.Link.Ends != [2]string{} {
		id, err := lab.Link(r.Link.Ends)
		return []topology.LinkID{id}, err
	}
	filter, err := lab.Normalise(r.Filter)
	if err != nil {
		return nil, err
	}
	for id := range topology.LinkID(len(lab.Links)) {
		if lab.AdmitsLink(filter, id) {
			links = append(links, id)
		}
	}
	if len(links) == 0 {
		return nil, fmt.Errorf("the lab has no link of %s", filter.InWords())
	}
	return links, nil
}

// PropagationDelay returns how long light in a straight fibre takes between two places. Coordinates on a plane are
// taken for kilometres.
func PropagationDelay(a, b topology.Position) (_ time.Duration, known bool) {
	const perKilometre = 5 * time.Microsecond
	if a.On != b.On || a.On == topology.Nowhere {
		return 0, false
	}
	distance := math.Hypot(a.X-b.X, a.Y-b.Y)
	if a.On == topology.Globe {
		distance = greatCircle(a, b)
	}
	// The cap keeps the conversion from overflowing.
	return time.Duration(min(distance, 1e9) * float64(perKilometre)).Round(time.Microsecond), true
}

// greatCircle returns the kilometres between two places on the globe, by the haversine formula.
func greatCircle(a, b topology.Position) float64 {
	const earthRadius, radian = 6371, math.Pi / 180
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radian)) / 2 }
	h := haversine(a.Y-b.Y) + math.Cos(a.Y*radian)*math.Cos(b.Y*radian)*haversine(a.X-b.X)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(1, h)))
}
