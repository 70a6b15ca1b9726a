package governance

import (
	"encoding/json"
	"maps"
	"slices"

	"sluice/internal/tags"
)

// SyncedTags are the column tags that come from a catalogue.
type SyncedTags struct {
	Columns map[string][]tags.Column
	// Pending is set if a catalogue is configured but has never answered.
	Pending bool
}

// data is data.governance. docs/policy.md describes it for authors of Rego.
type data struct {
	Version int                 `json:"version"`
	Holders map[string]*holder  `json:"holders"`
	Groups  map[string][]string `json:"groups"` // the ids that each group holds
	Masks   map[string]*mask    `json:"masks"`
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
	d.addTags(m.tags, m.UsedTags(synced))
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
			r.Denied = r.Denied.withPattern(rule.column[3], rule.maskUse)
		} else {
			r.Masks = r.Masks.withPattern(rule.column[3], rule.maskUse)
		}
	}
	for _, f := range h.filters {
		r := d.entry("tables", f.table).rulesOf(id)
		r.Filters = append(r.Filters, f)
	}
}

func (d *data) addTags(written map[string][]columnRule, synced map[string][]tags.Column) {
	for _, tag := range slices.Sorted(maps.Keys(written)) {
		for _, rule := range written[tag] {
			e := d.entry("tables", rule.column)
			e.Tags = e.Tags.withPattern(rule.column[3], tag)
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(synced)) {
		for _, column := range synced[tag] {
			e := d.entry("tables", pattern{column.Table.Catalog, column.Table.Schema, column.Table.Object})
			e.Tags = e.Tags.with(column.Name, tagName(tag))
		}
	}
}

// UsedTags returns the synced tags that some mask names. Only they are
// published: a catalogue has many, and a change to another is no new revision.
func (m *Model) UsedTags(synced SyncedTags) map[string][]tags.Column {
	named := map[string]bool{}
	for _, h := range m.holders {
		for tag := range h.TagMasks {
			named[tag] = true
		}
	}
	used := maps.Clone(synced.Columns)
	maps.DeleteFunc(used, func(tag string, _ []tags.Column) bool { return !named[tagName(tag)] })
	return used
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
	}
	for _, o := range m.overrides {
		all = append(all, o.Filter)
	}
	return all
}
