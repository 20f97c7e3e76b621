package study

import (
	"cmp"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
)

var (
	quickSPF     = Throttle{Delay: 0, Hold: Duration(50 * time.Millisecond), MaxHold: Duration(time.Second)}
	publishedSPF = Throttle{
		Delay:   Duration(200 * time.Millisecond),
		Hold:    Duration(400 * time.Millisecond),
		MaxHold: Duration(5 * time.Second),
	}
)

// A Speaker is an outside daemon as a lab runs it: the study's entry, with the defaults of the protocol and of the
// profile filled in. Dead is always set.
type Speaker struct {
	DaemonSpec
	Profile Profile
	Hello   time.Duration
	Missed  int
}

// Speaker returns how a protocol that routerd does not speak is run.
func (s *Settings) Speaker(name protocol.Name) Speaker {
	speaker := Speaker{
		DaemonSpec: s.Daemons[name],
		Profile:    s.Profile,
		Hello:      time.Duration(s.Timers.Hello),
		Missed:     s.Timers.Missed,
	}
	switch {
	case name.Unmanaged():
		speaker.Hold = s.Containers.Hold
		speaker.Dead = s.Containers.Dead
	case !speaker.Own():
		speaker.Speaks = cmp.Or(speaker.Speaks, name.Spec().Speaks)
		speaker.Daemon = cmp.Or(speaker.Daemon, name.Spec().Daemon)
		if s.Profile == Published {
			speaker.usePublishedDefaults()
		} else {
			speaker.useMatchedDefaults()
		}
	}
	speaker.Dead = cmp.Or(speaker.Dead, Duration(speaker.Hello)*Duration(speaker.Missed))
	return speaker
}

func (s *Speaker) useMatchedDefaults() {
	standard := s.Speaks.Standard()
	s.Daemon = cmp.Or(s.Daemon, standard.Daemon, protocol.BIRD)
	if standard.PathVector {
		s.MRAI = cmp.Or(s.MRAI, new(Duration(0)))
	}
	if standard.LinkState && s.Daemon == protocol.FRR {
		s.SPF = cmp.Or(s.SPF, &quickSPF)
	}
}

func (s *Speaker) usePublishedDefaults() {
	standard := s.Speaks.Standard()
	published := standard.Published
	if published.UnderBIRD {
		s.Daemon = cmp.Or(s.Daemon, protocol.BIRD)
	} else {
		s.Daemon = cmp.Or(s.Daemon, protocol.FRR)
	}
	s.Hello = cmp.Or(published.Hello, s.Hello)
	s.Missed = cmp.Or(published.Missed, s.Missed)
	if standard.PathVector {
		s.MRAI = cmp.Or(s.MRAI, new(Duration(published.MRAI)))
	}
	if published.SlowSPF {
		s.SPF = cmp.Or(s.SPF, &publishedSPF)
	}
}

// FastHellos reports whether the speaker needs FRR's hellos of under a second, whose dead interval is one second.
func (s Speaker) FastHellos() bool {
	available := s.Speaks.Standard().FastHellos && s.Daemon == protocol.FRR
	return available && time.Duration(s.Dead) == time.Second && s.Missed <= 10
}
