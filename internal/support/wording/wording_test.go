package wording

import (
	"strings"
	"testing"
)

func TestPhrases(t *testing.T) {
	kinds := []string{"link-down", "node-kill"}
	for _, c := range []struct{ got, want string }{
		{Suggest("Link-Dwon", kinds), ` (did you mean "link-down"?)`},
		{Suggest("restore", kinds), ""},
		{Excerpt("a\nb"), `"a\nb"`},
		{Excerpt(strings.Repeat("é", 61)), `"` + strings.Repeat("é", 60) + `…"`},
		{Plural(1, "link"), "1 link"},
		{Plural(0, "link"), "0 links"},
		{FirstFew(strings.Fields("a b c d")), "a, b, c, d"},
		{FirstFew(strings.Fields("a b c d e")), "a, b, c and 2 more"},
		{List(strings.Fields("a")), "a"},
		{List(strings.Fields("a b c")), "a, b and c"},
	} {
		if c.got != c.want {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}
