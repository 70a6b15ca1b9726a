package governance

import (
	"context"
	"errors"
	"testing"

	"sluice/internal/schema"
)

func TestVerifyComparesNamedTablesWithRealOnes(t *testing.T) {
	m := mustLoad(t, v1+`masks: {joined: {expression: "col || nickname"}}
tags: {PII: a.b.t.emial}
roles:
  r:
    can: select
    scope: [a.b.gone, a.gone.*]
    masks:
      - {column: a.b.t.seen, mask: md5}
      - {column: a.b.t.see*, mask: md5}
      - {column: a.b.t.email, mask: joined}
    filters:
      - {table: a.b.t, column: email, op: ">", value: 1}
      - {table: a.b.t, where: "regoin IN (SELECT name FROM regions)"}`)
	err := m.Verify(t.Context(), func(_ context.Context, name schema.Name) (*schema.Table, error) {
		if name.Object != "t" {
			return nil, nil
		}
		return &schema.Table{Name: name, Columns: []schema.Column{{Name: "email", Type: "varchar(9)"}, {Name: "seen", Type: "timestamp(3) with time zone"}}}, nil
	})
	wantFindings(t, err, `a.yaml:3:13: a.b.t has no column "emial"; did you mean "email"?`, "a.yaml:7:13: Trino has no table a.b.gone",
		"a.yaml:9:9: mask md5 is for varchar and char", `a.yaml:11:9: a.b.t has no column "nickname"`,
		"a.yaml:13:9: this operator or value does not fit email", `a.yaml:14:9: a.b.t has no column "regoin"`)

	down := errors.New("down")
	if err := m.Verify(t.Context(), func(context.Context, schema.Name) (*schema.Table, error) { return nil, down }); !errors.Is(err, down) {
		t.Errorf("got %v", err)
	}
}
