package cli

import (
	"encoding"
	"errors"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/study"
)

// A parsedFlag keeps a flag's text, and the value that was parsed from it.
type parsedFlag[T any] struct {
	text  string
	value T
}

func (f *parsedFlag[T]) String() string { return f.text }
func (f *parsedFlag[T]) Type() string   { return "value" }
func (f *parsedFlag[T]) parsed() *T     { return &f.value }

// flagValue returns the value of a parsedFlag.
func flagValue[T any](flags *pflag.FlagSet, name string) *T {
	return flags.Lookup(name).Value.(interface{ parsed() *T }).parsed()
}

// A textFlag is parsed as the same value would be in a study file.
type textFlag[T any, P interface {
	*T
	encoding.TextUnmarshaler
}] struct{ parsedFlag[T] }

func (f *textFlag[T, P]) Set(text string) error {
	f.text = text
	return P(&f.value).UnmarshalText([]byte(text))
}

// A shareFlag is a fraction or a percentage.
type shareFlag struct{ parsedFlag[float64] }

func (f *shareFlag) Set(text string) error {
	var ok bool
	f.text = text
	f.value, ok = study.ParseShare(text)
	if !ok {
		return errors.New("expected a share such as 0.05 or 5%")
	}
	return nil
}
