// Package clab is all that tierlab knows of containerlab: how to read its files, write them, and run the program.
//
// Reading has two stages, as in containerlab. Render expands a file's template and environment variables, within the
// limits of budget.go. Decode then parses the YAML into a Lab. On Linux it does so with containerlab's own packages.
// Those do not build on macOS, which uses decode_plain.go instead: enough for a graph, but not to run containers.
//
// Topology.Marshal writes a file, escaping whatever containerlab would otherwise expand.
//
// Find locates the program, and Run runs it in namespaces that keep its side effects off the host.
// Package image builds the routers' container image.
package clab
