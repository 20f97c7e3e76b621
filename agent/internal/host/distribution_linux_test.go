package host

import "testing"

func TestAdviceFitsTheDistribution(t *testing.T) {
	const (
		bird, frr = "install BIRD 2.0.7 to 3.1", "install FRR 8 to 10"
		upstream  = frr + " from the FRR project's own packages, since this distribution's is older"
		modprobe  = "run modprobe -a sch_netem act_police"
	)
	for osRelease, want := range map[string][3]string{
		"ID=debian\nVERSION_ID=\"11\"\n": {bird + ", as with apt-get install bird2", upstream, modprobe},
		"ID=debian\nVERSION_ID=\"13\"\n": {
			bird + ", as with apt-get install bird2", frr + ", as with apt-get install frr", modprobe,
		},
		"ID=debian\n": {
			bird + ", as with apt-get install bird2", frr + ", as with apt-get install frr", modprobe,
		},
		"ID=ubuntu\nID_LIKE=debian\nVERSION_ID=\"20.04\"\n": {
			bird + ", as with apt-get install bird2", upstream,
			modprobe + "; if it finds none, first apt-get install linux-modules-extra-$(uname -r)",
		},
		"ID=\"rocky\"\nID_LIKE=\"rhel centos fedora\"\nVERSION_ID=\"9.4\"\n": {
			bird + ", as with dnf install bird (from EPEL)", frr + ", as with dnf install frr",
			modprobe + "; if it finds none, first dnf install kernel-modules-extra",
		},
		"ID=nixos\n": {bird, frr, modprobe},
		"":           {bird, frr, modprobe},
	} {
		d := parseDistribution(osRelease)
		if got := [3]string{d.installing(BIRD), d.installing(FRR), d.loading("sch_netem", "act_police")}; got != want {
			t.Errorf("for %q:\n got %q\nwant %q", osRelease, got, want)
		}
	}
}
