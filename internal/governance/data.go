package governance

import (
	"encoding/json"
	"maps"
	"slices"

	"sluice/internal/schema"
	"sluice/internal/tags"
)

// data is data.governance. docs/policy.md describes it for authors of Rego.
type data struct {
	Version int                 `json:"version"`
	Holders map[string]*holder  `json:"holders"`
	Groups  map[string][]string `json:"groups"` // the ids that each group holds
	Masks   map[string]*mask    `json:"masks"`
	// Purposes are by their names in lower case.
	Purposes map[string]*purpose `json:"purposes"`
	// Uses has the features that the Rego can skip if they are absent.
	Uses map[string]bool `json:"uses"`
	// Scopes is absent if tokens need none.
	Scopes           map[string][]string `json:"scopes,omitzero"`
	CheckedFunctions []string            `json:"checked_functions"`
	// Abilities has the ability for each need, and Meeting the privileges that meet it.
	Abilities    map[string]string          `json:"abilities"`
	Meeting      map[string]map[string]bool `json:"meeting"`
	TypeFamilies map[string]family          `json:"type_families"`
	Private      string                     `json:"private"` // a regular expression
	TagsPending  bool                       `json:"tags_pending"`
	indexes
}

// Data returns data.governance as JSON. Equal models give equal bytes.
func (m *Model) Data(synced SyncedTags) ([]byte, error) {
	d := data{
		Version:          1,
		Holders:          m.holders,
		Groups:           map[string][]string{},
		Masks:            m.masks,
		Purposes:         m.purposes,
		Uses:             map[string]bool{"rules": m.uses.Rules, "denials": m.uses.Denials, "homes": m.uses.Homes, "tag_filters": m.uses.TagFilters},
		Scopes:           m.scopes,
		CheckedFunctions: []string{},
		Abilities:        abilityOf,
		Meeting:          meeting,
		TypeFamilies:     families,
		Private:          `[^\s\S]`, // which matches nothing
		TagsPending:      synced.Pending,
		indexes:          indexes{ByName: map[string]index{}, PrefixLengths: [3][]int{{}, {}, {}}},
	}
	for _, id := range slices.Sorted(maps.Keys(m.holders)) {
		d.addHolder(m.holders[id])
	}
	for _, name := range m.private {
		d.Private += "|" + partRegex(name)
	}
	for _, o := range m.overrides {
		e := d.entry("tables", o.Filter.table)
		e.Overrides[o.user] = append(e.Overrides[o.user], o)
	}
	for _, p := range m.permits {
		e := d.entry(p.section, p.name)
		e.Permits = append(e.Permits, p)
		if p.section == "functions" {
			d.CheckedFunctions = append(d.CheckedFunctions, p.name[2])
		}
	}
	return json.Marshal(d)
}

func (d *data) addHolder(h *holder) {
	id := h.id()
	for _, group := range h.groups {
		d.Groups[group] = append(d.Groups[group], id)
	}
	for _, s := range h.scope {
		if s.home != nil || h.Kind == ruleKind { // the one depends on the caller, and the other gives nothing
			continue
		}
		// A catalog or schema is visible if the scope has anything in it.
		for name, p := range map[string]pattern{
			"catalogs": {s.table[0], "*", "*"},
			"schemas":  {s.table[0], s.table[1], "*"},
			"tables":   s.table,
		} {
			d.entry(name, p).Holders[id] = true
		}
	}
	for _, rule := range h.columns {
		if r := d.entry("tables", rule.column).rulesOf(id); rule.denied {
			r.Denied = r.Denied.with(rule.column[3], rule.maskUse)
		} else {
			r.Masks = r.Masks.with(rule.column[3], rule.maskUse)
		}
	}
	for _, f := range h.filters {
		r := d.entry("tables", f.table).rulesOf(id)
		r.Filters = append(r.Filters, f)
	}
}

// UsedTags returns the synced tags that matter to some rule. A catalogue has many, and a change to another is no new revision.
func (m *Model) UsedTags(synced SyncedTags) map[string][]tags.Column {
	used := maps.Clone(synced.Columns)
	if !slices.Contains(m.uses.Tags, Unclassified) {
		maps.DeleteFunc(used, func(tag string, _ []tags.Column) bool { return !slices.Contains(m.uses.Tags, tagName(tag)) })
	}
	return used
}

// TagFilters returns a holder's filters by tag as they hold on a table, each as the Rego gets a filter.
// If no column is known, one that depends on which there are has no condition, and so refuses the table.
func (m *Model) TagFilters(id string, table schema.Name, columns []schema.Column, tags TableTags) (filters []any) {
	h := m.holders[id]
	if h == nil || h.tagFilters == nil {
		return nil
	}
	known := len(columns) > 0
	if !known {
		for _, name := range append(tags.Named(), "*") {
			columns = append(columns, schema.Column{Name: name})
		}
	}
	for _, column := range columns {
		for _, tag := range tags.Of(column) {
			for _, f := range h.tagFilters[tag.Name] {
				if !known && isWild(column.Name) && len(f.segments) != 1 {
					filters = append(filters, &filter{Rule: f.Rule})
				} else {
					filters = append(filters, f.onColumn(table, column.Name, tag.Path))
				}
			}
		}
	}
	return filters
}

// ComparedColumns returns the names of the columns that a structured filter
// compares, in any table. The Rego needs their types.
func (m *Model) ComparedColumns() map[string]bool {
	names := map[string]bool{}
	for _, f := range m.filters() {
		if f.Condition != nil {
			names[f.Condition.Field] = true
		}
	}
	return names
}

// Claims returns the names of the claims that the masks and filters read.
func (m *Model) Claims() []string {
	var templates []template
	for _, f := range m.filters() {
		templates = append(templates, f.SQL)
	}
	for _, custom := range m.masks {
		templates = append(templates, custom.Segments...)
	}
	return claimsIn(templates...)
}

func claimsIn(templates ...template) (names []string) {
	for _, part := range slices.Concat(templates...) {
		if read, ok := part.(claim); ok {
			names = append(names, read.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// filters returns those of all holders and overrides.
func (m *Model) filters() []*filter {
	var all []*filter
	for _, h := range m.holders {
		all = append(all, h.filters...)
		for _, some := range h.tagFilters {
			all = append(all, some...)
		}
	}
	for _, o := range m.overrides {
		all = append(all, o.Filter)
	}
	return all
}
