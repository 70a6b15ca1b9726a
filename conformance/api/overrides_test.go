package api

import (
	"slices"
	"testing"

	"sluice/internal/testbed"
)

func (s *site) approveRows(t *testing.T, filter object) answer {
	t.Helper()
	request := s.carol.create(t, "/api/requests", object{"table": "tpch.tiny.nation", "filter": filter, "reason": "a study", "duration": "1d"})
	return s.olga.call(t, "POST "+request+"/approve", nil)
}

func TestAnApprovedRequestTakesNoRowAway(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.carol.gets(t, countNations, "5")
	for _, step := range []struct{ where, want string }{
		{"name = 'PERU'", "5"}, // one of the five
		{"name = 'FRANCE'", "6"},
		{"regionkey = 2", "11"},
		{"CAST(name AS integer) = 1", "11"}, // which fails on every row
	} {
		s.approveRows(t, object{"where": step.where}).is(200)
		s.carol.gets(t, countNations, step.want)
	}
	if named := s.Decision(t, countNations).Tables[0].Overrides; !slices.Equal(named, []string{"carol/sales/tpch.tiny.nation"}) {
		t.Errorf("the event names the overrides %v", named)
	}
	mentions(t, succeeds(t, s.Command("policy", "who", "tpch.tiny.nation")), "user carol")

	// This one replaces the project's filter, and what was approved stays.
	s.olga.create(t, "/api/overrides", object{"project": "sales", "user": "carol", "table": "tpch.tiny.nation", "where": "name = 'KENYA'", "reason": "r", "expires": "2200-01-01"})
	s.carol.gets(t, countNations, "8")
}

func TestNoRouteStoresAnOverrideWithoutACondition(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	const remedy = `write where: "true"`
	override := object{"project": "sales", "user": "carol", "table": "tpch.tiny.nation", "reason": "r", "expires": "2200-01-01"}
	mentions(t, s.olga.call(t, "POST /api/overrides", override).is(400).at("message"), remedy)
	draft := s.olga.create(t, "/api/drafts", draftOf(object{"kind": "override", "value": override}))
	mentions(t, s.ada.call(t, "POST "+draft+"/apply", nil, "If-Match", "*").is(400).at("message"), remedy)
	s.carol.call(t, "POST /api/requests", object{"table": "tpch.tiny.nation", "filter": object{}, "reason": "r", "duration": "1d"}).is(400, "field", "filter")
	s.carol.gets(t, countNations, "5")
}
