package plan

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"

	"sluice/internal/budget"
	"sluice/internal/config"
	"sluice/internal/schema"
)

// A short statement can be as costly as a long one, through its stars or its views.
func TestACostlyStatementTakesItsShareFirst(t *testing.T) {
	name := func(object string) schema.Name { return schema.Name{Catalog: "tpch", Schema: "tiny", Object: object} }
	columns := []schema.Column{{Name: "a", Type: "bigint"}}
	planner := offline(t, tpchRules, []*schema.Table{
		{Name: name("t"), Columns: columns},
		{Name: name("v"), Columns: columns, View: &schema.View{SQL: "SELECT a FROM tpch.tiny.t" + strings.Repeat(" ", 600_000) + "WHERE true"}},
	}, config.Config{})
	stars := "SELECT *" + strings.Repeat(", *", 200)
	for sql, costly := range map[string]bool{
		"SELECT a FROM tpch.tiny.t":                        false,
		"SELECT 1 IN (1" + strings.Repeat(",1", 5e4) + ")": true,
		stars + " FROM (" + stars + " FROM tpch.tiny.t)":   true,
		"SELECT a FROM tpch.tiny.v":                        true,
	} {
		if refusal := planner.Plan(t.Context(), request(sql)).Refusal; refusal != nil {
			t.Fatalf("%.40s: %v", sql, refusal)
		}
		synctest.Test(t, func(t *testing.T) {
			shares, req := budget.New(256<<20), request(sql)
			other, endOther := shares.Start(t.Context(), req.Account())
			defer endOther()
			_ = budget.Expect(other, 100<<20)
			ctx, end := shares.Start(t.Context(), req.Account())
			defer end()
			if refusal := planner.Plan(ctx, req).Refusal; (refusal != nil) != costly || costly && !errors.Is(refusal, budget.ErrExceeded) {
				t.Errorf("beside a large statement of the same caller, %.40s gives %v", sql, refusal)
			}
		})
	}
}
