package routerd

import (
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
)

const aloneUsage = "routerd alone [flags] ADDRESS/BITS INTERFACE:ROLE:DIGIT..."

// reapOrphans has the kernel reap dead children, which is the one duty of a container's first process.
func reapOrphans() { signal.Ignore(unix.SIGCHLD) }

// idle holds a container open until a signal ends it.
func idle() int {
	reapOrphans()
	for {
		_ = unix.Pause() // it returns only when a signal was handled
	}
}

// alone is readCommand for a router whose whole configuration is on its command line. Such a router starts to use each
// port when its interface appears.
func alone(args []string) (*command, int) {
	config := control.Config{Format: control.Format}
	flags := flag.NewFlagSet("routerd alone", flag.ContinueOnError)
	flags.Func("tier1", "the router's `number` in tier 1", func(text string) error {
		number, err := strconv.ParseUint(text, 10, 32)
		config.Tier1 = uint32(number)
		return err
	})
	flags.DurationVar(&config.Hello, "hello", time.Second, "the hello `interval`")
	flags.IntVar(&config.Missed, "missed", 4, "the missed hellos after which a neighbour is lost")
	flags.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage:", aloneUsage)
		flags.PrintDefaults()
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return nil, 0
	case err != nil:
		return nil, 2
	case flags.NArg() == 0:
		flags.Usage()
		return nil, 2
	}
	if err := readArguments(&config, flags.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "routerd:", err)
		return nil, 2
	}
	reapOrphans()
	return &command{config: config}, 0
}

func readArguments(config *control.Config, args []string) (err error) {
	if config.Loopback, err = netip.ParsePrefix(args[0]); err != nil {
		return fmt.Errorf("%q is not an address with the length of the lab's prefix, such as 198.18.0.1/15", args[0])
	}
	for _, arg := range args[1:] {
		name, rest, _ := strings.Cut(arg, ":")
		role, number, _ := strings.Cut(rest, ":")
		digit, err := strconv.ParseUint(number, 10, 32)
		if err != nil {
			return fmt.Errorf("%q is not a port, such as eth1:any:1", arg)
		}
		port := control.Port{Interface: name, Role: control.Role(role), Digit: uint32(digit)}
		config.Ports = append(config.Ports, port)
	}
	return config.Validate()
}
