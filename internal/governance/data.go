package governance

import (
	"encoding/json"
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/schema"
	"sluice/internal/tags"
)

// This file makes data.governance, which docs/policy.md describes for authors of Rego.
// Its holders and indexes grow with the rules, so they are made in pieces, as decisions need them.
// All come as JSON, and equal models give equal bytes.

func published(value any) []byte {
	text, _ := json.Marshal(value) // nothing in a model fails to encode
	return text
}

// header is data.governance without its holders and indexes.
type header struct {
	Version int                 `json:"version"`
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
}

func (u Uses) published() map[string]bool {
	return map[string]bool{"rules": u.Rules, "denials": u.Denials, "homes": u.Homes, "tag_filters": u.TagFilters, "first_match": u.FirstMatch}
}

// Header returns all of data.governance but holders, indexes and prefix_lengths.
func (m *Model) Header(tagsPending bool) []byte {
	h := header{
		Version:          1,
		Groups:           map[string][]string{},
		Masks:            maps.Clone(m.masks),
		Purposes:         m.purposes,
		Uses:             m.uses.published(),
		Scopes:           m.oauthScopes,
		CheckedFunctions: []string{},
		Abilities:        abilityOf,
		Meeting:          meeting,
		TypeFamilies:     families,
		Private:          `[^\s\S]`, // which matches nothing
		TagsPending:      tagsPending,
	}
	for _, id := range slices.Sorted(maps.Keys(m.holders)) {
		for _, group := range m.holders[id].groups {
			h.Groups[group] = append(h.Groups[group], id)
		}
	}
	for _, key := range m.uses.Keys {
		if key != DefaultKey {
			h.Masks[keyedPrefix+key] = m.mask(keyedPrefix + key)
		}
	}
	for _, name := range m.private {
		h.Private += "|" + partRegex(name)
	}
	for _, p := range m.permits {
		if p.section == "functions" {
			h.CheckedFunctions = append(h.CheckedFunctions, p.name[2])
		}
	}
	return published(h)
}

// SharesHeader reports whether another model is sure to have the same Header.
func (m *Model) SharesHeader(other *Model) bool {
	return m.definitions == other.definitions && maps.Equal(m.uses.published(), other.uses.published()) && slices.Equal(m.uses.Keys, other.uses.Keys)
}

// HolderIDs returns the keys of data.governance.holders.
func (m *Model) HolderIDs() (ids []string) {
	for h := range m.allHolders() {
		ids = append(ids, h.id())
	}
	return ids
}

// Published returns data.governance.holders[id], or nil.
func (m *Model) Published(id string) []byte {
	h := m.holder(id)
	if h == nil {
		return nil
	}
	all := struct {
		*holder
		// Protects is set if it has any mask, filter or denied column.
		Protects bool `json:"protects,omitempty"`
		// TagMasks and TagDenied, of columns, are by tag. Rules that name their table are in the index.
		TagMasks  map[string][]*maskUse `json:"tag_masks,omitempty"`
		TagDenied map[string][]*maskUse `json:"tag_denied,omitempty"`
		// FiltersByTag is set if gateway.tag_filters may find some.
		FiltersByTag bool `json:"filters_by_tag,omitempty"`
	}{h, m.protects(h), map[string][]*maskUse{}, map[string][]*maskUse{}, false}
	for _, p := range m.tagRules(id) {
		switch {
		case p.filter != nil:
			all.FiltersByTag = true
		case p.use != nil && p.denied:
			all.TagDenied[p.tag] = append(all.TagDenied[p.tag], p.use)
		case p.use != nil:
			all.TagMasks[p.tag] = append(all.TagMasks[p.tag], p.use)
		}
	}
	return published(all)
}

// entry is all that a published index holds for one pattern.
type entry struct {
	Pattern string `json:"pattern"`
	// Regex has one expression for each part, if its keys alone do not prove a match.
	Regex []string `json:"regex"`

	Holders   map[string]bool        `json:"holders,omitempty"`   // those whose scope it is
	Rules     map[string]*rules      `json:"rules,omitempty"`     // by holder
	Overrides map[string][]*override `json:"overrides,omitempty"` // by user
	Permits   []*permit              `json:"permits,omitempty"`
}

// rules are what one holder hides in the tables of one pattern.
type rules struct {
	Holder  string    `json:"holder"`
	Masks   *picks    `json:"masks,omitempty"`
	Denied  *picks    `json:"denied,omitempty"`
	Filters []*filter `json:"filters,omitempty"`
}

// picks attaches masks to the columns of a table.
type picks struct {
	Names    map[string][]*maskUse `json:"names"`
	Patterns []patternPick         `json:"patterns"`
}

type patternPick struct {
	Pattern string   `json:"pattern"`
	Regex   string   `json:"regex"`
	Item    *maskUse `json:"item"`
}

// with returns p, or a new one, with a use on the columns that a part of a pattern matches.
func (p *picks) with(column string, use *maskUse) *picks {
	if p == nil {
		p = &picks{Names: map[string][]*maskUse{}, Patterns: []patternPick{}}
	}
	if isWild(column) {
		p.Patterns = append(p.Patterns, patternPick{column, partRegex(column), use})
	} else {
		p.Names[column] = append(p.Names[column], use)
	}
	return p
}

// tablesIndex is the published index that has the rules.
const tablesIndex = "tables"

// EntryKey is the name of a published index, and a pattern of three parts.
type EntryKey [4]string

// ScopesFor returns, in order, the keys of the entries of an index that match a name and have holders or permits.
func (m *Model) ScopesFor(name string, parts [3]string) []EntryKey {
	return entryKeys(nil, name, m.byLevel.at(name).matching(parts[:]...))
}

// EntriesFor is ScopesFor with those that may have rules.
func (m *Model) EntriesFor(name string, parts [3]string) []EntryKey {
	keys := m.ScopesFor(name, parts)
	if name == tablesIndex {
		keys = entryKeys(keys, name, m.byTable.matching(parts[:]...))
	}
	return keys
}

func entryKeys(keys []EntryKey, name string, shares iter.Seq[index[item]]) []EntryKey {
	for share := range shares {
		p := share.fixed[len(share.fixed)-3:]
		keys = append(keys, EntryKey{name, p[0], p[1], p[2]})
	}
	slices.SortFunc(keys, func(a, b EntryKey) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(keys)
}

// Entry returns one of a published index, or nil if it would be empty.
func (m *Model) Entry(key EntryKey) []byte {
	p := pattern(key[1:])
	e := &entry{Pattern: p.String(), Regex: []string{}, Holders: map[string]bool{}, Rules: map[string]*rules{}, Overrides: map[string][]*override{}}
	if !slices.Equal(p.keys(), p) {
		e.Regex = []string{partRegex(p[0]), partRegex(p[1]), partRegex(p[2])}
	}
	for it := range m.byLevel.at(key[:]...).all() {
		e.add(it)
	}
	if key[0] == tablesIndex {
		for it := range m.byTable.at(p...).all() {
			e.add(it)
		}
	}
	if len(e.Holders)+len(e.Rules)+len(e.Overrides)+len(e.Permits) == 0 {
		return nil
	}
	return published(e)
}

func (e *entry) add(it item) {
	switch it := it.(type) {
	case *holder:
		e.Holders[it.id()] = true
	case *permit:
		e.Permits = append(e.Permits, it)
	case *override:
		e.Overrides[it.user] = append(e.Overrides[it.user], it)
	case *protection:
		if it.use == nil && it.filter == nil { // the Rego finds a denial or a cap by its holder
			return
		}
		if e.Rules[it.holder] == nil {
			e.Rules[it.holder] = &rules{Holder: it.holder}
		}
		switch r := e.Rules[it.holder]; {
		case it.filter != nil:
			r.Filters = append(r.Filters, it.filter)
		case it.denied:
			r.Denied = r.Denied.with(it.on[3], it.use)
		default:
			r.Masks = r.Masks.with(it.on[3], it.use)
		}
	}
}

// keys returns each part cut off after its first star: "orders", "tmp_*" or "*".
func (p pattern) keys() pattern {
	keys := slices.Clone(p)
	for i, part := range p {
		if star := strings.IndexByte(part, '*'); star >= 0 {
			keys[i] = part[:star+1]
		}
	}
	return keys
}

// Indexes returns an object with the indexes of data.governance and their prefix_lengths, which only
// a user's own Rego reads whole. Each level of an index goes by the keys of one part of a pattern.
// The lengths are those, in characters, of the text before a first star, for each of the three parts.
func (m *Model) Indexes() []byte {
	byName, lengths := map[string]map[string]map[string]map[string][]json.RawMessage{}, [3][]int{{}, {}, {}}
	all := entryKeys(nil, tablesIndex, m.byTable.overlapping(anyTable...))
	for level := range m.byLevel.overlapping("*") {
		all = entryKeys(all, level.fixed[0], level.overlapping(anyTable...))
	}
	for _, key := range all {
		text, keys := m.Entry(key), pattern(key[1:]).keys()
		if text == nil {
			continue
		}
		byTable := child(child(child(byName, key[0]), keys[0]), keys[1])
		byTable[keys[2]] = append(byTable[keys[2]], text)
		for i, part := range keys {
			if length := utf8.RuneCountInString(part) - 1; isWild(part) && length > 0 && !slices.Contains(lengths[i], length) {
				lengths[i] = append(lengths[i], length)
				slices.Sort(lengths[i])
			}
		}
	}
	return published(map[string]any{"indexes": byName, "prefix_lengths": lengths})
}

// child returns parent[key], which it makes if it is missing.
func child[P ~map[string]C, C ~map[string]V, V any](parent P, key string) C {
	if parent[key] == nil {
		parent[key] = C{}
	}
	return parent[key]
}

// UsedTags returns the synced tags that matter to some rule. A catalogue has many, and a change to another is no new revision.
func (m *Model) UsedTags(synced SyncedTags) map[string][]tags.Column {
	used := maps.Clone(synced.Columns)
	if !m.usesTag(Unclassified) {
		maps.DeleteFunc(used, func(tag string, _ []tags.Column) bool { return !m.usesTag(tagName(tag)) })
	}
	return used
}

// TagFilters returns a holder's filters by tag as they hold on a table, each as the Rego gets a filter.
// If no column is known, one that depends on which there are has no condition, and so refuses the table.
func (m *Model) TagFilters(id string, table schema.Name, columns []schema.Column, tags TableTags) (filters []any) {
	byTag := m.rules.at(id).at(anyTable...).at("")
	if byTag.isEmpty() {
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
			for p := range byTag.at(tag.Name).all() {
				switch f := p.filter; {
				case f == nil || p.tag == "":
				case !known && isWild(column.Name) && len(f.segments) != 1:
					filters = append(filters, &filter{Rule: f.Rule})
				default:
					filters = append(filters, f.onColumn(table, column.Name, tag.Path))
				}
			}
		}
	}
	return filters
}
