package governance

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file reads first_match, whose lists are those of Trino's file-based access control.

// FirstMatch has lists of entries. In each, the first that matches the caller and the object decides.
type FirstMatch struct {
	// Queries say who can execute queries, and view or kill those of an owner. Without execute, no list gives anything.
	Queries []MatchEntry `yaml:"queries" json:"queries,omitempty"`
	// Catalogs say who can read, write or own each. They bound what the other lists give in it.
	Catalogs []MatchEntry `yaml:"catalogs" json:"catalogs,omitempty"`
	// Schemas say who can own each, and so create, rename and drop it.
	Schemas []MatchEntry `yaml:"schemas" json:"schemas,omitempty"`
	// Tables say who can select, grant_select, insert, update, delete or own each, and what is hidden in it.
	Tables []MatchEntry `yaml:"tables" json:"tables,omitempty"`
	// Functions say who can execute, grant_execute or own those of catalogs.
	Functions []MatchEntry `yaml:"functions" json:"functions,omitempty"`
	// Procedures say who can execute each.
	Procedures []MatchEntry `yaml:"procedures" json:"procedures,omitempty"`
	// SystemSessionProperties say who can set each.
	SystemSessionProperties []MatchEntry `yaml:"system_session_properties" json:"system_session_properties,omitempty"`
	// CatalogSessionProperties say who can set each.
	CatalogSessionProperties []MatchEntry `yaml:"catalog_session_properties" json:"catalog_session_properties,omitempty"`
	// SystemInformation says who can read or write it.
	SystemInformation []MatchEntry `yaml:"system_information" json:"system_information,omitempty"`
}

// MatchEntry is one of first_match. Each of its first six keys lists names that may hold *,
// /regular expressions/, and with a leading ! those to leave out. A key that is absent matches all.
type MatchEntry struct {
	// User is the name of a person or service, in its own letter case.
	User []string `yaml:"user" json:"user,omitempty"`
	// Group must match one of the caller's.
	Group []string `yaml:"group" json:"group,omitempty"`
	// Catalog is the object's.
	Catalog []string `yaml:"catalog" json:"catalog,omitempty"`
	// Schema is the object's.
	Schema []string `yaml:"schema" json:"schema,omitempty"`
	// Name is that of the table, function, procedure or property.
	Name []string `yaml:"name" json:"name,omitempty"`
	// Owner is the user whose query is viewed or killed.
	Owner []string `yaml:"owner" json:"owner,omitempty"`
	// Can lists what it gives. With none, it only keeps later entries from matching.
	Can []string `yaml:"can" json:"can,omitempty"`
	// Filter is a SQL condition that a table's rows must meet.
	Filter string `yaml:"filter" json:"filter,omitempty"`
	// Masks has a built-in or custom mask for each column, where a table has that column.
	Masks map[string]string `yaml:"masks" json:"masks,omitempty"`
	// DenyColumns cannot be read at all.
	DenyColumns []string `yaml:"deny_columns" json:"deny_columns,omitempty"`
}

// MatchList describes one list of first_match.
type MatchList struct {
	Key string
	// Parts are the keys that name an entry's object, and Can what it may give.
	Parts, Can []string
	Entries    *[]MatchEntry
}

const tablesList = "tables"

// Lists returns them in the order in which a file has them.
func (f *FirstMatch) Lists() []MatchList {
	object := []string{"catalog", "schema", "name"}
	return []MatchList{
		{"queries", []string{"owner"}, []string{"execute", "view", "kill"}, &f.Queries},
		{"catalogs", object[:1], []string{"read", "write", "own"}, &f.Catalogs},
		{"schemas", object[:2], []string{"own"}, &f.Schemas},
		{tablesList, object, []string{"select", "grant_select", "insert", "update", "delete", "own"}, &f.Tables},
		{"functions", object, []string{"execute", "grant_execute", "own"}, &f.Functions},
		{"procedures", object, []string{"execute"}, &f.Procedures},
		{"system_session_properties", object[2:], []string{"set"}, &f.SystemSessionProperties},
		{"catalog_session_properties", []string{"catalog", "name"}, []string{"set"}, &f.CatalogSessionProperties},
		{"system_information", nil, []string{"read", "write"}, &f.SystemInformation},
	}
}

// MatchKeys are those of an entry that list names.
var MatchKeys = []string{"user", "group", "catalog", "schema", "name", "owner"}

// Items returns the field for one of MatchKeys.
func (e *MatchEntry) Items(key string) *[]string {
	return []*[]string{&e.User, &e.Group, &e.Catalog, &e.Schema, &e.Name, &e.Owner}[slices.Index(MatchKeys, key)]
}

// NamesObjects reports whether one of MatchKeys does, as opposed to callers.
func NamesObjects(key string) bool { return key != "user" && key != "group" && key != "owner" }

// EntryKind is that of the holder which has the masks and filters of an entry of tables, as in "table entry 3".
const EntryKind = "table entry"

// matchEntry is a MatchEntry that has been checked.
type matchEntry struct {
	user, group *Names
	parts       []*Names
	can         []string
	// These are set in the list of tables.
	holder         *holder
	earlier        []*matchEntry
	hides          bool
	masks, filters bool
}

// MaxEntries bounds the checks that compare each entry of a list with the others.
const MaxEntries = 10_000

func (l *loader) loadFirstMatch() {
	doc, found := l.single("first_match")
	if !found || doc.FirstMatch == nil {
		return
	}
	l.digest("first_match", doc.FirstMatch)
	l.firstMatch = map[string][]*matchEntry{}
	for _, list := range doc.FirstMatch.Lists() {
		if len(*list.Entries) > MaxEntries+1 { // an import may add one
			doc.root.in("first_match", list.Key).fail("%s has more than %d entries", list.Key, MaxEntries)
			continue
		}
		for i, written := range *list.Entries {
			at := doc.root.in("first_match", list.Key, i)
			e := readEntry(at, list, written)
			if list.Key == tablesList {
				l.loadTableEntry(at, e, written)
			} else if at.has("filter") || at.has("masks") || at.has("deny_columns") {
				at.fail("only an entry of tables has a filter, masks or deny_columns")
			}
			l.firstMatch[list.Key] = append(l.firstMatch[list.Key], e)
		}
	}
}

func readEntry(at place, list MatchList, written MatchEntry) *matchEntry {
	e := &matchEntry{parts: make([]*Names, len(list.Parts))}
	for _, key := range MatchKeys {
		if !at.has(key) {
			continue
		}
		names, err := ParseNames(*written.Items(key), NamesObjects(key))
		switch part := slices.Index(list.Parts, key); {
		case err != nil:
			at.in(key).fail("%s: %v", key, err)
		case key == "user":
			e.user = names
		case key == "group":
			e.group = names
		case part < 0:
			at.in(key).fail("an entry of %s has no %s", list.Key, key)
		default:
			e.parts[part] = names
			for _, item := range slices.Concat(names.included, names.excluded) {
				if item.regex == nil && NamesObjects(key) {
					warnOfDot(at.in(key), item.pattern)
				}
			}
		}
	}
	if !at.has("can") {
		at.fail(`an entry needs "can"; write can: [] for one that gives nothing`)
	}
	for i, word := range written.Can {
		e.can = append(e.can, at.in("can", i).oneOf("privilege", word, list.Can))
	}
	if list.Key == "queries" && at.has("owner") && slices.Contains(e.can, "execute") {
		at.in("owner").fail("an entry with an owner is about viewing and killing, and cannot give execute")
	}
	return e
}

// warnOfDot finds a full name, as the rest of a file has them, where one part belongs.
func warnOfDot(at place, name string) {
	if strings.Contains(name, ".") {
		at.warn("%q is one name with a dot in it; an entry has a key for each part of a name", name)
	}
}

// loadTableEntry files the entry's rules on a pattern that covers its tables. They hold
// only where it is the first match, since only there is its holder among the caller's.
func (l *loader) loadTableEntry(at place, e *matchEntry, written MatchEntry) {
	e.earlier = l.firstMatch[tablesList]
	h := l.newHolder(EntryKind, strconv.Itoa(len(e.earlier)+1), at, Reach{})
	e.holder, h.entry = h, e
	onColumn := func(at place, column, mask string, denied bool) {
		if column = syntax.Fold(strings.TrimSpace(column)); column == "" {
			at.fail("the name of a column cannot be empty")
		}
		warnOfDot(at, column)
		l.protectColumns(h, append(e.envelope(), column), "", maskUse{Mask: mask, Rule: label(h.id(), at), at: at, ifExists: true}, denied)
	}
	for i, column := range written.DenyColumns {
		onColumn(at.in("deny_columns", i), column, "null", true)
	}
	for _, column := range slices.Sorted(maps.Keys(written.Masks)) {
		at := at.in("masks", column)
		onColumn(at, column, at.oneOf("mask", written.Masks[column], l.names["mask"]), false)
	}
	if at.has("filter") && at.required("filter", written.Filter) {
		at := at.in("filter")
		if x := at.expression(written.Filter, false); x != nil {
			f := &filter{Rule: label(h.id(), at), SQL: slices.Concat(x.segments...), at: at, table: e.envelope(), reads: x.columns, segments: x.segments}
			l.protect(h, protection{on: f.table, text: f.text(), reads: f.reads, at: at, filter: f})
		}
	}
	e.hides, e.masks, e.filters = len(l.rules[h]) > 0, len(written.Masks) > 0, at.has("filter")
}

func (e *matchEntry) envelope() pattern {
	return pattern{e.parts[0].envelope(), e.parts[1].envelope(), e.parts[2].envelope()}
}

// reaches reports whether it matches the first parts of a name.
func (e *matchEntry) reaches(parts []string) bool {
	for i, part := range parts[:min(len(parts), len(e.parts))] {
		if !e.parts[i].Matches(part) {
			return false
		}
	}
	return true
}

// covers reports whether it matches them, and says nothing of the other parts.
func (e *matchEntry) covers(parts []string) bool {
	return e.reaches(parts) && !slices.ContainsFunc(e.parts[min(len(parts), len(e.parts)):], func(n *Names) bool { return n != nil })
}

// mayHoldOn reports whether a holder's rules can hold on a table for anyone. An entry's patterns say too little.
func (h *holder) mayHoldOn(table schema.Name) bool {
	e, parts := h.entry, table.Parts()
	return e == nil || e.reaches(parts) && !slices.ContainsFunc(e.earlier, func(other *matchEntry) bool {
		return includes(other.user, e.user) && includes(other.group, e.group) && other.reaches(parts)
	})
}

// includes reports whether a is plainly true of each name that b is.
func includes(a, b *Names) bool { return a == nil || b != nil && a.Equal(b) }

// isPassedOver reports whether, for some caller, an earlier entry could take a holder's place when a table is renamed.
func (h *holder) isPassedOver(from, to schema.Name) bool {
	return h.entry != nil && slices.ContainsFunc(h.entry.earlier, func(e *matchEntry) bool { return e.reaches(to.Parts()) && !e.reaches(from.Parts()) })
}
