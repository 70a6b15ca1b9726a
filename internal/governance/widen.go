package governance

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Widens reports whether a member could see or change more data by the rules
// of after than by those of before. It errs on the side of yes. Grants on
// catalogs, schemas and tables are not compared: the policy can be asked about those.
func Widens(before, after *Holdings) bool {
	if before.Unrestricted() {
		return false
	}
	old, now := before.standing(), after.standing()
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

func (s standing) hides(p probe) bool {
	for _, hidden := range s.guards {
		isColumn := len(hidden) > len(anyTable)
		if hidden.overlaps(p.table) && (p.column == "" || isColumn && schema.PartMatches(hidden[3], p.column)) {
			return true
		}
	}
	return false
}

// standing is what the rules mean for one member, each fact as a text.
type standing struct {
	gains  map[string]bool
	guards map[string]pattern // with the tables or columns that each is about
	probes map[string]probe
	reach  []pattern
}

var anyTable = pattern{"*", "*", "*"}

func (h *Holdings) standing() standing {
	s := standing{gains: map[string]bool{}, guards: map[string]pattern{}, probes: map[string]probe{}}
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

func reachesData(g *Grant) bool {
	return g.Object.Kind != RoleObject && g.Privilege != "describe" &&
		(slices.Contains(DataPrivileges, g.Privilege) || slices.Contains([]string{Ownership, "data_admin", "project_admin", "operator"}, g.Privilege))
}

func (s *standing) addScope(h *holder) {
	for _, rule := range h.scope {
		s.reach = append(s.reach, rule.table)
		s.gains[h.id()+" reads "+rule.table.String()] = true
		if !h.Archived {
			s.gains[h.id()+" writes "+rule.table.String()] = true
		}
	}
}

func (s *standing) addGuards(m *Model, h *holder) {
	for _, rule := range h.columns {
		s.guards[fmt.Sprint(h.id(), rule.column, rule.denied, m.maskText(rule.Mask))] = rule.column
		s.addMask(m, h, rule.column, rule.Mask)
	}
	for _, f := range h.filters {
		s.guards[fmt.Sprint(h.id(), f.table, f.text())] = f.table
		p := probe{table: f.table}
		if f.Condition != nil {
			p.column = f.Condition.Field
		}
		s.probes[fmt.Sprint(h.id(), f.table, f.text())] = p
	}
	tables := []pattern{anyTable}
	if h.Kind == projectKind { // whose rules hold only in its scope
		tables = nil
		for _, rule := range h.scope {
			if tables = append(tables, rule.table); h.Protects || h.Archived {
				s.guards[fmt.Sprint(h.id(), rule.table, h.Archived)] = rule.table
			}
		}
	}
	for tag, uses := range h.TagMasks {
		for _, use := range uses {
			for _, table := range tables {
				s.guards[fmt.Sprint(h.id(), table, tag, m.maskText(use.Mask))] = append(slices.Clip(table), "*")
				s.addMask(m, h, table, use.Mask)
			}
		}
	}
}

func (s *standing) addMask(m *Model, h *holder, on pattern, name string) {
	if custom := m.masks[name]; custom != nil && len(custom.reads) > 0 {
		s.probes[fmt.Sprint(h.id(), on, m.maskText(name))] = probe{table: on}
	}
}

// text is the same for two filters that keep the same rows in the same words.
func (f *filter) text() string {
	text, _ := json.Marshal([]any{f.SQL, f.Condition}) // it is published as JSON
	return string(text)
}

// maskText changes with the definition of a custom mask.
func (m *Model) maskText(name string) string {
	text, _ := json.Marshal(m.masks[name])
	return name + string(text)
}
