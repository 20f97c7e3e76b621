package format

import (
	"cmp"
	"strconv"
	"strings"
	"unicode"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// An attribute names a fact about a node or a link. Every format with named fields uses the same ones.
type attribute string

const (
	nameKey      attribute = "name"
	labelKey     attribute = "label"
	tier1Key     attribute = "tier1"
	cloudKey     attribute = "cloud"
	innerKey     attribute = "inner_tier1"
	cliqueKey    attribute = "clique"
	cityKey      attribute = "city"
	pinKey       attribute = "pin"
	stationsKey  attribute = "stations"
	domainKey    attribute = "domain"
	stubKey      attribute = "stub"
	longitudeKey attribute = "longitude"
	latitudeKey  attribute = "latitude"
	xKey         attribute = "x"
	yKey         attribute = "y"

	relationKey   attribute = "relation"
	weightKey     attribute = "weight"
	lengthKey     attribute = "length"
	delayKey      attribute = "delay_ms"
	interfaceAKey attribute = "source_interface"
	interfaceBKey attribute = "target_interface"
)

const noRelation = "none"

// attributes holds a node's or a link's fields as the file spells their values.
type attributes map[attribute]string

// synonyms are other programs' names for an attribute.
var synonyms = map[attribute]attribute{
	"lon": longitudeKey, "lat": latitudeKey, "cost": weightKey, "metric": weightKey,
	"delay": delayKey, "latency": delayKey, "latency_ms": delayKey, "relationship": relationKey, "rel": relationKey,
	"distance": lengthKey, "dist": lengthKey,
}

func attributeNamed(name string) attribute {
	key := attribute(strings.Join(strings.FieldsFunc(strings.ToLower(name),
		func(r rune) bool { return !isWordRune(r) }), "_"))
	return cmp.Or(synonyms[key], key)
}

// set stores a value on one line, and leaves out an empty one.
func (a attributes) set(key attribute, value string) {
	value = oneLine(value)
	if value != "" {
		a[key] = value
	}
}

func oneLine(text string) string {
	if strings.ContainsFunc(text, unicode.IsControl) {
		text = strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
	}
	return strings.TrimSpace(strings.ToValidUTF8(text, "\ufffd"))
}

// describeNode gives a router its attributes.
func (b *builder) describeNode(line int, id topology.NodeID, a attributes) error {
	n := &b.graph.Nodes[id]
	n.Name = cmp.Or(a[nameKey], a[labelKey], n.Name)
	n.Label = a[labelKey]
	n.City = a[cityKey]
	n.Host = a[pinKey]
	if a[domainKey] != "" {
		n.Domain = topology.Domain{Name: a[domainKey], Stub: isTrue(a[stubKey])}
	}
	if isTrue(a[cliqueKey]) {
		b.graph.Clique = append(b.graph.Clique, id)
	}
	// Exporters write NaN or None for a missing value, which here means that the position is unknown.
	if p, err := parsePosition(topology.Globe, a[longitudeKey], a[latitudeKey]); err == nil {
		n.Position = p
	} else if p, err := parsePosition(topology.Plane, a[xKey], a[yKey]); err == nil {
		n.Position = p
	}
	if err := b.addStations(line, id, a[stationsKey]); err != nil {
		return err
	}
	inner, err := b.number(line, n, a, innerKey)
	n.Cloud, n.Inner = a[cloudKey], inner
	if err != nil {
		return err
	}
	number, err := b.number(line, n, a, tier1Key)
	if number == 0 {
		return err
	}
	if other, ok := b.numbered[number]; ok {
		return b.file.Errorf(line, "nodes %q and %q have the same %s", b.graph.Nodes[other].Name, n.Name, tier1Key)
	}
	n.Tier1, b.numbered[number] = number, id
	return nil
}

// number reads a router's number in a tier 1, which is zero if it has none.
func (b *builder) number(line int, n *topology.Node, a attributes, key attribute) (uint32, error) {
	if a[key] == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(a[key], 10, 32)
	if err != nil || number == 0 {
		return 0, b.file.Errorf(line, "the label %s of node %q is %s; expected a number from 1 up",
			key, n.Name, wording.Excerpt(a[key]))
	}
	return uint32(number), nil
}

// addDescribed adds a link with its attributes.
func (b *builder) addDescribed(line int, link topology.Link, a attributes) (err error) {
	link.InterfaceA, link.InterfaceB = a[interfaceAKey], a[interfaceBKey]
	if link.Weight, err = parseMeasure(a[weightKey]); err != nil {
		return b.file.Errorf(line, "the weight %w", err)
	}
	if link.Length, err = parseMeasure(a[lengthKey]); err != nil {
		return b.file.Errorf(line, "the length %w", err)
	}
	if link.Delay, err = parseDelay(a[delayKey]); err != nil {
		return b.file.Errorf(line, "the delay %w", err)
	}
	switch relation := strings.ToLower(a[relationKey]); relation {
	case "", noRelation:
	case "peer", "p2p", "sibling":
		link.Relation = topology.Peer
	case "provider", "p2c":
		link.Relation = topology.Provider
	case "customer", "c2p":
		link.Relation = topology.Provider
		b.fromCustomer[len(b.graph.Links)] = link.A != link.B
		link = link.Flip()
	default:
		return b.file.Errorf(line, "the relation is %s; expected provider, customer or peer",
			wording.Excerpt(a[relationKey]))
	}
	return b.add(line, link)
}

// dropUnreadable removes a weight, length or delay that is not a number. In formats with free fields, other programs
// use those names for text.
func (b *builder) dropUnreadable(a attributes) attributes {
	for _, key := range [...]attribute{weightKey, lengthKey, delayKey} {
		_, err := parseMeasure(a[key])
		if key == delayKey {
			_, err = parseDelay(a[key])
		}
		if err != nil {
			delete(a, key)
			b.unreadable++
		}
	}
	return a
}

// A pendingLink is kept until all routers have been read, since they may come later in the file.
type pendingLink struct {
	line       int
	from, to   string
	attributes attributes
}

func (b *builder) addAll(links []pendingLink, directed bool) error {
	for _, d := range links {
		link, err := b.between(d.line, d.from, d.to)
		if err == nil {
			err = b.addDescribed(d.line, link, d.attributes)
		}
		if err != nil {
			return err
		}
	}
	if directed {
		b.foldDirections()
	}
	return nil
}

// declareDescribed adds a router with its attributes.
func (b *builder) declareDescribed(line int, key string, a attributes) error {
	if _, err := b.declare(line, key); err != nil {
		return err
	}
	return b.describeNode(line, b.ids[key], a)
}
