package governance

import (
	"regexp"
	"testing"

	"pgregory.net/rapid"

	"sluice/internal/schema"
)

// The checks at load match in Go, and the Rego by the published expression.
func TestAPatternMatchesAsTheRegexThatTheRegoGets(t *testing.T) {
	part := rapid.StringMatching(`[ab.*]{0,5}`)
	rapid.Check(t, func(t *rapid.T) {
		a, b, name := part.Draw(t, "a"), part.Draw(t, "b"), rapid.StringMatching(`[ab.\n]{0,4}`).Draw(t, "name")
		if schema.PartMatches(a, name) != regexp.MustCompile(partRegex(a)).MatchString(name) {
			t.Error("they differ")
		}
		if schema.PartMatches(a, name) && schema.PartMatches(b, name) && !partsOverlap(a, b) {
			t.Error("both match the name, yet do not overlap")
		}
	})
}
