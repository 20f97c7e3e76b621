package plainjson

import (
	"strconv"

	"github.com/tierlab/tierlab/routerd/control"
)

// AppendMessage appends a message, unless it holds a state, a hop, or a text that needs escapes.
func AppendMessage(b []byte, m control.Message) (longer []byte, ok bool) {
	w := writer{bytes: append(b, '{'), bad: m.State != nil}
	if len(m.Events) > 0 {
		w.key("events")
		w.put('[')
		for _, event := range m.Events {
			w.event(event)
		}
		w.put(']')
	}
	if m.ID != 0 {
		w.unsigned("id", m.ID)
	}
	w.text("error", m.Error)
	if m.Status != nil {
		w.key("status")
		w.status(m.Status)
	}
	w.put('}')
	if w.bad {
		return b, false
	}
	return w.bytes, true
}

type writer struct {
	bytes []byte
	bad   bool
}

func (w *writer) event(e control.Event) {
	w.next()
	w.put('{')
	w.signed("at", int64(e.At))
	w.key("kind")
	w.quote(string(e.Kind))
	if e.Port != 0 {
		w.signed("port", int64(e.Port))
	}
	w.text("interface", e.Interface)
	w.text("cause", string(e.Cause))
	if len(e.Addresses) > 0 {
		w.key("addresses")
		w.put('[')
		for _, address := range e.Addresses {
			w.quote(address)
		}
		w.put(']')
	}
	w.bad = w.bad || e.Hop != nil
	if e.Lag != 0 {
		w.signed("lag_ns", int64(e.Lag))
	}
	w.put('}')
}

func (w *writer) status(s *control.Status) {
	w.put('{')
	w.signed("format", int64(s.Format))
	w.signed("carriers", int64(s.Carriers))
	w.signed("addresses", int64(s.Addresses))
	w.signed("entries", int64(s.Entries))
	w.signed("records", int64(s.Records))
	w.unsigned("bad_frames", s.BadFrames)
	w.unsigned("unforwarded", s.Unforwarded)
	w.unsigned("overruns", s.Overruns)
	w.unsigned("lost_events", s.LostEvents)
	if s.Cached != 0 {
		w.signed("cached", int64(s.Cached))
	}
	w.flag("alone", s.Alone)
	w.flag("beyond_hop_limit", s.BeyondHopLimit)
	w.put('}')
}

func (w *writer) put(c byte) { w.bytes = append(w.bytes, c) }

// next puts a comma after a value.
func (w *writer) next() {
	if last := w.bytes[len(w.bytes)-1]; last != '{' && last != '[' && last != ':' {
		w.put(',')
	}
}

func (w *writer) quote(text string) {
	w.next()
	w.bytes = append(append(append(w.bytes, '"'), text...), '"')
	w.bad = w.bad || !plain(text)
}

func (w *writer) key(name string) {
	w.quote(name)
	w.put(':')
}

// text leaves out an empty one.
func (w *writer) text(name, text string) {
	if text != "" {
		w.key(name)
		w.quote(text)
	}
}

// flag leaves out a false one.
func (w *writer) flag(name string, set bool) {
	if set {
		w.key(name)
		w.bytes = append(w.bytes, "true"...)
	}
}

func (w *writer) signed(name string, n int64) {
	w.key(name)
	w.bytes = strconv.AppendInt(w.bytes, n, 10)
}

func (w *writer) unsigned(name string, n uint64) {
	w.key(name)
	w.bytes = strconv.AppendUint(w.bytes, n, 10)
}
