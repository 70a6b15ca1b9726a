package governance

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Copied says that one table inherits from another.
type Copied struct{ From, Into schema.Name }

// Widens reports whether a member could see or change more data by the rules
// of after than by those of before. It errs on the side of yes. Grants on
// catalogs, schemas and tables are not compared: the policy can be asked about those.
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
	for line := range now.tagLines {
		if !old.tagLines[line] && slices.Contains(before.model.uses.Tags, Unclassified) {
			return true
		}
	}
	for guard, table := range old.guards {
		if _, stays := now.guards[guard]; !stays && (old.anywhere[guard] || slices.ContainsFunc(now.reach, table.overlaps)) {
			return true
		}
	}
	for text, rule := range now.probes {
		if _, had := old.probes[text]; !had && slices.ContainsFunc(now.reach, rule.table.overlaps) && old.hides(rule) {
			return true
		}
	}
	return false
}

// probe is a filter, or a mask that reads other columns. It sees raw values, so
// a new one can spell out what is hidden from its own author.
type probe struct {
	table  pattern
	column string // the only one that it reads, if it cannot fail either
}

func (s accessFacts) hides(p probe) bool {
	for _, hidden := range s.guards {
		isColumn := len(hidden) > len(anyTable)
		if hidden.overlaps(p.table) && (p.column == "" || isColumn && schema.PartMatches(hidden[3], p.column)) {
			return true
		}
	}
	return false
}

// accessFacts is what the rules mean for one member, each fact as a text.
type accessFacts struct {
	gains  map[string]bool
	guards map[string]pattern // with the tables or columns that each is about
	// anywhere has the guards that count outside the reach too, since a copy or a view inside it may have their data.
	anywhere map[string]bool
	probes   map[string]probe
	tagLines map[string]bool
	reach    []pattern
}

var anyTable = pattern{"*", "*", "*"}

func (h *EffectiveGrants) accessFacts() accessFacts {
	s := accessFacts{gains: map[string]bool{}, guards: map[string]pattern{}, anywhere: map[string]bool{}, probes: map[string]probe{}, tagLines: map[string]bool{}}
	for i, held := range h.holders {
		s.gains[held.id()] = true
		if i < h.byToken { // only then does it lift a mask, or count for an except
			s.gains[held.id()+" by token"] = true
		}
		for _, gain := range slices.Concat(held.Can, held.Impersonate) {
			s.gains[held.id()+" "+gain] = true
		}
		s.addScope(held)
		if held.Kind != projectKind {
			s.addGuards(h.model, held)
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
	// Whomever a rule binds today: a change of its to or except counts as its loss.
	for _, other := range h.model.holders {
		if other.Kind == projectKind || other.Kind == ruleKind {
			s.addGuards(h.model, other)
		}
	}
	s.addGeneral(h)
	kind, name := h.member.Self.Split()
	for _, o := range h.model.overrides {
		if kind == ToUser && o.user == strings.ToLower(name) {
			s.gains[fmt.Sprint(o.Project, o.Filter.table, o.Filter.text(), o.EndNS)] = true
		}
	}
	return s
}

// addGeneral adds what lifts a rule from outside it: a purpose, a release, a tag, or the loss of a role.
func (s *accessFacts) addGeneral(h *EffectiveGrants) {
	m := h.model
	for name, p := range m.purposes {
		for _, to := range p.To {
			s.gains["purpose "+name+" for "+to] = true
		}
	}
	for _, text := range m.releaseTexts {
		s.gains["release "+text] = true
	}
	for tag, lines := range m.tags {
		for _, line := range lines {
			text := line.describe(tag)
			if s.tagLines[text] = true; slices.Contains(m.uses.Tags, tag) {
				s.guards[text], s.anywhere[text] = line.column, true
			}
		}
	}
	selectors, _ := h.Selectors("")
	for _, one := range selectors {
		for to := range m.bySelector.all() {
			if to != "*" && schema.PartMatches(to, one) {
				s.guards["rules for "+to] = anyTable
			}
		}
	}
	for _, held := range h.holders {
		if held.Limits.MaxRows > 0 {
			s.guards[fmt.Sprint(held.id(), " at most ", held.Limits.MaxRows)] = anyTable
		}
	}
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

func (s *accessFacts) addGuards(m *Model, h *holder) {
	guard := func(text string, on pattern) {
		if s.guards[text] = on; h.Kind == ruleKind {
			s.anywhere[text] = true
		}
	}
	tables := []pattern{anyTable}
	if h.isConfined() {
		tables = nil
		for _, rule := range h.scope {
			tables = append(tables, rule.table)
			if h.Protects || h.Archived {
				guard(fmt.Sprint(h.id(), rule.table, h.Archived), rule.table)
			}
		}
	}
	add := func(rule protection, on pattern) {
		guard(fmt.Sprintf("%s %q %q %q %q %t %s", h.id(), h.To, h.Except, on, rule.tag, rule.denied, rule.text), on)
		if !(rule.isOnRows() && !rule.denied && !rule.caps || len(rule.reads) > 0) {
			return
		}
		s.probes[fmt.Sprint(h.id(), on, rule.tag, rule.text)] = probe{on, rule.compared}
		for _, line := range m.tags[rule.tag] { // a new one has the rule read another column
			if line.column.overlaps(on) {
				s.probes[fmt.Sprint(h.id(), on, line.describe(rule.tag), rule.text)] = probe{table: narrow(line.column[:3], on[:3])}
			}
		}
	}
	for _, rule := range h.protections {
		if rule.tag == "" && h.Kind != ruleKind {
			add(rule, rule.on)
			continue
		}
		for _, table := range tables {
			if rule.on.overlaps(table) {
				add(rule, narrow(rule.on, table))
			}
		}
	}
}
