package grammar

import (
	"fmt"
	"testing"
	"unicode"
	"unicode/utf8"

	"sluice/internal/syntax"
	"sluice/internal/testbed"
)

// foldsAsTrino compares a way to fold names with the witness's verb for it.
func foldsAsTrino(t *testing.T, verb string, fold func(string) string, names []string) {
	t.Helper()
	wrong := 0
	for i, answer := range newest.ask(t, verb, names) {
		if ours := fold(names[i]); ours != answer[0] {
			if wrong++; wrong <= 20 {
				t.Errorf("%+q folds to %+q, in Trino to %+q", names[i], ours, answer[0])
			}
		}
	}
	t.Logf("%d of %d names fold otherwise", wrong, len(names))
}

func TestEveryCharacterFoldsAsInTrino(t *testing.T) {
	names := make([]string, unicode.MaxRune/32+1)
	for r := range rune(unicode.MaxRune + 1) {
		if utf8.ValidRune(r) {
			names[int(r)%len(names)] += string(r) + " "
		}
	}
	foldsAsTrino(t, "fold", syntax.Fold, names)
	foldsAsTrino(t, "column", syntax.ColumnKey, names)
}

// Sigma is the one letter whose lower case depends on its neighbours.
func TestSigmaFoldsAsInTrino(t *testing.T) {
	var names []string
	for r := range rune(unicode.MaxRune + 1) {
		// Java may know characters that Go does not.
		if c := string(r); unicode.IsGraphic(r) || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Z) {
			names = append(names, c+"Σ A"+c+"Σ AΣ"+c+" AΣ"+c+"A AΣ1"+c+"1A")
		}
	}
	foldsAsTrino(t, "fold", syntax.Fold, names)
}

func TestTrinoFindsColumnsByColumnKey(t *testing.T) {
	trino := testbed.Direct(t)
	for _, c := range []struct{ column, typed string }{
		{"key", "\u212Aey"}, {"ssn", "ſsn"}, {"id", "ıd"}, {"μ", "µ"}, {"οδοσ", "οδος"},
		{"id", "İd"}, {"İd", "id"}, {"ss", "ß"}, {"e", "é"},
	} {
		found := trino.Query(t, fmt.Sprintf(`SELECT "%s" FROM (VALUES 1) t ("%s")`, c.typed, c.column)).Error == nil
		// Trino folds the reference first, and not the column's own name.
		if same := syntax.ColumnKey(syntax.Fold(c.typed)) == syntax.ColumnKey(c.column); same != found {
			t.Errorf("%s for the column %s: equal keys %v, but Trino finds it %v", c.typed, c.column, same, found)
		}
	}
}
