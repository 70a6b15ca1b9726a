package syntax_test

import (
	"slices"
	"testing"

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
	"sluice/internal/testbed"
)

// mustParse parses a statement and checks its spans.
func mustParse(t testing.TB, sql string) *syntax.Parsed {
	t.Helper()
	parsed, err := syntax.Parse(sql)
	if err == nil {
		err = syntaxtest.CheckSpans(sql, parsed)
	}
	if err != nil {
		t.Fatalf("%v\n%.2000s", err, sql)
	}
	return parsed
}

func TestManualExamplesNameTheTablesThatTrinoDoes(t *testing.T) {
	examples := slices.DeleteFunc(testbed.Corpus(t, "docs"), func(s testbed.Statement) bool { return !s.Accepted434 })
	if len(examples) != 1133 {
		t.Errorf("Trino 434 accepts %d examples, want 1133", len(examples))
	}
	for _, example := range examples {
		t.Run(example.ID, func(t *testing.T) {
			got := slices.Compact(syntaxtest.Tables(mustParse(t, example.SQL).Statement))
			if !slices.Equal(got, example.Tables) {
				t.Errorf("tables are %q, want %q\n%s", got, example.Tables, example.SQL)
			}
		})
	}
}

func TestBenchmarkQueriesParse(t *testing.T) {
	for _, example := range slices.Concat(testbed.Corpus(t, "tpch"), testbed.Corpus(t, "tpcds")) {
		t.Run(example.ID, func(t *testing.T) { mustParse(t, example.SQL) })
	}
}

// BenchmarkParse parses the TPC-H queries in turn, one for each operation.
func BenchmarkParse(b *testing.B) {
	queries := testbed.Corpus(b, "tpch")
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if _, err := syntax.Parse(queries[i%len(queries)].SQL); err != nil {
			b.Fatal(err)
		}
	}
}
