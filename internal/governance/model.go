package governance

import (
	"crypto/sha256"
	"slices"

	"sluice/internal/yamlfile"
)

// Model is the checked content of a set of files. It never changes.
type Model struct {
	directory
	acknowledged
	general
	overrides
	releases
	requirements
	sharing

	masks   map[string]*mask
	tags    map[string][]tagLine
	permits []*permit
	scopes  map[string][]string
	files   []File
	uses    Uses

	warnings yamlfile.Problems
	digests  map[string][sha256.Size]byte
	records  map[string]string // the text of each stored one, by path
}

// Digests returns a fingerprint of each definition, by names such as "role
// analyst", so that two models can be compared. Do not change the map.
func (m *Model) Digests() map[string][sha256.Size]byte { return m.digests }

// Warnings returns what is allowed but probably not meant.
func (m *Model) Warnings() yamlfile.Problems { return m.warnings }

// Files returns the governance files as they were written. Do not change them.
func (m *Model) Files() []File { return m.files }

// Scopes returns the OAuth scopes of which a token needs one for a privilege, if it needs any.
func (m *Model) Scopes(privilege string) (scopes []string, needed bool) {
	return m.scopes[privilege], m.scopes != nil
}

// MaskTypes returns every mask, built-in or custom, with the types that it
// fits, each by its first word. One with none fits all.
func (m *Model) MaskTypes() map[string][]string {
	types := map[string][]string{}
	for name, mask := range m.masks {
		if mask.Key == "" || mask.Key == DefaultKey {
			types[name] = mask.Types
		}
	}
	return types
}

// Mask describes a mask. One that is not known counts as showing anything.
func (m *Model) Mask(name string) MaskInfo {
	if mask := m.masks[name]; mask != nil {
		return mask.info(name)
	}
	return MaskInfo{Partial: true}
}

// Uses tells which of the features that cost something the rules use.
type Uses struct {
	Rules, Purposes, TagFilters, Homes, Denials, TableCaps, Searches, Fields bool
	// Tags are those that some rule names, and Keys those of the pseudonyms.
	Tags, Keys []string
}

// Uses returns the model's.
func (m *Model) Uses() Uses { return m.uses }

func usesOf(m *Model) Uses {
	u := Uses{Purposes: len(m.purposes) > 0, Homes: len(m.homes) > 0}
	for _, h := range m.holders {
		u.Rules = u.Rules || h.Kind == ruleKind
		u.TagFilters = u.TagFilters || h.tagFilters != nil
		u.Denials = u.Denials || len(h.denies)+len(h.deniedTags) > 0
		u.TableCaps = u.TableCaps || h.Kind == ruleKind && h.scope != nil && h.Limits.MaxRows > 0
		u.Tags = append(u.Tags, h.tagsUsed()...)
		for _, rule := range h.protections {
			u.Searches, u.Fields = u.Searches || rule.searchable, u.Fields || rule.onField
			if rule.key != "" {
				u.Keys = append(u.Keys, rule.key)
			}
		}
	}
	for _, lines := range m.tags {
		u.Fields = u.Fields || slices.ContainsFunc(lines, func(line tagLine) bool { return line.Path != nil })
	}
	u.Tags, u.Keys = sortedSet(u.Tags), sortedSet(u.Keys)
	return u
}
