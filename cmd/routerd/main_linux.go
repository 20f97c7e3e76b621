// Command routerd is one router of the Tiered Routing Protocol.
package main

import (
	"os"

	"github.com/tierlab/tierlab/routerd"
)

// version is set by the Makefile.
var version = "devel"

func main() { os.Exit(routerd.Main(version, os.Args[1:])) }
