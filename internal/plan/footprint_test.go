package plan

import (
	"testing"

	"sluice/internal/config"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

func TestAFootprintAllowsEachReferenceOnce(t *testing.T) {
	tables := someTables()
	table, open, view := tables[0].Name, tables[2].Name, tables[3].Name
	f := DecodeFootprint(allowed(t, offline(t, rules, tables, config.Config{}), request("SELECT v.a FROM v, open")).Footprint.Encode())
	decided := []upstream.Reference{{Name: view, Behind: []schema.Name{table}}, {Name: table}, {Name: open}}
	if got := f.Unexpected(decided); got != nil {
		t.Errorf("what was decided is unexpected: %v", got)
	}
	for proves, references := range map[string][]upstream.Reference{
		"a second read of a guarded table": append(decided[:3:3], upstream.Reference{Name: table}),
		"a table that has become a view":   {{Name: open, Behind: []schema.Name{table}}},
		"a view with another table":        {{Name: view, Behind: []schema.Name{tables[1].Name}}},
		"a view's tables once more":        {decided[0], {Name: open, Behind: decided[0].Behind}},
		"a table behind nothing":           {{Behind: []schema.Name{table}}},
	} {
		if f.Unexpected(references) == nil {
			t.Errorf("%s passes", proves)
		}
	}
}
