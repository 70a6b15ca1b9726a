package governance

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// This file has the rules for everyone, and the purposes.

type purpose struct {
	To selectors `json:"to"`

	name, statement string
}

func (l *loader) loadPurposes() {
	l.purposes = map[string]*purpose{}
	for _, d := range gather(l, purposeKind, "purposes", func(f *File) map[string]Purpose { return f.Purposes }) {
		p := &purpose{readSelectors(l, d.at.in("to"), d.value.To), d.name, strings.TrimSpace(d.value.Statement)}
		if len(d.value.To) == 0 {
			d.at.in("to").fail(`a purpose needs the key "to", which lists who may name it; write to: ["group:*"] for everyone`)
		} else if i := slices.IndexFunc(p.To, func(s string) bool { return strings.HasPrefix(s, purposeKind+":") }); i >= 0 {
			d.at.in("to", i).fail("a session has one purpose, so one cannot depend on another")
		}
		if err := CheckName(d.name); err != nil {
			d.at.fail("%v", err)
		} else if isWild(d.name) {
			d.at.fail("the name of a purpose cannot hold *")
		}
		l.purposes[FoldName(d.name)] = p
	}
}

func (l *loader) loadRules() {
	for _, d := range gather(l, ruleKind, "rules", func(f *File) map[string]Rule { return f.Rules }) {
		l.loadRule(d)
	}
}

func (l *loader) loadRule(d definition[Rule]) {
	rule, at := d.value, d.at
	h := l.newHolder(ruleKind, d.name, at, rule.Reach)
	h.To, h.Except = readSelectors(l, at.in("to"), rule.To), readSelectors(l, at.in("except"), rule.Except)
	h.Limits = at.limits(Limits{MaxRows: rule.MaxRows})
	for i, denied := range rule.Deny {
		switch at := at.in("deny", i); {
		case denied.Tag != "" && denied.Table != "":
			at.fail(`an item of "deny" has either a table or a tag, not both`)
		case denied.Tag != "":
			l.loadDeniedColumn(h, at, DeniedColumn{Tag: denied.Tag})
			l.protect(h, protection{on: anyTable, tag: tagName(denied.Tag), text: "denied", denied: true, at: at})
		case denied.Table == "":
			at.fail(`an item of "deny" needs a table or a tag`)
		case l.isTagAsName(at, denied.Table):
		default:
			if table := at.pattern(denied.Table, tableForm); table != nil {
				l.protect(h, protection{on: table, text: "denied", denied: true, at: at})
			}
		}
	}
	if h.Limits.MaxRows > 0 {
		l.protect(h, protection{on: anyTable, text: fmt.Sprint("at most ", h.Limits.MaxRows), caps: true, at: at})
	}
	h.found = keysOfRule(h, l.rules[h])
	switch {
	case at.has("to") && len(rule.To) == 0:
		at.in("to").fail(`"to" is empty, so the rule would never apply; leave it out to bind everyone`)
	case h.To != nil && h.Except.covers(h.To):
		at.in("except").fail(`"except" covers everyone in "to", so the rule would never apply`)
	case h.To != nil && !slices.ContainsFunc(h.To, l.mayBind):
		at.in("to").fail(`"to" lists only unrestricted roles, which no rule binds`)
	case at.has("scope") && len(rule.Scope) == 0:
		at.in("scope").fail(`"scope" is empty, so the rule would never apply; leave it out to cover all tables`)
	case !rule.Hides() && len(rule.Deny) == 0 && !at.has("max_rows"):
		at.fail("rule %q has no deny, deny_columns, masks, filters or max_rows", d.name)
	case h.scope != nil:
		l.checkRulesInScope(h)
	}
}

// mayBind reports whether a selector names more than an unrestricted role.
func (d *definitions) mayBind(selector string) bool {
	kind, name := Grantee(selector).Split()
	role := d.named(roleKind, name)
	return kind != ToRole || role == nil || !role.Unrestricted
}

// The ways to find a rule for everyone: the second part of its keys in Model.general.
const (
	onTables      = "tables"
	onColumns     = "columns"
	onTag         = "tag"
	onAnyResult   = "any result"
	denyingTables = "denying tables"
	denyingTag    = "denying tag"
)

// keysOfRule returns each with an item of its to first, or with * if it is for everyone.
func keysOfRule(h *holder, rules []*protection) (keys [][]string) {
	to := h.To
	if to == nil {
		to = selectors{"*"}
	}
	add := func(way string, parts ...string) {
		for _, s := range to {
			keys = append(keys, append([]string{s, way}, parts...))
		}
	}
	for _, s := range h.scope {
		add(onTables, s.table...)
	}
	for _, p := range rules {
		if p.denied && p.isOnRows() && p.tag != "" {
			add(denyingTag, p.tag)
		} else if p.denied && p.isOnRows() {
			add(denyingTables, p.on...)
		}
		switch _, exact := p.on.table(); {
		case h.scope != nil:
		case p.caps:
			add(onAnyResult)
		case p.tag != "":
			add(onTag, p.tag)
		case p.isOnRows() || exact: // it may require a column that the table lacks
			add(onTables, p.on[:3]...)
		default:
			add(onColumns, p.on...)
		}
	}
	return keys
}

func (h *holder) fileRule(m *Model, add bool) {
	for _, key := range h.found {
		m.general.file(add, h, key...)
	}
	if h.at.from.isStored() {
		m.storedRules.file(add, h, strings.ToLower(h.id()))
	}
	m.countFeature(add, "rules", true)
	m.countFeature(add, "table caps", h.scope != nil && h.Limits.MaxRows > 0)
}

// rulesFor returns the rules for everyone by each item of a to that names one of a caller's selectors.
func (m *Model) rulesFor(selectors []string) (groups []index[*holder]) {
	for _, s := range append(slices.Clip(selectors), "") {
		for group := range m.general.matching(s) {
			if !slices.ContainsFunc(groups, func(seen index[*holder]) bool { return seen.fixed[0] == group.fixed[0] }) {
				groups = append(groups, group)
			}
		}
	}
	return groups
}

func appendIDs(ids []string, holders iter.Seq[*holder]) []string {
	for h := range holders {
		ids = append(ids, h.id())
	}
	return ids
}

// RulesOn returns the ids of the rules that could hold on these columns of a table, or with nil on any, for
// a caller with these selectors, some of them twice. Whether one binds the caller is for the Rego to say.
func (m *Model) RulesOn(selectors []string, table schema.Name, columns []string, tags TableTags) (ids []string) {
	names, parts := tags.names(), []string{table.Catalog, table.Schema, table.Object}
	for _, group := range m.rulesFor(selectors) {
		ids = appendIDs(ids, itemsIn(group.at(onTables).matching(parts...)))
		for byColumn := range group.at(onColumns).matching(parts...) {
			for _, column := range columns {
				ids = appendIDs(ids, itemsIn(byColumn.matching(column)))
			}
			if columns == nil {
				ids = appendIDs(ids, byColumn.all())
			}
		}
		byTag := group.at(onTag)
		for _, tag := range names {
			ids = appendIDs(ids, byTag.at(tag).all())
		}
	}
	return ids
}

// Denying is RulesOn for those that deny a table with these tags or, given fewer parts, that may deny one in a schema or catalog.
func (m *Model) Denying(selectors, tags []string, parts ...string) (ids []string) {
	add := func(holders iter.Seq[*holder]) {
		for h := range holders {
			if !h.isConfined() || slices.ContainsFunc(h.scope, func(s scopeRule) bool { return s.table[:len(parts)].contains(parts) }) {
				ids = append(ids, h.id())
			}
		}
	}
	for _, group := range m.rulesFor(selectors) {
		add(itemsIn(group.at(denyingTables).matching(parts...)))
		for _, tag := range tags {
			add(group.at(denyingTag, tag).all())
		}
	}
	return ids
}

// MayDenyColumns reports whether a column in a catalog or schema could be denied by one
// of the holders, or by a rule for everyone that names one of the selectors.
func (m *Model) MayDenyColumns(ids, selectors []string, parts ...string) bool {
	const maxHolders = 1000 // past which looking would take too long
	tables := slices.Concat(parts, anyTable)[:len(anyTable)]
	for _, group := range m.rulesFor(selectors) {
		ids = appendIDs(ids, itemsIn(group.at(onTables).overlapping(tables...)))
		ids = appendIDs(ids, itemsIn(group.at(onColumns).overlapping(tables...)))
		ids = appendIDs(ids, group.at(onTag).all())
	}
	return len(ids) > maxHolders || slices.ContainsFunc(ids, func(id string) bool {
		return some(m.rulesOn(id, tables), func(p *protection) bool { return p.denied && !p.isOnRows() })
	})
}

// Capping is RulesOn for those that cap the rows of any result.
func (m *Model) Capping(selectors []string) (ids []string) {
	for _, group := range m.rulesFor(selectors) {
		ids = appendIDs(ids, group.at(onAnyResult).all())
	}
	return ids
}

// Purpose finds one by its name, in any letter case.
func (d *definitions) Purpose(word string) (name, statement string, found bool) {
	if p := d.purposes[FoldName(word)]; p != nil {
		return p.name, p.statement, true
	}
	return "", "", false
}
