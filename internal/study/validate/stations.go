package validate

import (
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// maxMobile is half of the ports that a Linux bridge has, since all mobile stations may visit one LAN.
const maxMobile = 500

func checkStations(p *study.Plan) error {
	s := &p.Study
	stations, mobile := len(p.Lab.Stations), 0
	for _, station := range p.Lab.Stations {
		if station.Kind == topology.Mobile {
			mobile++
		}
	}
	probesStations := s.Probes.Between != nil || s.Probes.Pings != 0 || s.Probes.Transfer != 0
	switch {
	case probesStations && stations < 2:
		return check.Errorf("probes",
			"between, pings and transfer need two stations, and the lab has %d; add some, as in stations: 1", stations)
	case stations == 0:
		return nil
	case !s.Runtime.Spec().Stations:
		return check.Errorf("runtime", "the lab has stations, and only the process runtime runs them")
	case len(p.Lab.Snapshots) > 0:
		return check.Errorf("stations", "a replay of snapshots cannot have stations")
	case mobile > maxMobile:
		return check.Errorf("stations", "%d mobile stations are more than the limit of %d", mobile, maxMobile)
	case s.Probes.Pairs == study.AllPairs && stations*(stations-1) > study.MaxPairs:
		return check.Errorf("probes.pairs", "all pairs of %d stations are more than the limit of %d; give a number",
			stations, study.MaxPairs)
	}
	for _, name := range s.Protocols {
		// Tierlab cannot make a user's own daemon announce the stations' LANs.
		ownDaemon := s.Daemons[name].Own() && !name.FollowsMoves()
		if ownDaemon || !name.CarriesStations() {
			return check.Errorf("protocols", "%s cannot carry the lab's stations; %s can",
				name, wording.List(stationCarriers()))
		}
	}
	_, err := p.Between()
	return err
}

// stationCarriers lists the built-in protocols that reach stations, without those that only choose another daemon.
func stationCarriers() (names []protocol.Name) {
	for _, spec := range protocol.Specs() {
		if spec.Name.CarriesStations() && spec.Daemon == "" {
			names = append(names, spec.Name)
		}
	}
	return names
}
