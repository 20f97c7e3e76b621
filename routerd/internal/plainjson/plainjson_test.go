package plainjson

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/routerd/control"
)

// full sets every field of a type but some, so that a field that this package does not know fails a test.
func full[T any](without ...string) (value T) {
	serial := 0
	var fill func(v reflect.Value)
	fill = func(v reflect.Value) {
		switch serial++; {
		case v.Type() == reflect.TypeFor[netip.Prefix]():
			v.Set(reflect.ValueOf(netip.MustParsePrefix("198.18.0.1/15")))
		case v.Kind() == reflect.Struct:
			for field, inner := range v.Fields() {
				if !slices.Contains(without, field.Name) {
					fill(inner)
				}
			}
		case v.Kind() == reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			fill(v.Elem())
		case v.Kind() == reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 2, 2))
			fill(v.Index(0))
			fill(v.Index(1))
		case v.Kind() == reflect.String:
			v.SetString("start")
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		case v.CanInt():
			v.SetInt(int64(serial))
		default:
			v.SetUint(^uint64(0)>>(64-v.Type().Bits()) - uint64(serial))
		}
	}
	fill(reflect.ValueOf(&value).Elem())
	return value
}

func marshal[T any](value T) []byte {
	text, _ := json.Marshal(value)
	return text
}

// agrees checks that a text which is taken means what it does to encoding/json.
func agrees[T any](t *testing.T, read func([]byte) (T, bool), text []byte) (taken bool) {
	var want T
	got, taken := read(text)
	if err := json.Unmarshal(text, &want); taken && (err != nil || !reflect.DeepEqual(got, want)) {
		t.Fatalf("%s: got %+v, want %+v and the error %v", text, got, want, err)
	}
	return taken
}

func checkReader[T any](t *testing.T, read func([]byte) (T, bool), values ...T) {
	for _, value := range values {
		text := marshal(value)
		if !agrees(t, read, text) {
			t.Errorf("%s was not taken", text)
		}
		for i := range text {
			agrees(t, read, text[:i])
			agrees(t, read, slices.Concat(text[:i], text[i+1:]))
			for _, c := range []byte("019-.e,:\"\\{}[] x\n\xff") {
				agrees(t, read, slices.Concat(text[:i], []byte{c}, text[i:]))
				agrees(t, read, slices.Concat(text[:i], []byte{c}, text[i+1:]))
			}
		}
	}
}

func TestReadingAgreesWithEncodingJSONAfterAnySlip(t *testing.T) {
	checkReader(t, Config, full[control.Config](),
		full[control.Config]("Tier1", "NoShortcuts", "NoDetours", "Seed", "Ports"),
		full[control.Config]("NoCoreRoutes", "NoDetours", "FastSwitch"))
	checkReader(t, Request, full[control.Request]("Target", "Token", "Config"), control.Request{Op: control.OpStatus},
		control.Request{ID: 1, Op: control.OpPing})
}

func TestWritingAgreesWithEncodingJSON(t *testing.T) {
	for _, c := range []struct {
		message control.Message
		taken   bool
	}{
		{full[control.Message]("State", "Hop"), true},
		{control.Message{}, true},
		{control.Message{Events: []control.Event{{Lag: -1}, {}}, Status: &control.Status{}}, true},
		{full[control.Message]("State"), false},
		{control.Message{State: &control.State{}}, false},
		{control.Message{Error: `unknown op "x"`}, false},
		{control.Message{Events: []control.Event{{Interface: "é<"}}}, false},
	} {
		want := "before"
		if c.taken {
			want += string(marshal(c.message))
		}
		if got, taken := AppendMessage([]byte("before"), c.message); taken != c.taken || string(got) != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
