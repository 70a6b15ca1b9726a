package governance

import (
	"regexp/syntax"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// This file finds the entries of first_match that match a caller. What they allow is for the Rego to say.

// Entries are those that match one caller. They are not for concurrent use.
type Entries struct {
	all, own map[string][]*matchEntry
	user     string
	groups   []string
	// getNothing is set for an anonymous caller, or an odd name. Masks and filters hold all the same.
	getNothing bool
}

// Entries returns the member's. It takes the name again, whose letter case counts here.
func (h *EffectiveGrants) Entries(user string) *Entries {
	if h.entries == nil {
		h.entries = &Entries{all: h.model.firstMatch, own: map[string][]*matchEntry{}, user: user, groups: h.member.Groups}
		h.entries.getNothing = h.member.Self == "" || isOdd(user) || slices.ContainsFunc(h.member.Groups, isOdd)
	}
	return h.entries
}

func (es *Entries) in(list string) []*matchEntry {
	own, known := es.own[list]
	if known {
		return own
	}
	for _, e := range es.all[list] {
		if e.user.Matches(es.user) && (e.group == nil || slices.ContainsFunc(es.groups, e.group.matchesGroup)) {
			own = append(own, e)
		}
	}
	es.own[list] = own
	return own
}

// matchesGroup leaves out Keycloak's leading slash, unless an item may be asking for it.
func (n *Names) matchesGroup(group string) bool {
	has := func(item nameItem) bool {
		return item.matches(strings.TrimPrefix(group, "/")) || strings.Contains(item.pattern, "/") && item.matches(group)
	}
	return slices.ContainsFunc(n.included, has) && !slices.ContainsFunc(n.excluded, has)
}

// Match is the entry that decides. Its zero value stands for none.
type Match struct {
	// Holder is the id of an entry of tables, and Hides says whether that has any rule.
	Holder string
	Hides  bool
	// Masks and Filters say whether it has a mask, and a filter.
	Masks, Filters bool
	// Can is shared: do not change it.
	Can []string
	// Named is set if it spells the last part of the name in full.
	Named bool
}

// First returns the first of a list that matches a name. Given fewer parts, it must leave the others open.
func (es *Entries) First(list string, parts ...string) (m Match) {
	own := es.in(list)
	i := slices.IndexFunc(own, func(e *matchEntry) bool { return e.covers(parts) })
	if i < 0 {
		return m
	}
	e := own[i]
	if e.holder != nil {
		m.Holder, m.Hides, m.Masks, m.Filters = e.holder.id(), e.hides, e.masks, e.filters
	}
	if !es.getNothing && !slices.ContainsFunc(parts, isOdd) {
		m.Can, m.Named = e.can, len(e.parts) > 0 && e.parts[len(e.parts)-1].Exact() != nil
	}
	return m
}

// Within tells of the objects in a catalog or schema. Some entry may give something there, whatever
// precedes it; all of them may be sure to get something; and an entry with rules may match one.
func (es *Entries) Within(list string, parts ...string) (some, all, hides bool) {
	gap := false
	for _, e := range es.in(list) {
		if e.reaches(parts) {
			gap = gap || len(e.can) == 0
			some, hides = some || len(e.can) > 0, hides || e.hides && !all
			all = all || !gap && e.covers(parts)
		}
	}
	plain := !es.getNothing && !slices.ContainsFunc(parts, isOdd)
	return some && plain, all && plain, hides
}

// entryReach returns patterns for all that any entry lets anyone use.
func (d *definitions) entryReach() (tables []pattern) {
	for _, e := range d.firstMatch[tablesList] {
		if len(e.can) > 0 {
			tables = append(tables, e.envelope())
		}
	}
	return tables
}

// SampleCaller is one whom an entry of tables matches.
type SampleCaller struct {
	// Entry is its number and whom it names, as in "3 (group finance)".
	Entry, ID string
	// User is "" if any will do.
	User   string
	Groups []string
}

// SampleCallers makes up callers for the entries that give something on a table: for each, one for every
// name that it lists, alone and joined with those that the entries of catalogs and queries ask for.
func (d *definitions) SampleCallers(table schema.Name) (callers []SampleCaller) {
	const maxSamples = 200 // for one entry
	for _, e := range d.firstMatch[tablesList] {
		if len(e.can) == 0 || !e.holder.mayHoldOn(table) {
			continue
		}
		own := e.samples(SampleCaller{Entry: e.holder.Name + " (" + e.callers() + ")", ID: e.holder.id()})
		for _, gate := range []struct{ list, name string }{{"catalogs", table.Catalog}, {"queries", ""}} {
			var joined []SampleCaller
			for _, other := range d.firstMatch[gate.list] {
				for i := 0; i < len(own) && len(joined) < maxSamples && len(other.can) > 0 && other.reaches([]string{gate.name}); i++ {
					joined = append(joined, other.samples(own[i])...)
				}
			}
			own = joined
		}
		callers = append(callers, own...)
	}
	return callers
}

func (e *matchEntry) callers() string {
	switch {
	case e.user != nil && e.group != nil:
		return "user " + e.user.String() + " in group " + e.group.String()
	case e.user != nil:
		return "user " + e.user.String()
	case e.group != nil:
		return "group " + e.group.String()
	}
	return "everyone"
}

// samples returns the ways to complete a caller so that the entry matches it.
func (e *matchEntry) samples(c SampleCaller) (callers []SampleCaller) {
	users := []string{c.User}
	if c.User == "" && e.user != nil {
		users = e.user.samples()
	}
	for _, c.User = range users {
		switch {
		case !e.user.Matches(c.User):
		case e.group == nil || slices.ContainsFunc(c.Groups, e.group.matchesGroup):
			callers = append(callers, c)
		default:
			for _, group := range e.group.samples() {
				callers = append(callers, SampleCaller{c.Entry, c.ID, c.User, append(slices.Clip(c.Groups), group)})
			}
		}
	}
	return callers
}

func (n *Names) samples() (names []string) {
	for _, item := range n.included {
		if item.regex == nil {
			names = append(names, strings.ReplaceAll(item.pattern, "*", "~"))
		} else if parsed, err := syntax.Parse(item.regex.String(), syntax.Perl); err == nil {
			names = append(names, sampleOf(parsed.Simplify()))
		}
	}
	return names
}

// sampleOf returns a short text that an expression matches.
func sampleOf(re *syntax.Regexp) (text string) {
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return "~"
	case syntax.OpCharClass:
		for i := 0; i < len(re.Rune); i += 2 {
			if re.Rune[i+1] > ' ' {
				return string(max(re.Rune[i], '!'))
			}
		}
	case syntax.OpAlternate:
		return sampleOf(re.Sub[0])
	}
	for _, sub := range re.Sub {
		text += sampleOf(sub)
	}
	return text
}
