package schema

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSplitNameUndoesString(t *testing.T) {
	part := rapid.StringMatching(`[a."\r\n ]{1,5}`)
	rapid.Check(t, func(t *rapid.T) {
		name := Name{part.Draw(t, "catalog"), part.Draw(t, "schema"), part.Draw(t, "object")}
		for _, text := range []string{name.String(), name.SQL()} {
			if got := SplitName(text); !slices.Equal(got, name.Parts()) {
				t.Errorf("%q gives %q", text, got)
			}
		}
	})
}
