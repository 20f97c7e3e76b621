package protocol

import "time"

// standards is the table of what outside daemons can speak. Several protocols may share one, as bgp and reactive do.
var standards = []Standard{
	{
		Name:       OSPF,
		Areas:      true,
		LinkState:  true,
		FastHellos: true,
		Published:  Published{SlowSPF: true},
	},
	{
		Name:       BGP,
		PathVector: true,
		MinMissed:  3,
		Published:  Published{Hello: time.Minute, Missed: 3, MRAI: 30 * time.Second},
	},
	{
		Name:      RIP,
		Refusals:  map[Daemon]string{FRR: "rip runs under bird; for FRR's ripd, give it as a daemon of your own"},
		Published: Published{Hello: 30 * time.Second, Missed: 6, UnderBIRD: true},
	},
	{
		Name:      ISIS,
		Daemon:    FRR,
		Refusals:  map[Daemon]string{BIRD: "BIRD has no IS-IS"},
		LinkState: true,
		MaxHello:  10 * time.Minute,
		MaxMissed: 100,
	},
}

// A Standard is a protocol that an outside daemon speaks, with the settings that it takes and their limits.
type Standard struct {
	Name Name
	// Daemon is the one that runs it by default, if that is not BIRD.
	Daemon Daemon
	// Refusals has a message for each daemon that cannot run it.
	Refusals map[Daemon]string

	// LinkState says that it runs SPF, which FRR can throttle, and Areas that it can be divided into areas.
	LinkState, Areas bool
	// PathVector says that it has policy rules, an MRAI and damping. It is configured by session, and not by interface.
	PathVector bool

	// FastHellos says that FRR can send it several hellos a second. Otherwise hellos are whole seconds apart.
	FastHellos bool
	// These bound the study's timers. Zero is no bound.
	MinMissed, MaxMissed int
	MaxHello             time.Duration

	Published Published
}

// Published holds what the published profile changes, so as to have the settings of the TRP papers.
type Published struct {
	// Hello and Missed take the place of the study's timers, if they are set.
	Hello  time.Duration
	Missed int
	MRAI   time.Duration
	// SlowSPF says that SPF has the papers' throttle.
	SlowSPF bool
	// UnderBIRD says that BIRD can honour the profile. The papers ran Quagga, and only its descendant FRR has their SPF
	// throttle and MRAI.
	UnderBIRD bool
}

// Standard returns the row of a standard protocol. That of any other name is empty.
func (n Name) Standard() Standard {
	for _, standard := range standards {
		if standard.Name == n {
			return standard
		}
	}
	return Standard{}
}

// Standards lists the standard protocols.
func Standards() []Name { return StandardsWith(func(Standard) bool { return true }) }

// StandardsWith lists the standard protocols that have a property.
func StandardsWith(property func(Standard) bool) (names []Name) {
	for _, standard := range standards {
		if property(standard) {
			names = append(names, standard.Name)
		}
	}
	return names
}
