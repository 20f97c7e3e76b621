package topology

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/google/shlex"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// LabelPrefix marks the node labels and link vars that hold what containerlab has no field for.
const LabelPrefix = "tierlab."

// IsReservedLabel reports whether tierlab or containerlab tells containers apart by labels such as this.
func IsReservedLabel(key string) bool {
	return strings.HasPrefix(key, LabelPrefix) || strings.HasPrefix(key, "clab-") ||
		strings.HasPrefix(key, "containerlab")
}

// ImportEnvironment is the variable with which a file asks containerlab for all of its own environment.
const ImportEnvironment = "__IMPORT_ENVS"

var (
	imageName  = regexp.MustCompile(`^([A-Za-z0-9][A-Za-z0-9._:/@-]{0,254})?$`)
	hostName   = regexp.MustCompile(`^([A-Za-z0-9][A-Za-z0-9._-]{0,62})?$`)
	capability = regexp.MustCompile(`^[A-Za-z_]{1,40}$`)
	cpuList    = regexp.MustCompile(`^[0-9,-]*$`)
	byteSize   = regexp.MustCompile(`^([0-9][0-9.]* ?[A-Za-z]{0,3})?$`)
	settingKey = regexp.MustCompile(`^[^=\pC]{1,250}$`)
)

// Check reports the first setting that containerlab or Docker would refuse or misread.
func (c *Container) Check() error {
	if c.Bridge && (c.Image != "" || len(c.Exec)+len(c.Binds) > 0) {
		return errors.New("a bridge has no image, exec or binds")
	}
	if c.Image == "" && c.Entrypoint+c.Cmd+c.User != "" {
		return errors.New("tierlab starts its own routers, so entrypoint, cmd and user need an image of your own")
	}
	for text := range c.texts {
		if !utf8.ValidString(text) || strings.Contains(text, "\x00") {
			return errors.New("a setting holds a zero byte, or is not UTF-8")
		}
	}
	for _, check := range []func() error{c.checkForms, c.checkCommands, c.checkKeys, c.checkPaths, c.checkAddress} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// texts yields every text of the container.
func (c *Container) texts(yield func(string) bool) {
	all := slices.Concat([]string{c.Image, c.Entrypoint, c.Cmd, c.User, c.Hostname, c.CPUSet, c.Memory, c.SharedMemory},
		c.Exec, c.Capabilities, c.Devices)
	for _, settings := range []map[string]string{c.Env, c.Labels, c.Sysctls, c.Tmpfs} {
		all = slices.AppendSeq(slices.AppendSeq(all, maps.Keys(settings)), maps.Values(settings))
	}
	for _, b := range c.Binds {
		all = append(all, b.Source, b.Target)
	}
	slices.Values(all)(yield)
}

// Size returns about how many bytes the container adds to a plan.
func (c *Container) Size() (size int) {
	for text := range c.texts {
		size += len(text) + len(`"",`)
	}
	return size
}

func (c *Container) checkForms() error {
	for _, setting := range []struct {
		key    string
		form   *regexp.Regexp
		values []string
	}{
		{"image", imageName, []string{c.Image}},
		{"hostname", hostName, []string{c.Hostname}},
		{"cap-add", capability, c.Capabilities},
		{"cpu-set", cpuList, []string{c.CPUSet}},
		{"memory", byteSize, []string{c.Memory}},
		{"shm-size", byteSize, []string{c.SharedMemory}},
	} {
		for _, value := range setting.values {
			switch {
			case setting.form.MatchString(value):
			case strings.Contains(value, "$"):
				return fmt.Errorf("%s: %s holds a variable that is not set", setting.key, wording.Excerpt(value))
			default:
				return fmt.Errorf("%s: %s is not valid there", setting.key, wording.Excerpt(value))
			}
		}
	}
	if !(c.CPU >= 0 && c.CPU <= 1<<16) {
		return fmt.Errorf("cpu: %v is not a number of processors", c.CPU)
	}
	return nil
}

func (c *Container) checkCommands() error {
	for i, line := range append([]string{c.Entrypoint, c.Cmd}, c.Exec...) {
		switch words, err := shlex.Split(line); {
		case err != nil:
			return fmt.Errorf("the command %s ends inside quotation marks or an escape", wording.Excerpt(line))
		case len(words) == 0 && i >= 2:
			return errors.New("exec: a command is empty")
		}
	}
	return nil
}

func (c *Container) checkKeys() error {
	for i, settings := range []map[string]string{c.Env, c.Labels, c.Sysctls} {
		for key := range settings {
			if !settingKey.MatchString(key) || key == ImportEnvironment || i == 1 && IsReservedLabel(key) {
				return fmt.Errorf("%s: %s cannot be a name there",
					[]string{"env", "labels", "sysctls"}[i], wording.Excerpt(key))
			}
		}
	}
	return nil
}

func (c *Container) checkPaths() error {
	absolute := slices.AppendSeq(slices.Clone(c.Devices), maps.Keys(c.Tmpfs))
	for _, b := range c.Binds {
		absolute = append(absolute, b.Target)
		if path.IsAbs(b.Source) {
			absolute = append(absolute, b.Source)
		}
		// containerlab would split a path at a colon, and would replace its own magic variables in one.
		if strings.Contains(b.Source, ":") || strings.Contains(b.Source, "__clab") {
			return fmt.Errorf("binds: the source %s holds a colon or __clab", wording.Excerpt(b.Source))
		}
	}
	for _, name := range absolute {
		if !path.IsAbs(name) || path.Clean(name) != name || strings.Contains(name, ":") || len(name) > maxPath {
			return fmt.Errorf("%s is not a plain absolute path", wording.Excerpt(name))
		}
	}
	return nil
}

func (c *Container) checkAddress() error {
	switch {
	case !c.Address.IsValid():
	case c.Image == "" || c.Unprobed:
		return errors.New("only a probed node with an image of its own takes an address")
	case !c.Address.Is4() || !c.Address.IsGlobalUnicast() && !c.Address.IsLinkLocalUnicast():
		return fmt.Errorf("%s is not an IPv4 address that another node could send to", c.Address)
	}
	return nil
}

// Check reports the first value that a link cannot have.
func (w *Wire) Check() error {
	const leastMTU, mostMTU = 68, 65535
	if w.MTU != 0 && (w.MTU < leastMTU || w.MTU > mostMTU) {
		return fmt.Errorf("the mtu %d is outside the range from %d to %d", w.MTU, leastMTU, mostMTU)
	}
	for _, text := range w.MAC {
		if mac, err := net.ParseMAC(text); text != "" && (err != nil || len(mac) != 6 || mac[0]&1 != 0) {
			return fmt.Errorf("%s is not the MAC address of one interface", wording.Excerpt(text))
		}
	}
	return nil
}
