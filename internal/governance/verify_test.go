package governance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/schema"
	"sluice/internal/tags"
)

// estate has tables written as "a.b.t id bigint, name varchar". Its catalog dead answers nothing.
type estate []string

var errDead = errors.New("dead does not answer")

func (e estate) all() (tables []*schema.Table) {
	for _, text := range e {
		name, columns, _ := strings.Cut(text, " ")
		table := &schema.Table{}
		table.Name, _, _ = ParseName(name, false)
		for column := range strings.SplitSeq(columns, ", ") {
			name, typ, _ := strings.Cut(column, " ")
			table.Columns = append(table.Columns, schema.Column{Name: name, Type: typ})
		}
		tables = append(tables, table)
	}
	return tables
}

func (e estate) Names(_ context.Context, catalog string) (names []string, err error) {
	if catalog == "dead" {
		return nil, errDead
	}
	for _, table := range e.all() {
		if catalog == "" {
			names = append(names, table.Name.Catalog)
		} else if table.Name.Catalog == catalog {
			names = append(names, table.Name.Schema)
		}
	}
	return slices.Compact(names), nil
}

func (e estate) Tables(_ context.Context, in schema.Name) ([]*schema.Table, error) {
	return slices.DeleteFunc(e.all(), func(table *schema.Table) bool { return table.Name.Parent() != in }), nil
}

func (e estate) Table(_ context.Context, name schema.Name) (*schema.Table, error) {
	if name.Catalog == "dead" {
		return nil, errDead
	}
	for _, table := range e.all() {
		if table.Name == name {
			return table, nil
		}
	}
	return nil, nil
}

func (estate) HasHidden(_ context.Context, _ schema.Name, column string) (bool, error) {
	return column == "_id", nil
}

// wantVerified expects exactly these findings, each as its line, its kind and the start of its message.
func wantVerified(t *testing.T, m *Model, c Comparison, want ...string) {
	t.Helper()
	kinds := []string{"missing", "misfit", "no match", "absent", "unchecked", "unvalidated", "out of sight"}
	findings := m.Verify(t.Context(), c)
	slices.SortStableFunc(findings, func(a, b Finding) int { return a.Problem.Line - b.Problem.Line })
	var got []string
	for _, f := range findings {
		got = append(got, fmt.Sprintf("%d %s: %s", f.Problem.Line, kinds[f.Kind], f.Problem.Message))
	}
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestVerifyComparesNamedTablesWithRealOnes(t *testing.T) {
	m := mustLoad(t, v1+`masks: {joined: {expression: "col || nickname"}}
tags: {PII: a.b.t.emial}
roles:
  r:
    can: select
    scope: [a.b.gone, a.gone.*]
    deny_columns: [a.b.t._id, {column: a.b.t.later, if_exists: true}]
    masks:
      - {column: a.b.t.seen, mask: md5}
      - {column: a.b.t.see*, mask: md5}
      - {column: a.b.t.email, mask: joined}
      - {column: a.b.later.email, mask: md5, if_exists: true}
      - {column: dead.b.t.email, mask: md5}
    filters:
      - {table: a.b.t, column: email, op: ">", value: 1}
      - {table: a.b.t, where: "regoin IN (SELECT name FROM regions)"}
      - {table: dead.b.t, where: x}`)
	wantVerified(t, m, Comparison{Estate: estate{"a.b.t email varchar(9), seen timestamp(3) with time zone"}},
		`3 missing: a.b.t has no column "emial"; did you mean "email"?`, "7 missing: Trino has no table a.b.gone", `8 absent: a.b.t has no column "later"`,
		"10 misfit: mask md5 is for varchar and char", `12 misfit: a.b.t has no column "nickname"`, "13 absent: Trino has no table a.b.later",
		"14 unchecked: dead", "16 misfit: this operator or value does not fit email", `17 misfit: a.b.t has no column "regoin"`, "18 unvalidated: dead")
}

func TestVerifyFindsPatternsAndTagsThatMatchNothing(t *testing.T) {
	m, err := Load([]Source{{Text: []byte(v1 + `roles:
  r:
    can: select
    scope: a.b.*
    masks:
      - {column: "*.*.*.email", mask: md5}
      - {column: "*.*.*.emial", mask: md5}
      - {column: "*.*.*.phone", mask: md5}
      - {column: a.b.t.mobile*, mask: md5}
      - {tag: Here, mask: md5}
      - {tag: Elsewhere, mask: md5}
    filters:
      - {table: "*.*.*", where: email IS NULL}
      - {table: a.b.u*, where: x}
projects:
  p:
    scope: a.other.*
    masks: {column: "*.*.*.email", mask: md5}
    filters: {table: a.*.*, where: phone IS NULL}`)}}, Options{SyncsTags: true})
	if err != nil {
		t.Fatal(err)
	}
	tables := estate{"a.b.t email varchar", "a.other.t phone varchar", "a.other.u id bigint"}
	synced := SyncedTags{Columns: map[string][]tags.Column{
		"Here":      {{Table: schema.Name{Catalog: "a", Schema: "b", Object: "gone"}, Name: "email"}, {Table: tables.all()[0].Name, Name: "email"}},
		"Elsewhere": {{Table: schema.Name{Catalog: "wrong", Schema: "b", Object: "t"}, Name: "email"}},
	}}
	rest := []string{"10 no match: no column matches a.b.t.mobile*", `12 no match: no column has the tag "elsewhere"`,
		"15 no match: no table matches a.b.u*", "19 no match: no column matches *.*.*.email", `20 misfit: a.other.u has no column "phone"`}
	wantVerified(t, m, Comparison{Estate: tables, Tags: synced}, append([]string{"8 no match: no column matches *.*.*.emial"}, rest...)...)
	// What may be in a dead catalog is not said to match nothing, and the others are still looked at.
	wantVerified(t, m, Comparison{Estate: append(estate{"dead.b.t x bigint"}, tables...), Tags: synced}, append([]string{"8 unchecked: dead"}, rest...)...)
}

func TestVerifyComparesPathsTagsAndRulesWithRealTables(t *testing.T) {
	m := mustLoad(t, v1+`tags:
  Right: [a.b, a.b.t, a.b.t.home.street, a.*.*.home.zip, a.b.t.doc.any.key]
  Wrong:
    - a.bb
    - b.t.email
    - "*.*.email"
    - a.b.t.home.stret
    - a.b.t.hom.street
    - a.*.*.h*.stret
  Region: a.b.t.id
rules:
  r:
    scope: [a.b.*, a.gone.*]
    deny: [a.b.gone, a.b.gone*]
    masks:
      - {column: 'a.b.t."home.street"', mask: md5}
      - {column: a.b.t.home.zip, mask: md5}
      - {column: a.b.t.id.x, mask: md5}
      - {column: a.b.t.home.street, mask: md5}
      - {column: 'a.*.*."home.street"', mask: md5}
      - {column: 'a.*.*."home.stret"', mask: md5}
    filters:
      - {tag: Region, op: LIKE, value: e%}
      - {tag: Region, where: col = regoin}
      - {tag: Region, where: col = 1}`)
	wantVerified(t, m, Comparison{Estate: estate{"a.b.t id bigint, email varchar, doc json, home row(street varchar,zip integer)"}},
		"5 no match: no table matches a.bb.*", "6 missing: Trino has no table b.t.email", "7 no match: no table matches *.*.email",
		"8 misfit: a.b.t.home.stret is no field of home", `9 missing: a.b.t has no column "hom"; did you mean "home"?`, "10 no match: no field matches a.*.*.h*.stret",
		"14 no match: no table matches a.gone.*", "15 missing: Trino has no table a.b.gone", "15 no match: no table matches a.b.gone*",
		`17 missing: a.b.t has no column "home.street"; for a field of home, leave the quotes out`,
		"18 misfit: mask md5 is for varchar and char, and a.b.t.home.zip is integer", "19 misfit: a.b.t.id.x is no field of id, which is bigint",
		`21 no match: no column matches a.*.*."home.street"; for a field, leave the quotes out`, `22 no match: no column matches a.*.*."home.stret"`,
		"24 misfit: this operator or value does not fit id", `25 misfit: a.b.t has no column "regoin"`)
}

func TestAPatternIsValidatedOnceForTablesThatAreAlike(t *testing.T) {
	m := mustLoad(t, v1+"projects: {p: {scope: a.*.*, filters: {table: a.*.*, where: day > 1}}}")
	var tried []string
	c := Comparison{Validate: func(_ context.Context, trial Trial) (string, error) {
		if tried = append(tried, trial.Table.Name.String()); trial.Table.Columns[0].Type == "date" {
			return "a date is no number", nil
		}
		return "", nil
	}}
	c.Estate = estate{"a.b.t day bigint, x date", "a.b.u day bigint", "a.b.v day date"}
	wantVerified(t, m, c, "2 misfit: this filter cannot run on a.b.v: a date is no number")
	if !slices.Equal(tried, []string{"a.b.t", "a.b.v"}) {
		t.Errorf("it was tried on %v", tried)
	}

	var many estate
	for i := range 2 * maxTrials {
		many = append(many, fmt.Sprintf("a.s%d.t day bigint", i))
	}
	tried, c.Estate = nil, many
	if wantVerified(t, m, c, "2 unchecked: an expression is validated on no more than 20 tables"); len(tried) != maxTrials {
		t.Errorf("it was tried on %d tables", len(tried))
	}
}

func (estate) ValuesWithout(context.Context, schema.Name, string, string) (int, error) {
	return 0, nil
}
