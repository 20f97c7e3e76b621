package format

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

var (
	dictionaryEntry = regexp.MustCompile(`['"](\w+)['"]: *['"]?([^,'"}]*)`)
	// In 1,500 the comma could mark thousands or decimals.
	doubtfulComma = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
)

func readEdges(b *builder) error {
	records, err := readTable(b.file)
	if err == nil {
		err = b.readNodeComments()
	}
	if err != nil {
		return err
	}
	table, data := b.findLayout(records)
	if len(data) == 0 {
		return nil
	}
	if err := b.checkLayout(table, data); err != nil {
		return err
	}
	columns := b.columns(table, data)
	fields := attributes{}
	for _, r := range data {
		if err := b.checkRow(table, r, data[0]); err != nil {
			return err
		}
		link, err := b.ends(r.line, r.fields[table.from], r.fields[table.to])
		if err == nil {
			err = b.fillFromRow(fields, columns, r)
		}
		if err == nil {
			err = b.addDescribed(r.line, link, fields)
		}
		if err != nil {
			return err
		}
	}
	if err := b.checkStatedCount(len(data)); err != nil {
		return err
	}
	if table.header == nil && len(data) > 2 && !namedAgain(data) && slices.ContainsFunc(data[0].fields, isWord) &&
		len(b.graph.Adjacency(nil).Components()) == 2 {
		return b.file.Errorf(data[0].line,
			"%s may be a title or a header, or else a link apart from all the others; start the line with #, "+
				"or put the header \"source target\" above it",
			wording.Excerpt(strings.Join(data[0].fields, " ")))
	}
	if commentedHeader(b.file) == nil {
		b.foldDirections()
	}
	return nil
}

// columns returns the attribute in each column, or nothing for a column that gives none.
func (b *builder) columns(table layout, data []record) []attribute {
	if table.header == nil {
		notWeight := func(r record) bool { return len(r.fields) != 3 || strings.HasPrefix(r.fields[2], "-") }
		if !slices.ContainsFunc(data, notWeight) {
			b.notice("took the third column as the weight")
			return []attribute{2: weightKey}
		}
		if len(data[0].fields) > 2 {
			b.notice("used only the two columns of node names; a header can name the others")
		}
		return nil
	}
	columns := make([]attribute, len(table.header))
	var unused []string
	for i, name := range table.header {
		switch key := attributeNamed(name); {
		case i == table.from || i == table.to || name == "":
		case slices.Contains(linkKeys, key):
			columns[i] = key
		default:
			unused = append(unused, name)
		}
	}
	if len(unused) > 0 {
		b.notice("left out the column(s) %s", wording.Excerpt(strings.Join(unused, ", ")))
	}
	return columns
}

func (b *builder) checkRow(table layout, r, first record) error {
	text := func() string { return wording.Excerpt(strings.Join(r.fields, " ")) }
	switch {
	case len(r.fields) <= max(table.from, table.to):
		return b.file.Errorf(r.line, "expected two node names, but found %s", text())
	case table.header != nil && len(r.fields) > len(table.header) &&
		slices.ContainsFunc(r.fields[len(table.header):], isWord):
		return b.file.Errorf(r.line,
			"found %d columns in %s, but the header has %d; put quotation marks around a name that holds the separator",
			len(r.fields), text(), len(table.header))
	case table.header != nil:
		return nil
	case !isLinkRow(r):
		return b.file.Errorf(r.line,
			"expected two node names and then only numbers, but found %s; start a title or comment with #", text())
	case len(r.fields) != len(first.fields):
		return b.file.Errorf(r.line, "found %d columns in %s, but line %d has %d",
			len(r.fields), text(), first.line, len(first.fields))
	}
	return nil
}

// fillFromRow replaces fields with a row's attributes.
func (b *builder) fillFromRow(fields attributes, columns []attribute, r record) error {
	clear(fields)
	for i, key := range columns[:min(len(columns), len(r.fields))] {
		value := r.fields[i]
		if key == "" {
			continue
		}
		if strings.Contains(value, ",") && number.MatchString(value) {
			if doubtfulComma.MatchString(value) {
				return b.file.Errorf(r.line,
					"the comma in %s may mark thousands or decimals; write the number with a point, or with neither",
					value)
			}
			value = strings.Replace(value, ",", ".", 1)
		}
		fields.set(key, value)
	}
	if r.dictionary != "" {
		for _, entry := range dictionaryEntry.FindAllStringSubmatch(r.dictionary, -1) {
			fields.set(attributeNamed(entry[1]), entry[2])
		}
	}
	return nil
}
