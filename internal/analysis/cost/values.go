package cost

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A leading zero is refused. It is what is left of 100,000 after a split at commas, or of $100k after a shell has
// expanded $1.
var decimal = regexp.MustCompile(`^[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?$`)

func parseDecimal(text string) (float64, bool) {
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil && decimal.MatchString(text)
}

// Much of the world writes 22.000 for 22000, so neither an amount nor a count may have three decimals.
var threeDecimals = regexp.MustCompile(`\.\d{3,}$`)

// parseMoney also reads thousands and millions, as in 22k. It takes only whole cents, so that it can read all that is
// written back.
func parseMoney(text string) (float64, bool) {
	for suffix, exponent := range map[string]string{"k": "e3", "K": "e3", "M": "e6"} {
		if digits, ok := strings.CutSuffix(text, suffix); ok {
			text = strings.TrimSpace(digits) + exponent
		}
	}
	v, ok := parseDecimal(text)
	return v, ok && !threeDecimals.MatchString(text) && !threeDecimals.MatchString(plain(v))
}

func parseWhole(text string) (float64, bool) {
	v, ok := parseDecimal(text)
	return v, ok && v == math.Trunc(v) && !threeDecimals.MatchString(text)
}

func percent(share float64) string { return plain(math.Round(share*1e12)/1e10) + "%" }

// A number is a field with a range.
type number[T int | float64] struct {
	field       *T
	least, most float64
	parse       func(string) (float64, bool)
	write       func(float64) string
	expected    string
}

func (n number[T]) String() string { return n.write(float64(*n.field)) }

func (n number[T]) Set(text string) error {
	text = strings.TrimSpace(text)
	switch v, ok := n.parse(strings.Replace(text, "−", "-", 1)); {
	case !ok:
		return fmt.Errorf("%s is not %s", wording.Excerpt(text), n.expected)
	case v < 0:
		return fmt.Errorf("%s is negative; expected %s or more", wording.Excerpt(text), n.write(n.least))
	case v < n.least || v > n.most:
		return fmt.Errorf("%s is not from %s to %s", wording.Excerpt(text), n.write(n.least), n.write(n.most))
	default:
		*n.field = T(math.Abs(v)) // -0 would be written as such
		return nil
	}
}

func money(field *float64) value {
	return number[float64]{
		field, 0, 1e12, parseMoney, plain,
		"an amount such as 22000 or 22k, with no currency sign, no separators and at most two decimals",
	}
}

func share(field *float64) value {
	return number[float64]{field, 0, 1, study.ParseShare, percent, "a share such as 0.05 or 5%"}
}

func between(least, most float64) func(*float64) value {
	return func(field *float64) value {
		return number[float64]{field, least, most, parseDecimal, plain, "a number such as 12 or 6.33, with no unit"}
	}
}

func whole(least, most float64) func(*int) value {
	return func(field *int) value {
		return number[int]{field, least, most, parseWhole, plain, "a whole number with no separators"}
	}
}

type choice[T ~string] struct {
	field   *T
	choices []string
}

func oneOf[T ~string](field *T, choices ...T) value {
	c := choice[T]{field: field}
	for _, name := range choices {
		c.choices = append(c.choices, string(name))
	}
	return c
}

func (c choice[T]) String() string { return string(*c.field) }

func (c choice[T]) Set(text string) error {
	name := strings.ToLower(strings.TrimSpace(text))
	if !slices.Contains(c.choices, name) {
		return fmt.Errorf("%s%s is not one of %s",
			wording.Excerpt(text), wording.Suggest(name, c.choices), strings.Join(c.choices, ", "))
	}
	*c.field = T(name)
	return nil
}

type threshold struct{ *Threshold }

func (t threshold) Set(text string) error {
	for _, named := range []Threshold{ByPrices, Never} {
		if strings.EqualFold(strings.TrimSpace(text), named.String()) {
			*t.Threshold = named
			return nil
		}
	}
	return number[float64]{(*float64)(t.Threshold), 0, 1e12, parseDecimal, plain, "a number, prices or never"}.Set(text)
}

type currency struct{ field *string }

func (c currency) String() string { return *c.field }

func (c currency) Set(text string) error {
	const longest = 8
	text = strings.TrimSpace(text)
	if !utf8.ValidString(text) || utf8.RuneCountInString(text) > longest ||
		strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return fmt.Errorf("%s is not a sign of at most %d printable characters, such as € or CHF",
			wording.Excerpt(text), longest)
	}
	*c.field = text
	return nil
}

// classValues is a parameter with a value for each class.
type classValues [len(Classes)]value

var errNotEach = errors.New("expected three values, for backbone, distribution and access routers, " +
	"or some of them by name; a number has no commas")

func each[T int | float64](fields *ByClass[T], kind func(*T) value) (values classValues) {
	for _, c := range Classes {
		values[c] = kind(fields.At(c))
	}
	return values
}

func (v classValues) String() string {
	return fmt.Sprintf("%s,%s,%s", v[Backbone], v[Distribution], v[Access])
}

// Set reads all three, as in 100k,22k,10k, or some by name, as in access=8k.
func (v classValues) Set(text string) (err error) {
	parts := strings.Split(text, ",")
	named := strings.Count(text, "=")
	if named == 0 && len(parts) != len(Classes) || named > 0 && named != len(parts) {
		return errNotEach
	}
	var seen ByClass[bool]
	for i, part := range parts {
		class := Class(i)
		if named > 0 {
			var name string
			name, part, _ = strings.Cut(part, "=")
			if class, err = newClass(name, &seen); err != nil {
				return err
			}
		}
		if err := v[class].Set(part); err != nil {
			return fmt.Errorf("%s: %w", class, err)
		}
	}
	return nil
}

// newClass returns the class of a name, unless it has been seen.
func newClass(name string, seen *ByClass[bool]) (Class, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	c := Class(slices.Index(classNames, name))
	switch {
	case c < 0 && name != "" && unicode.IsDigit(rune(name[0])):
		return 0, errNotEach
	case c < 0:
		return 0, fmt.Errorf("%s%s is not one of %s",
			wording.Excerpt(name), wording.Suggest(name, classNames), strings.Join(classNames, ", "))
	case seen.Of(c):
		return 0, fmt.Errorf("%s is given twice", c)
	}
	*seen.At(c) = true
	return c, nil
}
