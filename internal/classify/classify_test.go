package classify

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

func TestATypeGivesThePathsInsideIt(t *testing.T) {
	for text, want := range map[string]string{
		"double":                                                        "",
		"decimal(10,2)":                                                 "",
		"array(array(varchar(3)))":                                      "c",
		"row(first name varchar, date date)":                            `c."first name" c.date`,
		`row("a, (b" json, "q""x" bigint)`:                              `c."a, (b" c."q""x"`,
		"row(a row(integer, timestamp(3) with time zone))":              "c.a c.a",
		"map(varchar, array(row(a varchar)))":                           "c.key.a",
		"map(bigint, row(a varchar))":                                   "c c",
		"row(a, b varchar)":                                             "ambiguous",
		"row(a( varchar, b varchar)":                                    "ambiguous",
		strings.Repeat("array(", 17) + "json" + strings.Repeat(")", 17): "ambiguous",
	} {
		leaves, ok := leavesOf(schema.Column{Name: "c", Type: text})
		var got []string
		for _, l := range leaves {
			var keys []string
			if strings.HasPrefix(text, "map(") {
				keys = []string{"key"}
			}
			got = append(got, dotted(l.name(keys)))
		}
		if !ok {
			got = []string{"ambiguous"}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v, want %s", text, got, want)
		}
	}
}

func TestOddNamesComeBackFromTheFile(t *testing.T) {
	for _, column := range []string{"a: b #c", "it's", `"`, "a\nb: [", "${home}", "a.b", "größe", "\u2028", "\x1b[0m", `a\b`} {
		table := schema.Name{Catalog: "1", Schema: "s", Object: column}
		text := Format(&Report{
			Findings: []Finding{{Name: dotted(append(table.Parts(), column)), Tag: "PII", Evidence: "why"}},
			Gaps:     []Gap{{table, "failed"}},
		})
		var file governance.File
		if _, err := governance.Decode("tags.yaml", text, &file); err != nil {
			t.Fatalf("%v in\n%s", err, text)
		}
		if gotTable, got, err := governance.ParseName(file.Tags["PII"][0], true); err != nil || gotTable != table || got != column {
			t.Errorf("%q came back as %q (%v) from\n%s", column, got, err, text)
		}
	}
}

func TestMistakesInKindsHavePositions(t *testing.T) {
	_, err := LoadKinds("k.yaml", []byte(`version: 1
kinds:
  Badge: {values: '(', check: crc}
  email: {names: ["*mail"]}
  Empty: {in_text: true}
`))
	for _, want := range []string{"k.yaml:3:11: error parsing regexp", `k.yaml:3:24: unknown check "crc"`, "already a kind email", "without wildcards", "needs values, names or both"} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q is missing from:\n%v", want, err)
		}
	}
}

// listingOnly answers a listing with its rows, and rejects every sample.
type listingOnly [][]any

func (rows listingOnly) Rows(_ context.Context, _ upstream.Session, statement string) (*upstream.Result, error) {
	if strings.Contains(statement, "information_schema") {
		return &upstream.Result{Rows: rows}, nil
	}
	return nil, failure.New(failure.QueryRejected, "a secret")
}

func TestNoTableVanishes(t *testing.T) {
	rows := listingOnly{{"s", "broken", 0, nil, nil}, {"s", "partitioned", 1, "a", "varchar"}}
	for i := range maxLeaves + 1 {
		rows = append(rows, []any{"s", "wide", i + 1, fmt.Sprint("c", i), "varchar"})
	}
	report, err := Run(t.Context(), rows, Options{Patterns: []string{"c.s.*"}})
	if err != nil {
		t.Fatal(err)
	}
	says := func(gap Gap, want string) bool {
		return strings.Contains(gap.String(), want) && !strings.Contains(gap.String(), "secret")
	}
	if !slices.EqualFunc(report.Gaps, []string{"c.s.broken: Trino lists no columns", "--where", "more than 2000 columns"}, says) {
		t.Errorf("got %v", report.Gaps)
	}
}

func TestBadOptionsAreRefusedBeforeAnyQuery(t *testing.T) {
	for want, opts := range map[string]Options{
		"is not a catalog.schema.table": {Patterns: []string{"c.s"}},
		"give 1 to 100 patterns":        {},
		"cannot be a tag":               {Tag: "a: b"},
		"a meaning of its own":          {Tag: "public"},
		"ask for 1 to 100000":           {Rows: maxRows + 1},
	} {
		if _, err := Run(t.Context(), nil, opts); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
