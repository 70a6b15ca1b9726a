package governance

import (
	"iter"
	"slices"
	"strings"
)

// Model is the checked content of a set of files and records. It never changes.
type Model struct {
	*definitions
	options Options
	texts   []Source
	records Records
	sources tree[*source] // the records that stand alone

	// Each item files itself in some of these. A table is three parts of a key.
	rules       index[*protection] // by holder, table, column and tag
	byTag       index[*protection] // by tag and holder
	byTable     index[item]        // the other rules, and the overrides
	scopes      index[*holder]     // by table
	byLevel     index[item]        // by the name of a published index and a pattern: holders and permits
	storedRules index[*holder]     // by id, in lower case
	general     index[*holder]     // by selector, and then as fileRule has it
	tags        tagIndex
	released    index[*release] // by table
	overrides   tree[*override]
	needs       index[*need]

	counts  tallies
	digests tallies
	digest  Digest

	// These are made from counts, and again only if a name has come or gone.
	uses       Uses
	claims     []string
	summarized bool
}

// definitions are what the files, and the records that do not stand alone, come to.
type definitions struct {
	directory
	acknowledged
	sharing

	source    *source             // has the items of all the documents
	documents map[string]document // by path
	// names has what is defined, by kind, for references to be checked against.
	names  map[string][]string
	places map[string]place // of each, by its kind and its name in lower case

	masks       map[string]*mask
	listedTags  map[string]bool     // true if it has lines
	purposes    map[string]*purpose // by folded name
	permits     []*permit
	firstMatch  map[string][]*matchEntry // by list; nil if no file has the key
	oauthScopes map[string][]string
	files       []File
}

// The kinds of counts.
const (
	featureCount  = "feature"
	usedTagCount  = "used tag"
	tagLineCount  = "tag line"
	keyCount      = "key"
	claimCount    = "claim"
	comparedCount = "compared"
)

func (m *Model) count(add bool, kind, name string) {
	if m.counts.note(add, kind, name, Digest{}) && kind != comparedCount && kind != tagLineCount {
		m.summarized = false
	}
}

func (m *Model) countFeature(add bool, name string, used bool) {
	if used {
		m.count(add, featureCount, name)
	}
}

func (m *Model) summarize() {
	if m.summarized {
		return
	}
	has := func(feature string) bool { return m.counts.has(featureCount, feature) }
	m.uses = Uses{
		Rules: has("rules"), Purposes: len(m.purposes) > 0, TagFilters: has("tag filters"), Homes: len(m.homes) > 0,
		Denials: has("denials"), TableCaps: has("table caps"), Searches: has("searches"), Fields: has("fields"), FirstMatch: m.firstMatch != nil,
		Tags: m.counts.names(usedTagCount), Keys: m.counts.names(keyCount),
	}
	m.claims = m.counts.names(claimCount)
	for _, custom := range m.masks {
		m.claims = append(m.claims, claimsIn(custom.Segments...)...)
	}
	m.claims, m.summarized = sortedSet(m.claims), true
}

// Digest is the same for two models of the same content, however they came about.
func (m *Model) Digest() Digest { return m.digest }

// Records returns the stored rules that it was made from.
func (m *Model) Records() Records { return m.records }

// fingerprint is that of a definition, by a name such as "role analyst".
type fingerprint struct {
	name   string
	digest Digest
}

func (*fingerprint) origin() origin { return origin{} }

func (f *fingerprint) file(m *Model, add bool) {
	if m.digest = m.digest.plus(f.digest, add); f.name != "" {
		m.digests.note(add, "", f.name, f.digest)
	}
}

// Changes names the definitions, such as "role analyst", that differ between two models. Either may be nil.
func Changes(before, after *Model) (added, changed, removed []string) {
	digests := func(m *Model) (t tallies) {
		if m != nil {
			t = m.digests
		}
		return t
	}
	for was, now := range differences(digests(before).tree, digests(after).tree) {
		switch {
		case was.count == 0:
			added = append(added, now.name)
		case now.count == 0:
			removed = append(removed, was.name)
		default:
			changed = append(changed, now.name)
		}
	}
	return added, changed, removed
}

// holder returns the one with that id, or nil.
func (m *Model) holder(id string) *holder {
	if h := m.holders[id]; h != nil || !strings.HasPrefix(id, ruleKind) {
		return h
	}
	for h := range m.storedRules.at(strings.ToLower(id)).all() {
		if h.id() == id {
			return h
		}
	}
	return nil
}

// allHolders returns the stored rules for everyone too.
func (m *Model) allHolders() iter.Seq[*holder] {
	return func(yield func(*holder) bool) {
		for _, h := range m.holders {
			if !yield(h) {
				return
			}
		}
		m.storedRules.all()(yield)
	}
}

// Files returns the governance files as they were written. Do not change them.
func (m *Model) Files() []File { return m.files }

// Scopes returns the OAuth scopes of which a token needs one for a privilege, if it needs any.
func (m *Model) Scopes(privilege string) (scopes []string, needed bool) {
	return m.oauthScopes[privilege], m.oauthScopes != nil
}

// MaskTypes returns every mask, built-in or custom, with the types that it
// fits, each by its first word. One with none fits all.
func (m *Model) MaskTypes() map[string][]string {
	types := map[string][]string{}
	for name, mask := range m.masks {
		types[name] = mask.Types
	}
	return types
}

// keyedPrefix and a key name the pseudonym under that key, which is a mask of its own.
const keyedPrefix = "pseudonym under key "

// mask returns the one of that name, or nil.
func (m *Model) mask(name string) *mask {
	if key, keyed := strings.CutPrefix(name, keyedPrefix); keyed {
		return pseudonym(m.options.KeyTable, key).named(name)
	}
	return m.masks[name]
}

// Mask describes a mask. One that is not known counts as showing anything.
func (m *Model) Mask(name string) MaskInfo {
	if mask := m.mask(name); mask != nil && (m.masks[name] != nil || slices.Contains(m.uses.Keys, mask.Key)) {
		return mask.info(name)
	}
	return MaskInfo{Partial: true}
}

// Uses tells which of the features that cost something the rules use.
type Uses struct {
	Rules, Purposes, TagFilters, Homes, Denials, TableCaps, Searches, Fields, FirstMatch bool
	// Tags are those that some rule names, and Keys those of the pseudonyms.
	Tags, Keys []string
}

// Uses returns the model's.
func (m *Model) Uses() Uses { return m.uses }

func (m *Model) usesTag(tag string) bool {
	_, found := slices.BinarySearch(m.uses.Tags, tag)
	return found
}

// Compares reports whether a structured filter compares a column of that name, in any table. The Rego needs its type.
func (m *Model) Compares(column string) bool { return m.counts.has(comparedCount, column) }

// Claims returns the names of the claims that the masks and filters read. Do not change them.
func (m *Model) Claims() []string { return m.claims }

func claimsIn(templates ...template) (names []string) {
	for _, part := range slices.Concat(templates...) {
		if read, ok := part.(claim); ok {
			names = append(names, read.Name)
		}
	}
	return sortedSet(names)
}
