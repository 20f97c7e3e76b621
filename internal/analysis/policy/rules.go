package policy

import "slices"

// DefaultPreference is that of a route which no import rule matches.
const DefaultPreference = 80

// A Match picks out domains: one by its id, a class of neighbour, or any.
type Match int32

// Any matches every domain. The classes lie below it.
const Any Match = -1

// Named matches one domain.
func Named(id DomainID) Match { return Match(id) }

// OfClass matches the neighbours of a class.
func OfClass(class Class) Match { return Any - 1 - Match(class) }

// An Import gives a preference to the routes that a domain hears. Of those that match, the last counts.
type Import struct {
	Domain, From, Destination Match
	// Anywhere makes From match a domain at any place in the route's path, and not only the neighbour.
	Anywhere   bool
	Preference int
}

// An Export stops a domain from telling a neighbour of the routes that it heard from another.
type Export struct{ Domain, Destination, From, To Match }

// A Policy is the rules of all domains. With none, the path through the fewest domains wins.
type Policy struct {
	Imports []Import
	Exports []Export
}

// ByRelationships returns the usual commercial policy: customers come before peers and peers before
// providers, and only routes from or to a customer are passed on. Unless strict is set, tier-1
// routers also carry traffic for each other.
func ByRelationships(strict bool) *Policy {
	p := &Policy{Imports: []Import{
		{Domain: Any, From: OfClass(Customer), Destination: Any, Preference: DefaultPreference + 1},
		{Domain: Any, From: OfClass(Provider), Destination: Any, Preference: DefaultPreference - 1},
	}}
	unpaid := []Class{Peer, Provider, Core}
	for _, from := range unpaid {
		for _, to := range unpaid {
			if strict || from != Core || to != Core {
				p.Exports = append(p.Exports, Export{Any, Any, OfClass(from), OfClass(to)})
			}
		}
	}
	return p
}

// A ruleSubject is a domain as a rule sees it.
type ruleSubject struct {
	id    DomainID
	class Class
}

// A form is how one column of a rule matches.
type form uint8

const (
	byWildcard form = iota
	byName
	byClass
)

// A ruleIndex finds the last rule that matches, with one look-up for each form of rule in use.
type ruleIndex struct {
	forms [][4]form
	last  map[[4]Match]int
}

func (x *ruleIndex) add(number int, columns [4]Match) {
	var forms [4]form
	for i, m := range columns {
		if m > Any {
			forms[i] = byName
		} else if m < Any {
			forms[i] = byClass
		}
	}
	if x.last == nil {
		x.last = map[[4]Match]int{}
	}
	x.last[columns] = number
	if !slices.Contains(x.forms, forms) {
		x.forms = append(x.forms, forms)
	}
}

// find returns the number of the last rule that matches, or -1.
func (x *ruleIndex) find(parties [4]ruleSubject) int {
	found := -1
	for _, forms := range x.forms {
		key := [4]Match{Any, Any, Any, Any}
		for i, f := range forms {
			switch f {
			case byName:
				key[i] = Named(parties[i].id)
			case byClass:
				key[i] = OfClass(parties[i].class)
			case byWildcard:
			}
		}
		if number, ok := x.last[key]; ok {
			found = max(found, number)
		}
	}
	return found
}

// A compiledPolicy answers what a policy says of a route.
type compiledPolicy struct {
	policy                     *Policy
	imports, anywhere, exports ruleIndex
}

func compilePolicy(p *Policy) *compiledPolicy {
	rules := &compiledPolicy{policy: p}
	for i, rule := range p.Imports {
		index := &rules.imports
		if rule.Anywhere {
			index = &rules.anywhere
		}
		index.add(i, [4]Match{rule.Domain, rule.From, rule.Destination, Any})
	}
	for i, rule := range p.Exports {
		rules.exports.add(i, [4]Match{rule.Domain, rule.Destination, rule.From, rule.To})
	}
	return rules
}

func (c *compiledPolicy) preference(at DomainID, from ruleSubject, destination DomainID, heard *route) int {
	last := c.imports.find([4]ruleSubject{{id: at}, from, {id: destination}})
	for hop := heard; hop != nil && len(c.anywhere.forms) > 0; hop = hop.rest {
		last = max(last, c.anywhere.find([4]ruleSubject{{id: at}, {id: hop.at}, {id: destination}}))
	}
	if last < 0 {
		return DefaultPreference
	}
	return c.policy.Imports[last].Preference
}

func (c *compiledPolicy) withholds(at, destination DomainID, from, to ruleSubject) bool {
	return c.exports.find([4]ruleSubject{{id: at}, {id: destination}, from, to}) >= 0
}
