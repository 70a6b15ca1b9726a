package governance

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Copied says that one table inherits from another.
type Copied struct{ From, Into schema.Name }

// Widens reports whether a member could see or change more data by the rules
// of after than by those of before. It errs on the side of yes. Grants on
// catalogs, schemas and tables are not compared: the policy can be asked about those.
//
// It looks only at the member's own holders and at the items that differ between the two models.
func Widens(before, after *EffectiveGrants, copies ...Copied) bool {
	if before.Unrestricted() {
		return false
	}
	old, now := before.accessFacts(), after.accessFacts()
	own := now.reach
	for _, c := range copies { // the rules of a source hold on its copies
		if slices.ContainsFunc(own, pattern(c.Into.Parts()).overlaps) {
			now.reach = append(now.reach, c.From.Parts())
		}
	}
	for gain := range now.gains {
		if !old.gains[gain] {
			return true
		}
	}
	lost, gained := before.model.itemsSince(after.model), after.model.itemsSince(before.model)
	newLines := linesNotIn(before.model, gained)
	if slices.ContainsFunc(gained, before.lacks) || newLines != nil && before.model.usesTag(Unclassified) || losesTag(before.model, after.model, lost) {
		return true
	}
	changed := slices.Concat(lost, gained)
	old.addChanged(changed, after)
	now.addChanged(changed, before)
	for text, g := range old.guards {
		if _, stays := now.guards[text]; !stays && (g.anywhere || slices.ContainsFunc(now.reach, g.on.overlaps)) {
			return true
		}
	}
	return some(now.newProbes(old, newLines), func(p probe) bool { return slices.ContainsFunc(now.reach, p.table.overlaps) && old.hides(p) })
}

// lacks reports whether an item gives the member something new: an override or a release.
func (h *EffectiveGrants) lacks(it item) bool {
	switch it := it.(type) {
	case *override:
		kind, name := h.member.Self.Split()
		return kind == ToUser && it.user == strings.ToLower(name) && !h.model.hasOverride(it)
	case *release:
		return !some(h.model.released.at(it.table...).all(), func(own *release) bool { return own.equal(it.Released) })
	}
	return false
}

// losesTag reports whether a line of a tag no longer leads to any rule. That counts
// outside the member's reach too, since a copy or a view inside it may have the data.
func losesTag(before, after *Model, lost []item) bool {
	return slices.ContainsFunc(linesNotIn(after, lost), func(line *tagLine) bool { return before.usesTag(line.tag()) }) ||
		slices.ContainsFunc(lost, func(it item) bool {
			p, ok := it.(*protection)
			return ok && p.tag != "" && !after.usesTag(p.tag) && before.counts.has(tagLineCount, p.tag)
		})
}

// accessFacts is what the rules mean for one member, each fact as a text.
type accessFacts struct {
	*EffectiveGrants
	gains map[string]bool
	reach []pattern
	// guards and probes have only those of the rules that could differ.
	guards map[string]guard
	probes map[string]probe
	// isBound is set if the member is under something that holds on all tables.
	isBound bool
}

type guard struct {
	on pattern // the tables or columns that it is about
	// anywhere is set if it counts outside the reach too, since a copy or a view inside it may have its data.
	anywhere bool
}

// probe is a filter, or a mask that reads other columns. It sees raw values, so
// a new one can spell out what is hidden from its own author.
type probe struct {
	table  pattern
	column string // the only one that it reads, if it cannot fail either
	tag    string
}

var anyTable = pattern{"*", "*", "*"}

func (h *EffectiveGrants) accessFacts() *accessFacts {
	s := &accessFacts{EffectiveGrants: h, gains: map[string]bool{}, guards: map[string]guard{}, probes: map[string]probe{}}
	s.reach = h.model.entryReach() // a member's name is folded here, so any entry may be theirs
	for i, held := range h.holders {
		s.gains[held.id()] = true
		if i < h.byToken { // only then does it lift a mask, or count for an except
			s.gains[held.id()+" by token"] = true
		}
		for _, gain := range slices.Concat(held.Can, held.Impersonate) {
			s.gains[held.id()+" "+gain] = true
		}
		if s.addScope(held); held.Limits.MaxRows > 0 {
			s.guards[fmt.Sprint(held.id(), " at most ", held.Limits.MaxRows)] = guard{on: anyTable}
		}
	}
	for _, g := range h.Named {
		if !reachesData(g) {
			continue
		}
		s.gains[fmt.Sprint(g.Privilege, g.Object, g.Expires)] = true
		if project := h.model.holders[h.model.ID(g.Object)]; project != nil {
			s.addScope(project)
		} else {
			s.reach = append(s.reach, anyTable)
		}
	}
	for g := range h.from(Object{Kind: Catalog}, func(*Grant) bool { return true }) {
		if g.Object.IsData() && reachesData(g) {
			s.reach = append(s.reach, pattern(append(g.Object.Name.Parts(), "*", "*")[:3]))
		}
	}
	// A purpose lifts a rule from outside it, and so does the loss of a role.
	for name, p := range h.model.purposes {
		for _, to := range p.To {
			s.gains["purpose "+name+" for "+to] = true
		}
	}
	selectors, _ := h.Selectors("")
	for _, group := range h.model.rulesFor(selectors) {
		if to := group.fixed[0]; to != "*" {
			s.guards["rules for "+to] = guard{on: anyTable}
		}
	}
	s.isBound = len(s.guards) > 0
	return s
}

func (s *accessFacts) addScope(h *holder) {
	for _, rule := range h.scope {
		s.reach = append(s.reach, rule.table)
		s.gains[h.id()+" reads "+rule.String()] = true
		if !h.Archived {
			s.gains[h.id()+" writes "+rule.String()] = true
		}
	}
}

// counts reports whether a holder's rules guard anything from the member. One for everyone
// does, whomever it binds today: a change of its to or except counts as its loss.
func (s *accessFacts) counts(h *holder) bool {
	return h != nil && (h.Kind == projectKind || h.Kind == ruleKind || h.entry != nil || slices.Contains(s.holders, h))
}

// addChanged adds the facts of the rules that could make up for a changed one, and of the holders that only one side holds.
func (s *accessFacts) addChanged(changed []item, other *EffectiveGrants) {
	m, holders, keys := s.model, map[string]bool{}, map[[6]string]bool{}
	for _, it := range changed {
		switch it := it.(type) {
		case *holder:
			holders[it.id()] = true
		case *protection:
			holders[it.holder], keys[[6]string(it.indexKey())] = true, true
		}
	}
	for id := range holders {
		if h := m.holder(id); h != nil && m.guardsScope(h) {
			for _, tables := range h.tables() {
				s.guards[fmt.Sprint(id, tables, h.Archived)] = guard{tables, h.Kind == ruleKind}
			}
		}
	}
	for key := range keys {
		s.addRules(m.rules.at(key[:]...))
	}
	for _, held := range s.holders {
		if held.Kind != projectKind && !slices.Contains(other.holders, held) {
			s.addRules(m.rules.at(held.id()))
		}
	}
}

func (m *Model) guardsScope(h *holder) bool { return h.isConfined() && (h.Archived || m.protects(h)) }

func (s *accessFacts) addRules(rules index[*protection]) {
	for rule := range rules.all() {
		h := s.model.holder(rule.holder)
		for _, on := range s.placesOf(rule) {
			s.guards[fmt.Sprintf("%s %q %q %q %q %t %s", h.id(), h.To, h.Except, on, rule.tag, rule.denied, rule.text)] = guard{on, h.Kind == ruleKind}
			if rule.isProbe() {
				s.probes[fmt.Sprintf("%s %q %q %s", h.id(), on, rule.tag, rule.text)] = probe{on, rule.compared(), rule.tag}
			}
		}
	}
}

// placesOf returns the tables or columns that a rule guards from the member.
func (s *accessFacts) placesOf(rule *protection) (places []pattern) {
	h := s.model.holder(rule.holder)
	switch {
	case !s.counts(h):
		return nil
	case !h.isConfined() || rule.tag == "" && h.Kind != ruleKind:
		return []pattern{rule.on}
	}
	for _, scope := range h.scope {
		if rule.on.overlaps(scope.table) {
			places = append(places, narrow(rule.on, scope.table))
		}
	}
	return places
}

func (p *protection) isProbe() bool { return p.isOnRows() && !p.denied && !p.caps || len(p.reads) > 0 }

// newProbes returns those of new rules, and those that a new line of a tag makes by having a rule read another column.
func (s *accessFacts) newProbes(old *accessFacts, newLines []*tagLine) iter.Seq[probe] {
	return func(yield func(probe) bool) {
		onLine := func(line *tagLine, on pattern) bool {
			return !line.column().overlaps(on) || yield(probe{table: narrow(line.column()[:3], on[:3])})
		}
		for text, p := range s.probes {
			if _, had := old.probes[text]; had {
				continue
			}
			if !yield(p) || p.tag != "" && some(s.model.tags.within(p.tag, p.table), func(line *tagLine) bool { return !onLine(line, p.table) }) {
				return
			}
		}
		for _, line := range newLines {
			for rule := range s.model.byTag.at(line.tag()).all() {
				if rule.isProbe() && slices.ContainsFunc(s.placesOf(rule), func(on pattern) bool { return !onLine(line, on) }) {
					return
				}
			}
		}
	}
}

// hides reports whether anything at all is hidden from the member where a probe reads.
func (s *accessFacts) hides(p probe) bool {
	m, tables := s.model, p.table[:3]
	isRead := func(hidden pattern) bool {
		return hidden.overlaps(tables) && (p.column == "" || len(hidden) > len(anyTable) && schema.PartMatches(hidden[3], p.column))
	}
	guards := func(rule *protection) bool { return slices.ContainsFunc(s.placesOf(rule), isRead) }
	return p.column == "" && (s.isBound || some(itemsIn(m.scopes.overlapping(tables...)), m.guardsScope)) ||
		some(itemsIn(m.byTable.overlapping(tables...)), func(it item) bool {
			rule, ok := it.(*protection)
			return ok && guards(rule)
		}) ||
		some(itemsIn(m.tags.lines.overlapping(tables...)), func(line *tagLine) bool { return m.usesTag(line.tag()) && isRead(line.column()) }) ||
		some(m.byTag.all(), guards)
}
