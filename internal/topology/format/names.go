package format

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/gosimple/unidecode"
)

// A name fits one label of a host name, with room for the suffix that tells equal ones apart.
const (
	longestName = 63
	longestStem = 48
	hashLength  = 6
)

func isWordRune(r rune) bool {
	return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '_'
}

func isUnsafeRune(r rune) bool { return !isWordRune(r) && r != '-' && r != '.' }

// isSafe reports whether a name needs no quoting as a file, a container or a command's argument.
func isSafe(name string) bool {
	return name != "" && len(name) <= longestName && isWordRune(rune(name[0])) &&
		!strings.ContainsFunc(name, isUnsafeRune)
}

// stem returns the safe name nearest to a text.
func stem(text string) string {
	if isSafe(text) {
		return text
	}
	words := strings.FieldsFunc(unidecode.Unidecode(text), isUnsafeRune)
	name := strings.TrimLeft(strings.Join(words, "_"), "-._")
	return cmp.Or(strings.TrimRight(name[:min(len(name), longestStem)], "-._"), "node")
}

func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:hashLength/2])
}

// nameNodes makes the names safe and distinct, and keeps each changed one as a label. A suffix
// comes from the router's own key, so the order of a file's rows changes no name.
func (b *builder) nameNodes() {
	nodes := b.graph.Nodes
	stems := make([]string, len(nodes))
	sharing := make(map[string]int, len(nodes))
	exact := map[string]int{}
	for i, n := range nodes {
		stems[i] = stem(n.Name)
		sharing[stems[i]]++
	}
	for i, n := range nodes {
		if n.Name == stems[i] && sharing[n.Name] > 1 {
			exact[n.Name]++
		}
	}
	renamed, example := 0, 0
	for i := range nodes {
		n, name := &nodes[i], stems[i]
		if sharing[name] > 1 && (n.Name != name || exact[name] > 1) {
			suffix := b.keys[i]
			if !isSafe(suffix) || suffix == n.Name || len(suffix) >= longestName-longestStem {
				suffix = shortHash(suffix)
			}
			base := name[:min(len(name), longestStem)] + "_"
			for sharing[base+suffix] > 0 {
				suffix = shortHash(b.keys[i] + suffix)
			}
			name = base + suffix
			sharing[name]++
		}
		if name != n.Name {
			renamed++
			if renamed == 1 {
				example = i
			}
			n.Name, n.Label = name, cmp.Or(n.Label, n.Name)
		}
		if n.Label == n.Name {
			n.Label = ""
		}
	}
	if renamed > 0 {
		b.notice("gave %d node(s) a safe, distinct name, such as %s; the file's names stay as labels",
			renamed, nodes[example].Name)
	}
}
