package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

const viaPrefix = "via:"

// classWords is in the order of the classes.
var classWords = []string{"@unrelated", "@customer", "@peer", "@provider", "@core", "@self"}

var ruleWord = regexp.MustCompile(`(?:` + viaPrefix + `)?"(?:[^"\\]|\\.)*"|#.*|[^\s,;#]+`)

// Text writes a policy as Parse reads it.
func (m *Map) Text(p *Policy) []byte {
	word := func(match Match) string {
		switch {
		case match == Any:
			return "*"
		case match < Any:
			return classWords[Any-1-match]
		default:
			return m.word(DomainID(match))
		}
	}
	text := []byte("import\n# DOMAIN FROM DESTINATION PREFERENCE\n")
	for _, r := range p.Imports {
		from := word(r.From)
		if r.Anywhere {
			from = viaPrefix + from
		}
		text = fmt.Appendf(text, "%s %s %s %d\n", word(r.Domain), from, word(r.Destination), r.Preference)
	}
	text = append(text, "\nexport\n# DOMAIN DESTINATION FROM TO, for the routes that are withheld\n"...)
	for _, r := range p.Exports {
		text = fmt.Appendf(text, "%s %s %s %s\n", word(r.Domain), word(r.Destination), word(r.From), word(r.To))
	}
	return text
}

// Parse reads a policy. The two kinds of rule look alike, so the word import or export must stand
// before a rule, or alone on a line above it.
func (m *Map) Parse(file *source.File) (*Policy, error) {
	p, section := &Policy{}, ""
	for line, row := range file.Lines() {
		words := slices.DeleteFunc(ruleWord.FindAllString(row, -1), func(w string) bool { return w[0] == '#' })
		if len(words) == 0 {
			continue
		}
		kind := section
		first := strings.ToLower(strings.Trim(words[0], "[]:"))
		if (first == "import" || first == "export") && len(words) != 4 {
			kind, words = first, words[1:]
			if len(words) == 0 {
				section = kind
				continue
			}
		}
		var err error
		switch {
		case len(words) != 4:
			err = fmt.Errorf("a rule has four columns, but found %s", wording.Excerpt(row))
		case kind == "import":
			err = m.parseImport(p, words)
		case kind == "export":
			err = m.parseExport(p, words)
		default:
			err = errors.New("this could be an import or an export rule; put the word import or export before it, " +
				"or on a line above it")
		}
		if err != nil {
			return nil, file.Errorf(line, "%w", err)
		}
	}
	return p, nil
}

// parseColumns reads words as matches. Only a column for a neighbour may hold a class.
func (m *Map) parseColumns(words []string, neighbour ...bool) ([]Match, error) {
	matches := make([]Match, len(words))
	for i, word := range words {
		class := slices.Index(classWords, strings.ToLower(word))
		switch {
		case word == "*":
			matches[i] = Any
		case class >= 0 && neighbour[i]:
			matches[i] = OfClass(Class(class))
		case strings.HasPrefix(word, "@"):
			return nil, fmt.Errorf("%s cannot stand here; a neighbour's column takes %s",
				wording.Excerpt(word), strings.Join(classWords, ", "))
		default:
			if unquoted, err := strconv.Unquote(word); err == nil {
				word = unquoted
			}
			id, err := m.find(word)
			if err != nil {
				return nil, err
			}
			matches[i] = Named(id)
		}
	}
	return matches, nil
}

// checkNeighbours refuses a rule that could never match, since it must be a mistake.
func (m *Map) checkNeighbours(at Match, others ...Match) error {
	for _, other := range others {
		if at > Any && other > Any && !m.adjacent[[2]DomainID{DomainID(min(at, other)), DomainID(max(at, other))}] {
			return fmt.Errorf("%s is not a neighbour of %s", m.domains[other].Name, m.domains[at].Name)
		}
	}
	return nil
}

func (m *Map) parseImport(p *Policy, words []string) error {
	from, anywhere := strings.CutPrefix(words[1], viaPrefix)
	columns, err := m.parseColumns([]string{words[0], from, words[2]}, false, !anywhere, false)
	if err != nil {
		return err
	}
	preference, err := strconv.ParseUint(words[3], 10, 32)
	if err != nil {
		return fmt.Errorf("the preference %s is not a whole number from 0 to 4294967295", wording.Excerpt(words[3]))
	}
	p.Imports = append(p.Imports, Import{columns[0], columns[1], columns[2], anywhere, int(preference)})
	if anywhere {
		return nil
	}
	return m.checkNeighbours(columns[0], columns[1])
}

func (m *Map) parseExport(p *Policy, words []string) error {
	columns, err := m.parseColumns(words, false, false, true, true)
	if err != nil {
		return err
	}
	rule := Export{columns[0], columns[1], columns[2], columns[3]}
	p.Exports = append(p.Exports, rule)
	if rule.From == rule.Domain { // its own route
		return m.checkNeighbours(rule.Domain, rule.To)
	}
	return m.checkNeighbours(rule.Domain, rule.From, rule.To)
}
