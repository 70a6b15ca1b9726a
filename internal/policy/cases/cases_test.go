package cases

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/tags"
)

func TestAllMistakesOfAFileComeAtOnce(t *testing.T) {
	_, err := Load("t.yaml", []byte(`tables:
  a.b: {id: bigint}
  a.b.c: {id: string, price: decimal(12,2)}
cases:
  - {user: pat, service: etl, sql: SELECT 1, expect: allow}
  - {user: pat, expect: allow}
  - {user: pat, sql: SELECT 1}
  - {user: pat, sql: SELECT 1, expect: deny, masks: {}}
  - {user: pat, sql: SELECT 1, expect: allow, maks: {}}
  - {user: pat, sql: SELECT 1, expect: allow, masks: {email: md5}}
  - {service: etl, client: web, sql: SELECT 1, expect: allow}
  - {user: pat, purpose: fraud, authorize: {type: t, action: a}, expect: allow}
  - {user: pat, sql: SELECT 1, expect: deny, max_rows: 5}`))
	for _, want := range []string{
		`1:1: the file must say "version: 1"`, `2:3: "a.b" is not a catalog.schema.table`, `3:11: "string" is not one of Trino's types`,
		`3:23: "decimal(12" is not one of Trino's types; inside {…}, a type with a comma needs quotes`,
		"5:5: a case needs one of user", "6:5: a case needs either sql or authorize", `7:5: a case needs "expect: allow"`,
		"8:32: a denial has no masks", `9:47: unknown key "maks"`, `10:55: "email" is not a catalog.schema.table.column`,
		"11:20: only a user has a client", "12:33: purpose and max_rows go with sql", "13:46: max_rows goes with",
	} {
		if !strings.Contains(fmt.Sprint(err), "t.yaml:"+want) {
			t.Errorf("%s is missing from:\n%v", want, err)
		}
	}
}

func TestColumnsKeepTheirOrder(t *testing.T) {
	suite, err := Load("t.yaml", []byte(`version: 1
tables: {A.B.C: {z: INT, Y: "Decimal(12, 2)", x: timestamp(3)  with time zone}}
cases: {anonymous: true, sql: SELECT 1, expect: Allow}`))
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(suite.Tables[0].Name, suite.Tables[0].Columns); got != "a.b.c [{z integer} {y decimal(12,2)} {x timestamp(3) with time zone}]" {
		t.Errorf("got %s", got)
	}
}

func TestAViewsColumnsNameThoseOfItsQueryByPosition(t *testing.T) {
	suite, err := Load("t.yaml", []byte(`version: 1
views: {a.b.v: {columns: {total: bigint}, sql: "SELECT count(*) -- of one row"}}
cases: {anonymous: true, sql: TABLE a.b.v, expect: allow}`))
	if err != nil {
		t.Fatal(err)
	}
	if got := suite.Tables[0].View.SQL; got != "SELECT * FROM (SELECT count(*) -- of one row\n) AS v (\"total\")" {
		t.Errorf("got %s", got)
	}
}

func TestATagIsOnASchemaATableOrAColumn(t *testing.T) {
	suite, err := Load("t.yaml", []byte(`version: 1
tags: {PII: [A.b, a.b.c, a.b.c.d]}
cases: {anonymous: true, sql: SELECT 1, expect: allow}`))
	if err != nil {
		t.Fatal(err)
	}
	table := schema.Name{Catalog: "a", Schema: "b", Object: "c"}
	if got := suite.Tags["PII"]; !slices.Equal(got, []tags.Column{{Table: table.Parent()}, {Table: table}, {Table: table, Name: "d"}}) {
		t.Errorf("got %v", got)
	}
}

func TestCompare(t *testing.T) {
	protected := Outcome{Allowed: true, Tables: []policy.Protected{{
		Name:    "a.b.c",
		Masks:   map[string]policy.Expression{"email": {SQL: `md5("email")`, Mask: "hashed"}},
		Filters: []policy.Expression{{SQL: `"region" IN ('EMEA', 'NA')`}},
	}}}
	onFields := Outcome{Allowed: true, MaxRows: 10, Tables: []policy.Protected{{
		Name:  "a.b.c",
		Masks: map[string]policy.Expression{"home": {SQL: "ROW(…)", Fields: []policy.FieldMask{{Path: []string{"street"}, Mask: "redact"}}}},
	}}}
	denied := Outcome{Reason: "No role"}
	for _, c := range []struct {
		expects string
		got     Outcome
		want    string
	}{
		{"expect: allow", protected, ""},
		{`expect: allow, masks: {A.b.c.Email: Hashed}, filters: {a.b.c: "REGION in('EMEA','NA')"}`, protected, ""},
		{"expect: allow, masks: {a.b.c.email: MD5( email )}", protected, ""},
		{"expect: allow, masks: {}", protected, "a.b.c.email has the mask hashed, and should have none"},
		{"expect: allow, masks: {a.b.c.email: hashed, a.b.c.ssn: null}", protected, "a.b.c.ssn has no mask, and should have null"},
		{`expect: allow, filters: {a.b.c: "region IN ('emea', 'NA')"}`, protected,
			`a.b.c has the filter "region" IN ('EMEA', 'NA'), which is not expected|a.b.c lacks the filter region IN ('emea', 'NA')`},
		{"expect: allow, masks: {a.b.c.home.Street: redact}, max_rows: 10", onFields, ""},
		{"expect: allow, masks: {a.b.c.home: redact}", onFields,
			"a.b.c.home has no mask, and should have redact|a.b.c.home.street has the mask redact, and should have none"},
		{`expect: allow, masks: {'a.b.c."home.street"': redact}`, onFields,
			`a.b.c."home.street" has no mask, and should have redact|a.b.c.home.street has the mask redact, and should have none`},
		{"expect: allow, max_rows: 0", onFields, "max_rows is 10, and should be 0"},
		{"expect: allow", denied, "it is denied: No role"},
		{"expect: deny", protected, "it is allowed, and should be denied"},
		{"expect: deny, reason: no role", denied, ""},
		{"expect: deny, reason: scope", denied, `it is denied, but not with "scope": No role`},
		{"expect: deny", Outcome{Err: errors.New("no such table")}, "it could not be decided: no such table"},
	} {
		suite, err := Load("t.yaml", []byte("version: 1\ncases: {user: pat, sql: SELECT 1, "+c.expects+"}"))
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(suite.Tests[0].Compare(c.got), "|"); got != c.want {
			t.Errorf("%s: got %q, want %q", c.expects, got, c.want)
		}
	}
}
