// Package plainjson reads and writes the few JSON texts that every router of a lab meets, exactly as encoding/json
// does. It declines all other texts, and the caller then falls back on encoding/json. That package's reflection would
// cost each router a tenth of its memory and of its start-up time.
package plainjson

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
)

// Config reads a configuration, if it is as json.Marshal writes one.
func Config(text []byte) (c control.Config, ok bool) {
	s := scanner{rest: text}
	s.expect("{")
	c.Format = int(s.number("format", 31))
	c.Loopback = s.prefix("loopback")
	c.Tier1 = uint32(s.number("tier1", 32))
	c.Hello = time.Duration(s.number("hello_ns", 63))
	c.Missed = int(s.number("missed", 31))
	c.NoShortcuts = s.flag("no_shortcuts")
	c.NoCoreRoutes = s.flag("no_core_routes")
	c.NoDetours = s.flag("no_detours")
	c.NoFloating = s.flag("no_floating")
	c.FastSwitch = s.flag("fast_switch")
	c.Seed = s.number("seed", 64)
	if s.key("ports") && !s.take("null") {
		s.expect("[")
		for more := true; more && !s.bad; more = s.take(",") {
			s.expect("{")
			c.Ports = append(c.Ports, control.Port{
				Interface: string(s.text("interface")),
				Role:      control.Role(s.text("role")),
				Digit:     uint32(s.number("digit", 32)),
				Outer:     s.flag("outer"),
			})
			s.expect("}")
		}
		s.expect("]")
	}
	c.Variant = control.Variant(s.text("variant"))
	c.Inner = uint32(s.number("inner", 32))
	c.MeshHops = int(s.number("mesh_hops", 31))
	c.MeshIDs = int(s.number("mesh_ids", 31))
	if s.key("lan") {
		s.expect("{")
		c.LAN.Stations = s.prefix("stations")
		c.LAN.Network = s.prefix("network")
		c.LAN.Interface = string(s.text("interface"))
		s.expect("}")
	}
	return c, s.end()
}

// Request reads a request to ping, to start or for the status, if it is as json.Marshal writes one.
func Request(text []byte) (r control.Request, ok bool) {
	s := scanner{rest: text}
	s.expect("{")
	r.ID = s.number("id", 64)
	switch string(s.text("op")) {
	case string(control.OpPing):
		r.Op = control.OpPing
	case string(control.OpStart):
		r.Op = control.OpStart
	case string(control.OpStatus):
		r.Op = control.OpStatus
	}
	r.At = control.Instant(s.number("at", 63))
	return r, s.end() && r.Op != ""
}

// A scanner reads an object's members in the order in which they are asked for. One that is missing reads as zero.
type scanner struct {
	rest []byte
	// opened says that an object has just begun.
	opened, bad bool
}

func (s *scanner) take(text string) bool {
	if len(s.rest) < len(text) || string(s.rest[:len(text)]) != text {
		return false
	}
	s.rest = s.rest[len(text):]
	return true
}

func (s *scanner) expect(text string) {
	s.bad = s.bad || !s.take(text)
	s.opened = text == "{"
}

func (s *scanner) end() bool { return s.take("}") && len(s.rest) == 0 && !s.bad }

func (s *scanner) key(name string) bool {
	ahead := *s
	if (s.opened || ahead.take(",")) && ahead.take(`"`) && ahead.take(name) && ahead.take(`":`) {
		s.rest, s.opened = ahead.rest, false
		return true
	}
	return false
}

func (s *scanner) flag(name string) bool {
	there := s.key(name)
	if there {
		s.expect("true")
	}
	return there
}

func (s *scanner) number(name string, bits int) (n uint64) {
	if !s.key(name) || s.take("0") {
		return 0
	}
	most := ^uint64(0) >> (64 - bits)
	for ; len(s.rest) > 0 && '0' <= s.rest[0] && s.rest[0] <= '9'; s.rest = s.rest[1:] {
		digit := uint64(s.rest[0] - '0')
		s.bad = s.bad || n > (most-digit)/10
		n = 10*n + digit
	}
	s.bad = s.bad || n == 0
	return n
}

func (s *scanner) text(name string) []byte {
	if !s.key(name) {
		return nil
	}
	s.expect(`"`)
	text, rest, closed := bytes.Cut(s.rest, []byte(`"`))
	s.rest = rest
	s.bad = s.bad || !closed || !plain(text)
	return text
}

func (s *scanner) prefix(name string) netip.Prefix {
	prefix, err := netip.ParsePrefix(string(s.text(name)))
	s.bad = s.bad || err != nil
	return prefix
}

// plain reports whether a text needs no escapes in JSON.
func plain[T ~string | []byte](text T) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			return false
		}
	}
	return true
}
