package policy

import (
	"testing"

	"sluice/internal/config"
)

func TestARuleThatWouldProtectNothingIsAMistake(t *testing.T) {
	own := func(rules string) config.Policy { return withRego(t, "allow := true\n"+rules) }
	beside := func(module string) config.Policy {
		return config.Policy{Rego: []string{folder(t, "a.rego", "package trino\nallow := true", "b.rego", module)}}
	}
	hooks := func(module string) config.Policy {
		cfg := withGovernance(t, oneReader)
		cfg.Extensions = withModule(t, module).Rego
		return cfg
	}
	const filter, mask = ` contains {"expression": "x"}`, ` contains {"column": "c", "mask": "md5"}`
	const toRowFilters, toHook = "name it rowFilters, in package trino", "name it row_filters, in package hooks"
	for _, c := range []struct {
		cfg  config.Policy
		want string // "" if it is sound
	}{
		{own("row_filters" + filter), "policy.rego:3:1: the gateway never evaluates data.trino.row_filters, so it protects nothing; " + toRowFilters},
		{own("filters := data.by_user[input.context.identity.user]"), toRowFilters},
		{own("rowFliters := []"), toRowFilters},
		{own("rowFilters" + filter + "\nrowFilter" + filter), toRowFilters},
		{own("tenant_rows" + filter), "name it rowFilters or columnMask"},
		{own(`ssn := {"expression": "NULL"} if input.action.resource.column.columnName == "ssn"`), "name it rowFilters or columnMask"},
		{own("column_masks := data.masks"), "name it columnMask"},
		{own("getColumnMask := data.masks"), "name it columnMask"},
		{own(`batch_column_masks := []`), "name it batchColumnMasks"},
		{own(`checked_functions := ["ai_*"]`), "name it checkedFunctions"},
		{own(`deny if input.context.identity.user == "eve"`), "have allow use it"},
		{beside("package trino.masks\ncolumnMask := {}"), "name it columnMask, in package trino"},
		{beside("package policies\nrowFilters := []"), toRowFilters},
		{beside("package hooks\nrow_filters" + filter), toRowFilters},
		{beside("package authorize.report\nrow_filters := []"), "name it filters, in package authorize.report"},
		{hooks("package hooks\nrowFilters" + filter), toHook},
		{hooks("package hooks\nfilters" + filter), toHook},
		{hooks("package hook\nrow_filters" + filter), toHook},
		{hooks("package hooks.hr\nmasks" + mask), "name it masks, in package hooks"},
		{hooks("package hooks\nhidden" + mask), "name it row_filters or masks"},
		{hooks("package hooks\ndenied contains \"no\""), "name it deny"},

		{own("filters" + filter + "\nrowFilters := filters"), ""},
		{own(`mask(c) := {"expression": c}` + "\ncolumnMask := 1 if {false} else := mask(`NULL`)"), ""},
		{own(`hashed := {"expression": "md5(x)"}`), ""},
		{own("filtered_schemas := []"), ""},
		{beside("package system.log\nmask contains \"/input/password\""), ""},
		{beside("package authorize.report\nfilters := []\nmasks" + mask), ""},
		{hooks("package hooks\nfilters" + filter + "\nrow_filters := filters\ncontractor := true"), ""},
	} {
		_, err := Open(c.cfg, Options{})
		if c.want == "" {
			check(t, err)
		} else {
			wantError(t, err, c.want)
		}
	}
}
