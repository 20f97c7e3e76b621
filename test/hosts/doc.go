// Package hosts runs tierlab on other systems than the one that built it. make test-hosts starts it.
//
// A guest is a Debian release, fetched from Debian's mirror into the user's cache folder. It either boots its
// own stock kernel under QEMU, or runs on this machine's kernel in namespaces of its own, where timing is real.
// Neither kind has a network, or changes its cached files.
//
// The harness builds the Debian package and the test program of the folder above, and runs the named
// tests of that program inside the guest. So a guest is judged by ordinary end-to-end tests.
package hosts
