package edged

import (
	"flag"
	"fmt"
	"os"
	"runtime"

	"github.com/tierlab/tierlab/edged/internal/daemon"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// Main runs the program, and returns its exit status.
func Main(version string, args []string) int {
	flags := flag.NewFlagSet("edged", flag.ContinueOnError)
	flags.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: edged [flags] FOLDER\n\ntierlab starts it in a lab's namespaces, "+
			"whose routing it changes. The folder holds %s.\n\n", edgecontrol.ConfigFile)
		flags.PrintDefaults()
	}
	showVersion := flags.Bool("version", false, "print the version")
	flags.String("name", "", "a `label` that tells the process from others, and does nothing else")
	switch err := flags.Parse(args); {
	case err != nil:
		return 2
	case *showVersion:
		fmt.Println(version)
		return 0
	case flags.NArg() != 1:
		flags.Usage()
		return 2
	}
	runtime.GOMAXPROCS(1)
	fmt.Fprintln(os.Stderr, "edged:", daemon.Run(flags.Arg(0)))
	return 1
}
