package governance

import (
	"slices"
	"strings"

	"sluice/internal/schema"
)

// general has the rules for everyone, and the purposes.
type general struct {
	purposes map[string]*purpose // by folded name
	// bySelector has the rules by each item of their to. Those for everyone are under *.
	bySelector nameIndex[ruleGroup]
}

type purpose struct {
	To selectors `json:"to"`

	name, statement string
}

// ruleGroup finds, among the rules for one selector, those that could hold on a table.
type ruleGroup struct {
	byTable patternIndex[tableRules]
	byTag   map[string][]*holder
	caps    []*holder // without a scope
	// denying and denyingTag have only those that deny tables.
	denying    patternIndex[[]*holder]
	denyingTag map[string][]*holder
}

type tableRules struct {
	always   []*holder
	byColumn nameIndex[[]*holder]
}

func readRules(l *loader) (g general) {
	g.purposes = map[string]*purpose{}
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
		g.purposes[FoldName(d.name)] = p
	}
	for _, d := range gather(l, ruleKind, "rules", func(f *File) map[string]Rule { return f.Rules }) {
		h := readRule(l, d)
		if h.To == nil {
			g.bySelector.at("*").add(h)
		}
		for _, s := range h.To {
			g.bySelector.at(s).add(h)
		}
	}
	return g
}

func readRule(l *loader, d definition[Rule]) *holder {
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
			h.deniedTags = append(h.deniedTags, tagName(denied.Tag))
		case denied.Table == "":
			at.fail(`an item of "deny" needs a table or a tag`)
		case l.isTagAsName(at, denied.Table):
		default:
			if table := at.pattern(denied.Table, tableForm); table != nil {
				h.denies = append(h.denies, scopeRule{at: at, table: table})
			}
		}
	}
	h.Protects = h.Protects || len(rule.Deny) > 0
	switch {
	case at.has("to") && len(rule.To) == 0:
		at.in("to").fail(`"to" is empty, so the rule would never apply; leave it out to bind everyone`)
	case h.To != nil && h.Except.covers(h.To):
		at.in("except").fail(`"except" covers everyone in "to", so the rule would never apply`)
	case h.To != nil && !slices.ContainsFunc(h.To, l.mayBind):
		at.in("to").fail(`"to" lists only unrestricted roles, which no rule binds`)
	case at.has("scope") && len(rule.Scope) == 0:
		at.in("scope").fail(`"scope" is empty, so the rule would never apply; leave it out to cover all tables`)
	case !h.Protects && !at.has("max_rows"):
		at.fail("rule %q has no deny, deny_columns, masks, filters or max_rows", d.name)
	case h.scope != nil && len(h.scope) == len(rule.Scope):
		h.checkRulesInScope()
	}
	return h
}

// mayBind reports whether a selector names more than an unrestricted role.
func (l *loader) mayBind(selector string) bool {
	kind, name := Grantee(selector).Split()
	role := l.named(roleKind, name)
	return kind != ToRole || role == nil || !role.Unrestricted
}

func (g *ruleGroup) add(h *holder) {
	for _, denied := range h.denies {
		push(g.denying.at(denied.table), h)
	}
	for _, tag := range h.deniedTags {
		addByTag(&g.denyingTag, tag, h)
	}
	for _, s := range h.scope {
		push(&g.byTable.at(s.table).always, h)
	}
	if h.scope != nil {
		return
	}
	for _, denied := range h.denies {
		push(&g.byTable.at(denied.table).always, h)
	}
	for _, f := range h.filters {
		push(&g.byTable.at(f.table).always, h)
	}
	for _, rule := range h.columns {
		rules := g.byTable.at(rule.column)
		if _, exact := rule.column.table(); exact { // it may require a column that the table lacks
			push(&rules.always, h)
		} else {
			push(rules.byColumn.at(rule.column[3]), h)
		}
	}
	for _, tag := range h.tagsUsed() {
		addByTag(&g.byTag, tag, h)
	}
	if h.Limits.MaxRows > 0 {
		push(&g.caps, h)
	}
}

// candidates returns the ids of what pick finds in the groups of a caller's selectors, some of them twice.
func (g *general) candidates(selectors []string, pick func(*ruleGroup) []*holder) (ids []string) {
	var seen []*ruleGroup
	for _, s := range append(slices.Clip(selectors), "") {
		for group := range g.bySelector.matching(s) {
			if !slices.Contains(seen, group) {
				seen = append(seen, group)
				for _, h := range pick(group) {
					ids = append(ids, h.id())
				}
			}
		}
	}
	return ids
}

// RulesOn returns the ids of the rules that could hold on these columns of a table, or with nil on any, for
// a caller with these selectors. Whether one binds the caller is for the Rego to say.
func (g *general) RulesOn(selectors []string, table schema.Name, columns []string, tags TableTags) []string {
	names := tags.names()
	return g.candidates(selectors, func(group *ruleGroup) (found []*holder) {
		for _, rules := range group.byTable.matching(table.Catalog, table.Schema, table.Object) {
			found = append(found, rules.always...)
			for _, column := range columns {
				for some := range rules.byColumn.matching(column) {
					found = append(found, *some...)
				}
			}
			if columns == nil {
				for _, some := range rules.byColumn.all() {
					found = append(found, *some...)
				}
			}
		}
		for _, tag := range names {
			found = append(found, group.byTag[tag]...)
		}
		return found
	})
}

// Denying is RulesOn for those that deny a table with these tags or, given fewer parts, that may deny one in a schema or catalog.
func (g *general) Denying(selectors, tags []string, parts ...string) []string {
	return g.candidates(selectors, func(group *ruleGroup) (found []*holder) {
		for _, some := range group.denying.matching(parts...) {
			found = append(found, *some...)
		}
		for _, tag := range tags {
			found = append(found, group.denyingTag[tag]...)
		}
		return slices.DeleteFunc(found, func(h *holder) bool {
			return h.isConfined() && !slices.ContainsFunc(h.scope, func(s scopeRule) bool { return s.table[:len(parts)].contains(parts) })
		})
	})
}

// Capping is RulesOn for those that cap the rows of any result.
func (g *general) Capping(selectors []string) []string {
	return g.candidates(selectors, func(group *ruleGroup) []*holder { return group.caps })
}

// Purpose finds one by its name, in any letter case.
func (g *general) Purpose(word string) (name, statement string, found bool) {
	if p := g.purposes[FoldName(word)]; p != nil {
		return p.name, p.statement, true
	}
	return "", "", false
}
