package test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// With this variable, the test program stands in for a router that has had no room for some of its events.
const forgetful = "TIERLAB_TEST_FORGETFUL_ROUTER"

func init() {
	if os.Getenv(forgetful) == "" {
		return
	}
	listener, err := net.FileListener(os.NewFile(3, "control"))
	if err != nil {
		panic(err)
	}
	conn, err := listener.Accept()
	for requests := json.NewDecoder(conn); err == nil; {
		var request struct{ ID int }
		if err = requests.Decode(&request); err == nil {
			_, err = fmt.Fprintf(conn, `{"id": %d, "status": {"format": 1, "carriers": 1, "lost_events": 7}}`,
				request.ID)
		}
	}
	os.Exit(0)
}

func TestDroppedEventsVoidATrialAndKeepItOutOfTheStatistics(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	// r1 is the stand-in in the first trial only.
	program := filepath.Join(u.dir,
		u.write("routerd", fmt.Sprintf(
			"#!/bin/sh\nif [ \"$2\" = chain/r1 ] && [ ! -e %q ]; then : > %[1]q; %s=1 exec %q; fi\nexec %q \"$@\"\n",
			filepath.Join(u.dir, "once"), forgetful, Must(os.Executable())(t), filepath.Join(bin, "routerd"))))
	Must(0, os.Chmod(program, 0o755))(t)
	u.try("run", u.chainStudy(2, "trials: 3\ntimers: {hello: 100ms}\nsteps: []"), "--routerd", program, "--out", "out").
		expect(1, "Left out", "the routers had no room for 7 events")
	trials := u.results("out").Trials
	equal(t, "validity", []bool{trials[0].Valid, trials[1].Valid, trials[2].Valid}, []bool{false, true, true})
}
