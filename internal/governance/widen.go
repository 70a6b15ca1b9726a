package governance

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Widens reports whether a member could see or change more data by the rules
// of after than by those of before. It errs on the side of yes. Grants on
// catalogs, schemas and tables are not compared: the policy can be asked about those.
func Widens(before, after *EffectiveGrants) bool {
	if before.Unrestricted() {
		return false
	}
	old, now := before.accessFacts(), after.accessFacts()
	for gain := range now.gains {
		if !old.gains[gain] {
			return true
		}
	}
	for guard, table := range old.guards {
		if _, stays := now.guards[guard]; !stays && slices.ContainsFunc(now.reach, table.overlaps) {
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
	probes map[string]probe
	reach  []pattern
}

var anyTable = pattern{"*", "*", "*"}

func (h *EffectiveGrants) accessFacts() accessFacts {
	s := accessFacts{gains: map[string]bool{}, guards: map[string]pattern{}, probes: map[string]probe{}}
	for _, held := range h.holders {
		s.gains[held.id()] = true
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
	for _, project := range h.model.holders {
		if project.Kind == projectKind {
			s.addGuards(h.model, project)
		}
	}
	kind, name := h.member.Self.Split()
	for _, o := range h.model.overrides {
		if kind == ToUser && o.user == strings.ToLower(name) {
			s.gains[fmt.Sprint(o.Project, o.Filter.table, o.Filter.text(), o.EndNS)] = true
		}
	}
	return s
}

func (s *accessFacts) addScope(h *holder) {
	for _, rule := range h.scope {
		s.reach = append(s.reach, rule.table)
		s.gains[h.id()+" reads "+rule.table.String()] = true
		if !h.Archived {
			s.gains[h.id()+" writes "+rule.table.String()] = true
		}
	}
}

func (s *accessFacts) addGuards(m *Model, h *holder) {
	tables := []pattern{anyTable}
	if h.Kind == projectKind { // whose rules hold only in its scope
		tables = nil
		for _, rule := range h.scope {
			tables = append(tables, rule.table)
			if h.Protects || h.Archived {
				s.guards[fmt.Sprint(h.id(), rule.table, h.Archived)] = rule.table
			}
		}
	}
	add := func(rule protection, on pattern) {
		s.guards[fmt.Sprint(h.id(), on, rule.tag, rule.denied, rule.text)] = on
		if rule.isOnRows() || len(rule.reads) > 0 {
			s.probes[fmt.Sprint(h.id(), on, rule.text)] = probe{on, rule.compared}
		}
	}
	for _, rule := range m.protections(h) {
		if rule.tag == "" {
			add(rule, rule.on)
			continue
		}
		for _, table := range tables {
			add(rule, append(slices.Clip(table), "*"))
		}
	}
}
