package clab

import (
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTemplatesFailClearlyAndSoon(t *testing.T) {
	const grown = `{{ $s := "x" }}{{ range 20 }}{{ $s = print $s $s }}{{ end }}`
	for text, want := range map[string]string{
		"a:\n{{ if }}":                       "x.gotmpl:2: reading the template: missing value for if",
		"a:\n\n{{ nope }}":                   `x.gotmpl:3: reading the template: function "nope" not defined`,
		"a:\n{{ seq 1 .size }}":              "no file of variables was found",
		"{{ seq 1000000000000 }}":            "more than the limit of 1000000 turns",
		"{{ range 1000000000000 }}{{ end }}": "more than the limit of 1000000 turns",
		`{{ define "a" }}{{ template "a" }}{{ end }}{{ template "a" }}`: "depth",
		grown + "{{ range 100 }}{{ $s }}{{ end }}":                      "beyond the limit of 32 MiB",
		grown + `{{ strings.ReplaceAll "x" $s $s }}`:                    "beyond the limit of 32 MiB",
	} {
		_, err := Render(Must(source.Read(Write(t, "x.gotmpl", text)))(t), nil)
		WantError(t, err, want)
	}
	template := Must(source.Read(Write(t, "x.gotmpl", "{{ .a }}")))(t)
	_, err := Render(template, []string{Write(t, "v.yml", "a: 1\nb: [")})
	WantError(t, err, "v.yml:2:")
	_, err = Render(template, []string{"gone.yml"})
	WantError(t, err, "gone.yml: the file of variables does not exist")
}
