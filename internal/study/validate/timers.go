package validate

import (
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// checkTimers refuses timers that the daemon would round, clip or ignore, since the results would then misstate them.
func checkTimers(s study.Speaker, name protocol.Name, path string) error {
	if s.Own() {
		return nil
	}
	if s.Profile == study.Published && s.Daemon == protocol.BIRD && !s.Speaks.Standard().Published.UnderBIRD {
		return check.Errorf(path+".daemon",
			"the published profile needs an SPF throttle and an MRAI, and BIRD has neither; use frr")
	}
	return check.First(checkFeatures(s, path), checkHello(s, name), checkThrottles(s, path))
}

// checkFeatures refuses what the chosen daemon does not have.
func checkFeatures(s study.Speaker, path string) error {
	refusal := s.Speaks.Standard().Refusals[s.Daemon]
	switch {
	case refusal != "":
		return check.Errorf(path+".daemon", "%s", refusal)
	case s.Daemon != protocol.BIRD:
		return nil
	case s.SPF != nil:
		return check.Errorf(path+".spf", "BIRD has no SPF throttle, and calculates once a second; add daemon: frr")
	case s.MRAI != nil && *s.MRAI != 0:
		return check.Errorf(path+".mrai", "BIRD has no MRAI, and sends updates at once; add daemon: frr")
	case s.Damping != nil:
		return check.Errorf(path+".damping", "BIRD has no flap damping; add daemon: frr")
	}
	return nil
}

func checkHello(s study.Speaker, name protocol.Name) error {
	const longestDead = 65535 * time.Second
	standard := s.Speaks.Standard()
	dead := time.Duration(s.Dead)
	wholeSeconds := s.Hello%time.Second == 0
	tooSlow := standard.MaxHello > 0 && (s.Hello > standard.MaxHello || s.Missed > standard.MaxMissed)
	switch {
	case s.FastHellos():
		return nil
	case !wholeSeconds && standard.FastHellos:
		return check.Errorf("timers.hello",
			"%s cannot send a hello every %v: it takes whole seconds, or under FRR a hello and up to 10 missed that "+
				"make one second", name, s.Hello)
	case !wholeSeconds:
		return check.Errorf("timers.hello", "%s cannot send a hello every %v: it takes whole seconds", name, s.Hello)
	case s.Missed < standard.MinMissed:
		return check.Errorf("timers.missed",
			"%s needs at least %d, since a hold time is at least three keepalive intervals", name, standard.MinMissed)
	case tooSlow:
		return check.Errorf("timers", "%s takes a hello of at most %.0fm, and at most %d missed",
			name, standard.MaxHello.Minutes(), standard.MaxMissed)
	case dead > longestDead:
		return check.Errorf("timers", "hello times missed is %v, and %s takes at most %v", dead, name, longestDead)
	}
	return nil
}

// checkThrottles keeps the SPF throttle, the MRAI and damping to the values that FRR takes.
func checkThrottles(s study.Speaker, path string) error {
	var errs []error
	inSteps := func(key string, value study.Duration, step, least, most time.Duration) {
		errs = append(errs, check.Range(path+"."+key, time.Duration(value), least, most))
		if time.Duration(value)%step != 0 {
			errs = append(errs, check.Errorf(path+"."+key, "FRR takes it in steps of %v", step))
		}
	}
	if spf := s.SPF; spf != nil {
		if min(spf.Delay, spf.Hold, spf.MaxHold) == study.Unset {
			return check.Errorf(path+".spf", "give all of delay, hold and max_hold")
		}
		inSteps("spf.delay", spf.Delay, time.Millisecond, 0, time.Minute)
		inSteps("spf.hold", spf.Hold, time.Millisecond, 0, time.Minute)
		inSteps("spf.max_hold", spf.MaxHold, time.Millisecond, 0, time.Minute)
		if spf.MaxHold < spf.Hold {
			errs = append(errs,
				check.Errorf(path+".spf", "max_hold is %v, which is less than hold", time.Duration(spf.MaxHold)))
		}
	}
	if s.MRAI != nil {
		inSteps("mrai", *s.MRAI, time.Second, 0, 10*time.Minute)
	}
	if damping := s.Damping; damping != nil {
		inSteps("damping.half_life", damping.HalfLife, time.Minute, time.Minute, 45*time.Minute)
		inSteps("damping.max_suppress", damping.MaxSuppress, time.Minute, time.Minute, 255*time.Minute)
		errs = append(errs,
			check.Range(path+".damping.reuse", damping.Reuse, 1, 20_000),
			check.Range(path+".damping.suppress", damping.Suppress, damping.Reuse, 50_000))
	}
	return check.First(errs...)
}
