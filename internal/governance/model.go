package governance

import (
	"crypto/sha256"

	"sluice/internal/yamlfile"
)

// Model is the checked content of a set of files. It never changes.
type Model struct {
	directory
	overrides
	requirements
	sharing

	masks   map[string]*mask
	tags    map[string][]columnRule
	permits []*permit
	scopes  map[string][]string
	files   []File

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
		types[name] = mask.Types
	}
	return types
}
