package hosts

import (
	"os"
	"testing"
)

// The tests are those of the folder above.
var (
	// smokeTests are short enough for every change.
	smokeTests = []string{
		"TestGuestPassesTheDoctor", "TestGuestRunsTRPOnThreeHosts", "TestGuestTakesPortsNamedLikeItsTunnels",
	}
	kernelTests = append([]string{
		"TestGuestRunsTRPOnOneHost", "TestGuestRunsOSPFAndBGP", "TestGuestRunsRIPAndISIS",
		"TestGuestRunsAClusterOfBusyHosts",
		"TestGuestShapesLinksWithNetem", "TestRoutersShareOneCgroup", "TestGuestUnlocksAContainersCgroup",
		"TestGuestRunsTRPOnTheVirtualClock", "TestGuestRunsBIRDOnTheVirtualClock",
	}, smokeTests...)
	// daemonTests also judge a daemon's figures by a capture, and its routes by the solver.
	daemonTests = []string{
		"TestGuestRunsBIRD", "TestGuestRunsFRR",
		"TestGuestRunsBIRDOnTheVirtualClock", "TestGuestRunsFRROnTheVirtualClock",
		"TestEveryDaemonRoutesRoundFaults", "TestDaemonsUnderOtherSettings",
		"TestBGPChoosesThePathsOfTopoRoute", "TestDaemonsFiguresAgreeWithACaptureAndTheirLogs",
		"TestReactiveDeliversEveryPair",
	}
)

var (
	withBIRD2 = []string{"bird2", "frr", "babeld", "tcpdump", "tshark"}
	withBIRD3 = []string{"bird3", "frr", "babeld", "tcpdump", "tshark"}
)

var guests = []guest{
	{
		name:     "smoke",
		release:  debian12,
		packages: []string{"bird2"},
		boot:     stockKernel,
		expect:   "linux=6.1",
		tests:    smokeTests,
	},
	{
		name:     "linux-5.10",
		release:  debian11,
		packages: []string{"bird2", "frr"},
		boot:     stockKernel,
		expect:   "linux=5.10 bird=2.0.7",
		tests:    kernelTests,
	},
	{
		name:     "linux-6.1",
		release:  debian12,
		packages: withBIRD2,
		boot:     stockKernel,
		expect:   "linux=6.1 frr=8.4",
		tests:    append([]string{"TestGuestRunsFRROnTheVirtualClock"}, kernelTests...),
	},
	{
		name:     "linux-6.12",
		release:  debian13,
		packages: withBIRD2,
		boot:     stockKernel,
		expect:   "linux=6.12 frr=10.3",
		tests:    append([]string{"TestGuestRunsFRROnTheVirtualClock"}, kernelTests...),
	},
	{
		name:     "arm64",
		release:  debian12ARM,
		packages: []string{"bird2"},
		boot:     stockKernel,
		expect:   "linux=6.1 arch=aarch64",
		tests: []string{
			"TestGuestRunsTRPOnTwoHosts", "TestGuestRunsTRPOnTheVirtualClock", "TestGuestRunsBIRDOnTheVirtualClock",
		},
	},
	{
		name:     "systemd",
		release:  debian12,
		packages: []string{"systemd-sysv", "udev", "dbus", "bird2"},
		boot:     stockKernelWithSystemd,
		expect:   "bird=2.0.12",
		tests:    []string{"TestGuestFormsAClusterUnderSystemd"},
	},
	{
		name: "bird-2.0.7-frr-7.5", release: debian11, packages: []string{"bird2", "frr"}, expect: "bird=2.0.7 frr=7.5",
		tests: []string{
			"TestGuestRunsBIRD", "TestGuestsBIRDTakesPoliciesAndReloads", "TestReactiveDeliversEveryPair",
			"TestGuestRefusesItsOldFRR", "TestGuestRunsBIRDOnTheVirtualClock",
		},
	},
	// make test has the rest of this one's.
	{
		name:     "bird-2.0.12-frr-8.4",
		release:  debian12,
		packages: withBIRD2,
		expect:   "bird=2.0.12 frr=8.4",
		tests:    daemonTests[:4],
	},
	{
		name:     "bird-2.17-frr-10.3",
		release:  debian13,
		packages: withBIRD2,
		expect:   "bird=2.17 frr=10.3",
		tests:    daemonTests,
	},
	{
		name:     "bird-3.1-frr-10.3",
		release:  debian13,
		packages: withBIRD3,
		expect:   "bird=3.1 frr=10.3",
		tests:    daemonTests,
	},
}

func TestHosts(t *testing.T) {
	if os.Getenv("TIERLAB_TEST_HOSTS") == "" {
		t.Skip("downloads and boots other systems; make test-hosts runs it")
	}
	if os.Geteuid() != 0 {
		t.Fatal("needs root, to install and enter other systems")
	}
	for _, g := range guests {
		t.Run(g.name, g.run)
	}
}
