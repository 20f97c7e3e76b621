package routerd

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/daemon"
	"github.com/tierlab/tierlab/routerd/internal/plainjson"
)

// A command is a router to run.
type command struct {
	config  control.Config
	options daemon.Options
}

// readCommand returns the router that the arguments ask for, or else an exit status.
func readCommand(version string, args []string) (*command, int) {
	if len(args) > 0 && args[0] == "alone" {
		return alone(args[1:])
	}
	var options daemon.Options
	flags := flag.NewFlagSet("routerd", flag.ContinueOnError)
	flags.BoolVar(&options.Gate, "gate", false, "wait for a start request on the control socket")
	flags.IntVar(&options.ControlFD, "control-fd", 0, "use this listening `descriptor` as the control socket")
	flags.String("name", "", "a `label` for process listings")
	showVersion := flags.Bool("version", false, "print the version")
	flags.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: routerd [flags] CONFIG.json\n       "+aloneUsage+"\n       routerd idle")
		flags.PrintDefaults()
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return nil, 0
	case err != nil:
		return nil, 2
	case *showVersion:
		fmt.Println(version)
		return nil, 0
	case flags.NArg() != 1:
		flags.Usage()
		return nil, 2
	}
	config, err := readConfig(flags.Arg(0))
	if err != nil {
		fmt.Fprintf(os.Stderr, "routerd: reading %s: %v\n", flags.Arg(0), err)
		return nil, 2
	}
	return &command{config, options}, 0
}

func readConfig(path string) (config control.Config, err error) {
	text, err := readFile(path)
	if err != nil {
		return config, err
	}
	if config, ok := plainjson.Config(text); ok {
		return config, config.Validate()
	}
	return decodeConfig(text)
}

func decodeConfig(text []byte) (config control.Config, err error) {
	// The format comes first, as nothing else in a newer file need make sense.
	var header struct {
		Format int `json:"format"`
	}
	if json.Unmarshal(text, &header) == nil && header.Format > control.Format {
		return config, control.Config{Format: header.Format}.Validate()
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&config); err != nil {
		return config, err
	}
	return config, config.Validate()
}

// readFile is os.ReadFile, less the poller that os.Open would have the runtime set up.
func readFile(path string) ([]byte, error) {
	const most = 64 << 20
	fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), path)
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, most))
}
