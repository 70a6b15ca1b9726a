package governance

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// RenameCheck tells whether a new name would leave data less protected for anyone,
// whoever it is that renames it. Rules go by name.
type RenameCheck struct {
	Model *Model
	Tags  *Tagging
}

// TableLosesProtection reports whether some rule that holds on a table with these
// columns would not under another name.
func (r RenameCheck) TableLosesProtection(from, to schema.Name, columns []string) bool {
	for h := range r.Model.allHolders() {
		old := r.rulesOn(h, from, columns)
		if len(old) == 0 {
			continue
		}
		now := r.rulesOn(h, to, columns)
		if slices.ContainsFunc(old, func(rule string) bool { return !slices.Contains(now, rule) }) || h.isPassedOver(from, to) {
			return true
		}
		// The members of a project get its rules in place of those of others.
		for _, other := range r.Model.projects {
			if h.Kind == projectKind && other.covers(to) && !other.covers(from) {
				return true
			}
		}
	}
	return false
}

// ColumnLosesProtection is TableLosesProtection for one column. A column that a filter
// reads cannot be renamed at all, since any other could then take its name.
func (r RenameCheck) ColumnLosesProtection(table schema.Name, from, to string) bool {
	tags := r.Tags.On(table.Parts()...)
	for h := range r.Model.allHolders() {
		all := r.Model.rulesOnTable(h, table)
		now := r.onColumn(all, table, tags, to)
		if slices.ContainsFunc(r.onColumn(all, table, tags, from), func(rule string) bool { return !slices.Contains(now, rule) }) ||
			slices.ContainsFunc(all, func(p *protection) bool {
				return p.isOnRows() && p.holdsOn(table, tags) && slices.Contains(p.reads, from)
			}) {
			return true
		}
	}
	return false
}

// rulesOnTable returns those of a holder that match a table, if they hold there at all.
func (m *Model) rulesOnTable(h *holder, table schema.Name) []*protection {
	if h.isConfined() && !h.covers(table) {
		return nil
	}
	rules := slices.Collect(itemsIn(m.rules.at(h.id()).matching(table.Catalog, table.Schema, table.Object)))
	if len(rules) == 0 || !h.mayHoldOn(table) { // which takes longer
		return nil
	}
	return rules
}

// holdsOn reports whether a rule on rows may hold on a table.
func (p *protection) holdsOn(table schema.Name, tags TableTags) bool {
	if p.denied && p.tag != "" {
		return slices.Contains(tags.OfTable(), p.tag)
	}
	return p.on.matches(table) && (p.tag == "" || slices.Contains(tags.names(), p.tag))
}

func (r RenameCheck) rulesOn(h *holder, table schema.Name, columns []string) (rules []string) {
	all := r.Model.rulesOnTable(h, table)
	if all == nil {
		return nil
	}
	tags := r.Tags.On(table.Parts()...)
	if r.Model.IsPrivate(table) { // nobody tags a table that is being built
		all = slices.DeleteFunc(all, func(p *protection) bool { return p.tag == Unclassified })
	}
	for _, p := range all {
		if p.isOnRows() && (p.tag == "" || p.denied) && p.holdsOn(table, tags) {
			rules = append(rules, p.text)
		}
	}
	for _, column := range columns {
		for _, rule := range r.onColumn(all, table, tags, column) {
			rules = append(rules, fmt.Sprintf("%q %s", column, rule))
		}
	}
	for _, c := range r.Model.required(table, func(name string, _ []string) bool { return !slices.Contains(columns, name) }) {
		if r.Model.Requires(h.id(), c) { // the rule refuses the table
			rules = append(rules, fmt.Sprintf("%q required", c.Name))
		}
	}
	return rules
}

// onColumn returns what those rules put on a column: masks, denials and filters by tag.
func (r RenameCheck) onColumn(all []*protection, table schema.Name, tags TableTags, column string) (rules []string) {
	own := tags.Of(schema.Column{Name: column})
	for _, p := range all {
		if p.tag == "" && !p.isOnRows() && p.on.matches(table) && schema.PartMatches(p.on[3], column) {
			rules = append(rules, fmt.Sprint(p.text, p.denied))
		}
		for _, tag := range own {
			switch {
			case tag.Name != p.tag:
			case tag.Name == Unclassified && len(own) > 1: // it holds only if the column lacks the fields that the others are on
				rules = append(rules, fmt.Sprint(p.text, p.denied, own))
			case tag.Path == nil:
				rules = append(rules, fmt.Sprint(p.text, p.denied))
			default:
				rules = append(rules, fmt.Sprintf("%s %t %q %t", p.text, p.denied, tag.Path, tag.Loose))
			}
		}
		if p.tag != "" && r.Tags.Pending { // any column may turn out to be tagged, under this name alone
			rules = append(rules, table.String()+"."+column)
		}
	}
	return rules
}

// Protectors returns the projects that have a rule on a table with these columns, and whether anything else has.
func (r RenameCheck) Protectors(table schema.Name, columns []string) (projects []string, others bool) {
	for h := range r.Model.allHolders() {
		switch {
		case len(r.rulesOn(h, table, columns)) == 0:
		case h.Kind == projectKind:
			projects = append(projects, h.Name)
		default:
			others = true
		}
	}
	return sortedSet(projects), others
}

// ProtectorsByTag is Protectors for the rules that would hold on a table by these tags, which it may have only as a copy.
func (r RenameCheck) ProtectorsByTag(table schema.Name, tags []string) (projects []string, others bool) {
	for h := range r.Model.allHolders() {
		switch {
		case h.isConfined() && !h.covers(table):
		case !slices.ContainsFunc(r.Model.tagRules(h.id()), func(p *protection) bool { return slices.Contains(tags, p.tag) }):
		case h.Kind == projectKind:
			projects = append(projects, h.Name)
		default:
			others = true
		}
	}
	return sortedSet(projects), others
}

// Matters returns which columns of a table have a tag or a rule, or could be read by
// a filter, and whether anything hides its rows. The rest means nothing to its copies.
func (r RenameCheck) Matters(table schema.Name, columns []schema.Column) (kept map[string][]Tag, rows bool) {
	tags := r.Tags.On(table.Parts()...)
	var all []*protection
	for h := range r.Model.allHolders() {
		all = append(all, r.Model.rulesOnTable(h, table)...)
	}
	var filters strings.Builder
	for _, p := range all {
		if p.isOnRows() && p.holdsOn(table, tags) && (!p.caps || r.Model.uses.TableCaps) {
			rows = true
			filters.WriteString(syntax.Fold(p.text))
		}
	}
	for o := range r.Model.overrides.all() {
		filters.WriteString(syntax.Fold(o.Filter.text()))
	}
	kept = map[string][]Tag{}
	for _, c := range columns {
		own := slices.DeleteFunc(tags.Of(c), func(tag Tag) bool { return tag.Name == Unclassified })
		if len(own) > 0 || r.onColumn(all, table, tags, c.Name) != nil || rows && strings.Contains(filters.String(), c.Name) {
			kept[c.Name] = own
		}
	}
	return kept, rows
}

func (h *holder) covers(table schema.Name) bool {
	return slices.ContainsFunc(h.scope, func(s scopeRule) bool { return s.table.matches(table) })
}

func (p pattern) matches(table schema.Name) bool {
	return schema.PartMatches(p[0], table.Catalog) && schema.PartMatches(p[1], table.Schema) && schema.PartMatches(p[2], table.Object)
}
