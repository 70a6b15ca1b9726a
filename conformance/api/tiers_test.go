package api

import (
	"testing"

	"sluice/internal/testbed"
)

func TestAnAdminBecomesOpsByNoRoute(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Config: "auth: {directory: users}"})
	for _, role := range []string{"machines", "inner", "settings"} {
		s.otto.create(t, "/api/roles", object{"name": role})
	}
	s.otto.call(t, "PUT /api/roles/machines", object{"name": "machines", "groups": []string{"robots"}}, "If-Match", "*").is(200)
	for _, g := range []object{
		grantOf("operator", "server", "role:machines"), grantOf("assignee", "role:machines", "role:inner"), grantOf("operator", "server", "group:sre"),
		grantOf("admin", "server", "role:settings"), grantOf("admin", "server", "group:stewards"),
		grantOf("ownership", "role:machines", "user:ada"), grantOf("operator", "server", "user:opal"),
	} {
		s.otto.create(t, "/api/grants", g)
	}
	s.otto.create(t, "/api/users", object{"name": "opal", "groups": []string{"analyst"}})
	ada := s.as("ada", "admins", "analyst")
	draft := ada.create(t, "/api/drafts", draftOf(object{"kind": "grant", "value": grantOf("assignee", "role:machines", "user:ada")}))

	for name, try := range map[string]struct {
		route string
		body  object
	}{
		"taking the role":           {"POST /api/grants", grantOf("assignee", "role:machines", "user:ada")},
		"for her group":             {"POST /api/grants", grantOf("assignee", "role:machines", "group:admins")},
		"for a friend":              {"POST /api/grants", grantOf("assignee", "role:machines", "user:oscar")},
		"a role inside it":          {"POST /api/grants", grantOf("assignee", "role:inner", "user:ada")},
		"a role with admin":         {"POST /api/grants", grantOf("assignee", "role:settings", "user:ada")},
		"giving the role her group": {"PUT /api/roles/machines", object{"name": "machines", "groups": []string{"admins"}}},
		"joining the group":         {"POST /api/users", object{"name": "ada", "groups": []string{"sre"}}},
		"joining the role's group":  {"POST /api/users", object{"name": "ada", "groups": []string{"robots"}}},
		"joining one with admin":    {"POST /api/users", object{"name": "ada", "groups": []string{"stewards"}}},
		"putting a friend in it":    {"POST /api/users", object{"name": "oscar", "groups": []string{"sre"}}},
		"by a draft":                {"POST " + draft + "/apply", object{}},
	} {
		if a := ada.call(t, try.route, try.body, "If-Match", "*"); a.status != 403 {
			t.Errorf("%s: got %d %s", name, a.status, a.body)
		}
	}
	ada.isRefused(t, "GRANT machines TO ada", "takes the ops tier")
	s.sam.call(t, "PUT /api/roles/inner", object{"name": "inner", "groups": []string{"analyst"}}, "If-Match", "*").is(403, "rule", "tier")

	s.otto.create(t, "/api/grants", grantOf("operator", "server", "service:svc-projet-robots"))
	ada.call(t, "POST /api/projects", object{"name": "robots"}).is(403, "rule", "tier") // which would show that client's secret

	ada.create(t, "/api/service-accounts", object{"name": "hers", "impersonate": object{"groups": []string{"analyst"}}})
	asOpal := caller{s.WithToken(s.Issuer.ServiceToken("hers"))}
	asOpal.User = "opal"
	asOpal.gets(t, "SELECT current_user", "opal")
	asOpal.isRefused(t, "GRANT operator ON SERVER TO ada", "takes the ops tier")
	ada.get(t, "/api/me").has("tier", "admin")
	ada.call(t, "GET /api/config/timeouts", nil).is(403)

	s.as("opal", "analyst").Must(t, "GRANT machines TO ada")
	ada.get(t, "/api/me").has("tier", "ops")
}

func TestAnAdminShutsOutNoOpsUserWhereverTheirTierComesFrom(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.otto.create(t, "/api/roles", object{"name": "machines"})
	s.otto.create(t, "/api/grants", grantOf("operator", "server", "role:machines"))
	s.otto.create(t, "/api/grants", grantOf("operator", "server", "group:sre"))
	s.otto.create(t, "/api/grants", grantOf("operator", "server", "service:Robot"))
	assignment := s.otto.create(t, "/api/grants", grantOf("assignee", "role:machines", "user:rita"))
	s.as("sid", "sre", "analyst").Must(t, "SELECT 1")

	for _, name := range []string{"otto", "Rita", "sid", "robot"} {
		s.ada.call(t, "POST /api/users", object{"name": name, "deactivated": true}).is(403, "rule", "tier")
		s.ada.call(t, "POST /api/blocks", object{"kind": "user", "name": name, "reason": "r"}).is(403, "tier_needed", "ops")
	}
	s.ada.call(t, "POST /api/blocks", object{"kind": "client", "name": "ROBOT", "reason": "r"}).is(403, "tier_needed", "ops")
	s.ada.call(t, "DELETE "+assignment, nil).is(403, "rule", "tier")
	s.ada.call(t, "DELETE /api/admin/resources/bulk?type=grant&owner=rita&reason=r", nil).is(403, "rule", "tier")
	s.ada.call(t, "DELETE /api/roles/machines", nil).is(403, "rule", "tier")

	block := s.otto.create(t, "/api/blocks", object{"kind": "user", "name": "rita", "reason": "r"})
	s.ada.call(t, "DELETE "+block, nil).is(403, "tier_needed", "ops")

	// Sid's next token shows that he has left the group.
	s.as("sid", "analyst").get(t, "/api/me").has("tier", "analyst")
	s.ada.create(t, "/api/users", object{"name": "sid", "deactivated": true})
}

func TestTheLastOpsUserStaysWhereverTheirTierComesFrom(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.otto.call(t, "POST /api/users", object{"name": "otto", "deactivated": true}).is(409, "rule", "last_ops")
	s.otto.call(t, "POST /api/blocks", object{"kind": "user", "name": "otto", "reason": "r"}).is(409, "rule", "last_ops")
	s.ada.call(t, "POST /api/blocks", object{"kind": "client", "name": "sql-client", "reason": "r"}).is(409, "rule", "last_ops")

	s.otto.create(t, "/api/roles", object{"name": "machines"})
	operator := s.otto.create(t, "/api/grants", grantOf("operator", "server", "role:machines"))
	s.otto.create(t, "/api/grants", object{"privilege": "assignee", "object": "role:machines", "grantee": "user:temp", "expires": "2100-01-01"})
	s.otto.call(t, "POST /api/users", object{"name": "otto", "deactivated": true}).is(409, "rule", "last_ops")
	s.otto.create(t, "/api/grants", grantOf("assignee", "role:machines", "user:rita"))
	s.otto.create(t, "/api/users", object{"name": "otto", "deactivated": true})

	rita := s.as("rita", "analyst")
	rita.call(t, "DELETE "+operator, nil).is(409, "rule", "last_ops")
	rita.call(t, "DELETE /api/roles/machines", nil).is(409, "rule", "last_ops")
	rita.isRefused(t, "REVOKE machines FROM rita", "no ops user")
}
