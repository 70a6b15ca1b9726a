package api

import (
	"testing"

	"sluice/internal/testbed"
)

func TestAGrantedRolesMasksHoldOnlyWhereNoRoleOfTheTokenReads(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	const name, nation = "SELECT name FROM tpch.tiny.region WHERE regionkey = 0", "SELECT name FROM tpch.tiny.nation WHERE nationkey = 1"
	s.ada.create(t, "/api/roles", object{"name": "reader", "groups": []string{"reader"}, "can": []string{"select"}, "scope": []string{"tpch.tiny.region"}})
	s.ada.create(t, "/api/roles", object{
		"name": "contractor", "can": []string{"select"}, "scope": []string{"tpch.tiny.*"}, "masks": []object{{"column": "tpch.tiny.*.name", "mask": "redact"}},
	})
	s.ada.create(t, "/api/grants", grantOf("assignee", "role:contractor", "group:analyst"))

	s.oscar.gets(t, name, "***REDACTED***")
	s.as("rita", "analyst", "reader").gets(t, name, "AFRICA") // which she read before the grant too
	s.carol.gets(t, nation, "ARGENTINA")                      // through her project
	s.carol.gets(t, name, "***REDACTED***")
}
