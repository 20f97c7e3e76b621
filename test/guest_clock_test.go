package test

import "testing"

func virtualCuts(u *user) string { return u.study("reference", gentle+cutsOf("[b, g]")) }

func TestGuestRunsTRPOnTheVirtualClock(t *testing.T) {
	onlyInGuest(t)
	u := newUser(t)
	study := virtualCuts(u)
	wantSameFigures(t, "real routers beside simulated ones", u.figures(study, "--clock", "virtual"),
		u.figures(study, "--runtime", "sim"))
	u.expectNothingLeft()
}

func TestGuestRunsBIRDOnTheVirtualClock(t *testing.T) { runOnVirtualClock(t, "ospf", "bgp", "rip") }
func TestGuestRunsFRROnTheVirtualClock(t *testing.T) {
	runOnVirtualClock(t, "isis", "ospf-frr", "bgp-frr")
}

// runOnVirtualClock runs each protocol twice, and wants the same figures.
func runOnVirtualClock(t *testing.T, protocols ...string) {
	onlyInGuest(t)
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			u := newUser(t)
			args := []string{virtualCuts(u), "--clock", "virtual", "--protocol", protocol}
			first := u.figures(append(args, "--out", "out")...)
			file := u.results("out")
			wantEveryPair(t, protocol, file, 1, 5)
			steps := file.Trials[0].Steps
			between(t, "detection of a carrier cut", steps[1].Detection, 0, 0.005)
			between(t, "convergence after a silent cut", steps[3].Convergence, 1.9, 10)
			wantSameFigures(t, "a second run", u.figures(args...), first)
			u.expectNothingLeft()
		})
	}
}
