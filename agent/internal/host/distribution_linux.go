package host

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/joho/godotenv"

	"github.com/tierlab/tierlab/internal/support/version"
)

// A Distribution is the host's Linux, as far as advice depends on it.
type Distribution struct {
	// id and release are as in os-release, such as ubuntu and 22.04.
	id      string
	release version.Number
	family  family
}

// A family is the distributions that share a package manager.
type family struct {
	// ids are its members' names in os-release, and install is the command that takes a package's name.
	ids     []string
	install string
	// bird is the name of BIRD's package. FRR's is frr everywhere.
	bird string
	// extraModules is the package with the kernel's rarer modules, if they are packed apart.
	extraModules string
}

// families has each distribution before the one that it derives from.
var families = []family{
	{
		ids:          []string{"ubuntu"},
		install:      "apt-get install",
		bird:         "bird2",
		extraModules: "linux-modules-extra-$(uname -r)",
	},
	{ids: []string{"debian"}, install: "apt-get install", bird: "bird2"},
	{
		ids:          []string{"rhel", "centos"},
		install:      "dnf install",
		bird:         "bird (from EPEL)",
		extraModules: "kernel-modules-extra",
	},
	{ids: []string{"fedora"}, install: "dnf install", bird: "bird", extraModules: "kernel-modules-extra"},
	{ids: []string{"suse", "opensuse"}, install: "zypper install", bird: "bird"},
	{ids: []string{"arch"}, install: "pacman -S", bird: "bird"},
	{ids: []string{"alpine"}, install: "apk add", bird: "bird"},
}

// firstWithFRR has the first release of a distribution whose own FRR is new enough.
var firstWithFRR = map[string]version.Number{"debian": {12}, "ubuntu": {22}}

// ReadDistribution returns the host's. One that is not known gets advice that names no command.
func ReadDistribution() Distribution {
	for _, path := range []string{"/etc/os-release", "/usr/lib/os-release"} {
		if text, err := os.ReadFile(path); err == nil {
			return parseDistribution(string(text))
		}
	}
	return Distribution{}
}

func parseDistribution(osRelease string) Distribution {
	values, _ := godotenv.Unmarshal(osRelease) // what cannot be read is not known
	d := Distribution{id: values["ID"], release: version.ParseNumber(values["VERSION_ID"])}
	ids := append(strings.Fields(values["ID_LIKE"]), d.id)
	for _, f := range families {
		if slices.ContainsFunc(ids, func(id string) bool { return slices.Contains(f.ids, id) }) {
			d.family = f
			break
		}
	}
	return d
}

// installing returns the advice for a daemon that is missing.
func (d Distribution) installing(p Package) string {
	advice := fmt.Sprintf("install %s %v", p.Name, p.Supported)
	name := d.family.bird
	if p.Name == FRR.Name {
		name = "frr"
	}
	switch {
	case p.Name == FRR.Name && d.release != nil && d.release.Before(firstWithFRR[d.id]):
		return advice + " from the FRR project's own packages, since this distribution's is older"
	case d.family.install == "":
		return advice
	default:
		return fmt.Sprintf("%s, as with %s %s", advice, d.family.install, name)
	}
}

// loading returns the advice for kernel modules that are missing.
func (d Distribution) loading(modules ...string) string {
	command := "modprobe"
	if len(modules) > 1 {
		command = "modprobe -a"
	}
	advice := fmt.Sprintf("run %s %s", command, strings.Join(modules, " "))
	if d.family.extraModules != "" {
		advice += fmt.Sprintf("; if it finds none, first %s %s", d.family.install, d.family.extraModules)
	}
	return advice
}
