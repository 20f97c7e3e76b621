package trial

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/analysis/reach"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// warmEchoes is the number of echoes that follow each first one, and so find the caches full.
const warmEchoes = 4

// stationPairs returns the pairs of stations that working links and live routers join.
func stationPairs(lab *topology.Graph, state fault.LabState) reach.Pairs {
	adjacency := state.Working(lab)
	parts := map[topology.NodeID]int{}
	for i, part := range adjacency.Components() {
		for _, n := range part {
			parts[n] = i
		}
	}
	groups := make([][]topology.NodeID, len(adjacency))
	for i := range lab.Stations {
		if router := state.Behind(lab, lab.StationID(i)); state.Router(router) == fault.RouterUp {
			groups[parts[router]] = append(groups[parts[router]], lab.StationID(i))
		}
	}
	return reach.Among(groups)
}

// allowed reports for each pair of stations whether the policy lets their routers reach each other.
func (s *step) allowed(pairs []topology.Pair) []bool {
	lab := &s.Plan.Lab
	routers := make([]topology.Pair, len(pairs))
	for i, pair := range pairs {
		routers[i] = topology.Pair{s.after.Behind(lab, pair[0]), s.after.Behind(lab, pair[1])}
	}
	return reach.Allowed(s.after.Graph, s.after.Working(lab), s.Plan.Study.Policy == study.Strict, routers)
}

// stationFlows returns flows between stations, and how many of the first ones belong to a station that moves. Such a
// station gets a flow in only one direction with each peer, since traffic the other way could tell the protocol of the
// move.
func (s *step) stationFlows() (flows []topology.Pair, moving int) {
	lab := &s.Plan.Lab
	most := s.Plan.Study.Probes.Flows
	if len(lab.Stations) < 2 {
		return nil, 0
	}
	random := s.random("station flows")
	named, _ := s.Plan.Between() // the plan has been checked
	var peers []topology.NodeID
	for i := range lab.Stations {
		peers = append(peers, lab.StationID(i))
	}
	seed.Shuffle(random, peers)
	for _, pair := range slices.Backward(named) {
		peers = append(pair[:], peers...)
	}
	joined := map[topology.Pair]bool{}
	add := func(from, to topology.NodeID) bool {
		isDown := func(id topology.NodeID) bool {
			return s.down[s.before.Behind(lab, id)] || s.down[s.after.Behind(lab, id)]
		}
		fits := from != to && len(flows) < most && !joined[topology.Pair{from, to}] && !isDown(from) && !isDown(to)
		if fits {
			flows = append(flows, topology.Pair{from, to})
			joined[topology.Pair{from, to}] = true
			joined[topology.Pair{to, from}] = joined[topology.Pair{to, from}] || s.moved[from] || s.moved[to]
		}
		return fits
	}
	// The first flow leads toward the station, and so do three in four of the rest.
	turns := map[topology.NodeID]int{}
	for _, peer := range peers {
		for _, station := range slices.Sorted(maps.Keys(s.moved)) {
			from, to := peer, station
			if turns[station]%4 == 3 {
				from, to = station, peer
			}
			if add(from, to) {
				turns[station]++
			}
		}
	}
	moving = len(flows)
	for _, pair := range slices.Concat(named, stationPairs(lab, s.before).Sample(2*most, random)) {
		add(pair[0], pair[1])
	}
	return flows, moving
}

// warmCaches has the two ends of each flow look each other up, as the ends of a real connection would have. The last
// step left the caches empty, and a flow fills only its sender's. Without this, a hand-over would include a cold
// look-up.
func (s *step) warmCaches(ctx context.Context, flows []topology.Pair) error {
	if len(flows) == 0 {
		return nil
	}
	pairs := slices.Clone(flows)
	for _, flow := range flows {
		pairs = append(pairs, topology.Pair{flow[1], flow[0]})
	}
	_, err := s.testPairs(ctx, pairs)
	return err
}

// fillStationFlows works out the outages between stations. If the step only moves stations, they are also its main
// outage figures.
func (s *step) fillStationFlows(out *results.Step, flows []outage.Flow, changed bool) (longest time.Duration) {
	all := s.sumFlows(flows, s.flowsMoving, changed)
	onlyMoves := len(s.moved) > 0 && !s.changesNetwork
	if s.leavesLoss || onlyMoves && s.flowsMoving == 0 {
		// The other flows say nothing about a move, and lasting loss makes any outage meaningless.
		all = flowSum{count: all.count}
	}
	if onlyMoves {
		out.Flows, out.Outage, out.PacketsLost = all.count, all.outage, all.lost
	}
	if all.count == nil {
		return 0
	}
	out.Stations = &results.Stations{Flows: all.count, Outage: all.outage, PacketsLost: all.lost}
	// A hand-over that some peer never completes has no length.
	moving := s.sumFlows(flows[:s.flowsMoving], 0, changed)
	if all.outage != nil && moving.count != nil && moving.count.Unrecovered == 0 {
		out.Stations.Handover = moving.outage
	}
	return all.longest
}

// measureStations measures the stations of a lab that has converged. Its traffic does not count in the step's other
// figures.
func (s *step) measureStations(ctx context.Context, out *results.Step) error {
	lab := &s.Plan.Lab
	probes := s.Plan.Study.Probes
	if len(lab.Stations) < 2 {
		return nil
	}
	out.Stations = cmp.Or(out.Stations, &results.Stations{})
	connected := stationPairs(lab, s.after)
	size := int(probes.Pairs)
	if probes.Pairs == study.AllPairs {
		size = int(connected.Count())
	}
	pairs := connected.Sample(size, s.random("station pairs"))
	if err := s.testColdReachability(ctx, out, connected.Count(), pairs); err != nil {
		return err
	}
	timed, _ := s.Plan.Between() // the plan has been checked
	if timed == nil {
		timed = s.pairsToTime(connected)
	}
	if len(timed) > 0 {
		if err := s.timeEchoes(ctx, out.Stations, timed); err != nil {
			return err
		}
		if err := s.timeTransfer(ctx, out.Stations, timed[0]); err != nil {
			return err
		}
	}
	status, err := s.sync(ctx, bus.SyncRequest{WithStats: true})
	if err == nil {
		s.noteDrops(out, status.Stats, "in the echoes or the transfer between stations")
	}
	return err
}

// noteDrops marks the step as saturated if frames were dropped since the statistics were last kept. It then keeps the
// new ones, so that no drop counts twice.
func (s *step) noteDrops(out *results.Step, now bus.RouterStats, when string) {
	dropped := saturationEvidence{overruns: s.newOverruns(now)}
	for _, reason := range dropped.reasons() {
		out.Saturated = true
		out.Saturation = append(out.Saturation, reason+" "+when)
	}
	s.stats = now
}

// pairsToTime picks allowed pairs, which are the same in each step for as long as the lab stays whole.
func (s *step) pairsToTime(connected reach.Pairs) (pairs []topology.Pair) {
	const candidatesPerPair = 4
	most := s.Plan.Study.Probes.PingCount()
	candidates := connected.Sample(candidatesPerPair*most, s.Plan.Study.Seed.Stream("timed pairs", s.Number))
	for i, allowed := range s.allowed(candidates) {
		if allowed && len(pairs) < most {
			pairs = append(pairs, candidates[i])
		}
	}
	return pairs
}

// flushCaches empties every cache. It first lets the look-ups under way end, since a late answer would fill one again.
func (s *step) flushCaches(ctx context.Context) error {
	if err := s.pause(ctx, 2*s.timers.Transit); err != nil {
		return err
	}
	_, err := askAll(ctx, s.hosts, func(ctx context.Context, h *host) (bus.None, error) {
		return bus.FlushCaches.Call(ctx, h.Caller, s.Ref)
	})
	return err
}

// testColdReachability probes pairs of stations with every cache empty, and measures the look-ups that this causes.
func (s *step) testColdReachability(
	ctx context.Context, out *results.Step, connected int64, pairs []topology.Pair,
) error {
	if len(pairs) == 0 {
		return nil
	}
	// Caches are not all emptied at one instant. A station with traffic of its own may fill its cache again from a
	// resolver that still has the records from before the fault. No resolver has those after the first round, and so no
	// station has them after the second.
	for range 2 {
		if err := s.flushCaches(ctx); err != nil {
			return err
		}
	}
	before, err := s.sync(ctx, bus.SyncRequest{})
	if err != nil {
		return err
	}
	tested, err := s.testPairs(ctx, pairs)
	if err != nil {
		return err
	}
	after, err := s.sync(ctx, bus.SyncRequest{WithStats: true})
	if err != nil {
		return err
	}
	counted, expected := countPairs(connected, s.allowed(pairs), tested.Delivered, s.action.Expect)
	out.Stations.Pairs = *counted
	out.Stations.CacheMax = &after.Stats.CacheMax
	if expected != nil {
		out.Expect.Met = out.Expect.Met && expected.Met
	}
	if after.Lookups.Gaps == before.Lookups.Gaps {
		out.Stations.ColdLookupBytes = new(after.Lookups.Bytes - before.Lookups.Bytes)
	}
	s.noteDrops(out, after.Stats, "in the sweep between stations")
	return nil
}

func (s *step) ping(ctx context.Context, pair topology.Pair, count int) ([]time.Duration, error) {
	request := bus.PingRequest{Ref: s.Ref, Pair: pair, Count: count}
	trips, err := bus.Ping.Call(ctx, s.hosts.hostOf(pair[0]).Caller, request)
	if err == nil && len(trips) != count {
		err = validity.Invalid("a host timed %d echoes in place of %d", len(trips), count)
	}
	return trips, err
}

// answers reports whether a pair carries echoes, and so fills whatever caches lie on their way.
func (s *step) answers(ctx context.Context, pair topology.Pair) (bool, error) {
	for range 2 + s.extraTries(1) {
		if trips, err := s.ping(ctx, pair, 1); err != nil || trips[0] != bus.NoEcho {
			return err == nil, err
		}
	}
	return false, nil
}

// timeEchoes times first and warm echoes. It flushes the protocol's caches before each first one, but not ARP's.
func (s *step) timeEchoes(ctx context.Context, out *results.Stations, pairs []topology.Pair) error {
	var first, warm []time.Duration
	answering := map[topology.Pair]bool{}
	for i := range s.Plan.Study.Probes.PingCount() {
		pair := pairs[i%len(pairs)]
		var err error
		if i < len(pairs) {
			answering[pair], err = s.answers(ctx, pair)
		}
		trips := slices.Repeat([]time.Duration{bus.NoEcho}, 1+warmEchoes)
		if answering[pair] {
			if err = s.flushCaches(ctx); err == nil {
				trips, err = s.ping(ctx, pair, len(trips))
			}
		}
		if err != nil {
			return err
		}
		first = append(first, trips[0])
		warm = append(warm, trips[1:]...)
		if trips[0] == bus.NoEcho {
			out.PingsLost++
		}
	}
	out.Pings = len(first)
	out.FirstPacket = medianTrip(first)
	out.WarmPacket = medianTrip(warm)
	return nil
}

// medianTrip ranks a lost echo as the slowest, so that losing slow ones cannot improve it.
func medianTrip(trips []time.Duration) *results.Seconds {
	values := make([]float64, len(trips))
	for i, trip := range trips {
		values[i] = float64(trip)
		if trip == bus.NoEcho {
			values[i] = math.Inf(1)
		}
	}
	if middle := stats.Quantile(slices.Sorted(slices.Values(values)), 0.5); middle < math.Inf(1) {
		return results.Measured(time.Duration(middle))
	}
	return nil
}

func (s *step) timeTransfer(ctx context.Context, out *results.Stations, pair topology.Pair) error {
	request := bus.TransferRequest{
		Ref:     s.Ref,
		Pair:    pair,
		Bytes:   int64(s.Plan.Study.Probes.Transfer),
		Timeout: time.Duration(s.Plan.Study.Timeout),
	}
	if request.Bytes == 0 {
		return nil
	}
	if answers, err := s.answers(ctx, pair); !answers {
		out.TransferFailure = s.Plan.Lab.Name(pair[0]) + " does not reach " + s.Plan.Lab.Name(pair[1])
		return err
	}
	replies, err := askAll(ctx, s.hosts, func(ctx context.Context, h *host) (bus.Transferred, error) {
		return bus.Transfer.Call(ctx, h.Caller, request)
	})
	if err != nil {
		return err
	}
	reply := replies[s.Layout.HostIndex(pair[0])]
	out.TransferFailure = reply.Failure
	if reply.Failure == "" {
		out.Transfer = results.Measured(reply.Took)
		out.TransferPackets = &reply.Packets
	}
	return nil
}
