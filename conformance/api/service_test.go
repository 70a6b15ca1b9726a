package api

import (
	"testing"

	"sluice/internal/testbed"
)

func TestAServiceOfAnyIssuerActsAsTheUserThatItNames(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{
		Config:     "auth: {directory: users}",
		Governance: "service_accounts:\n  bi: {can: [select], scope: [tpch.tiny.*], impersonate: {groups: [sales]}}\n",
	})
	s.ada.create(t, "/api/users", object{"name": "carol", "groups": []string{"analyst", "sales"}})
	for issuer, claims := range map[string]testbed.Claims{
		"RFC 9068": {"sub": "bi", "client_id": "bi"},
		"Okta":     {"sub": "bi", "cid": "bi", "ver": 1},
		"Auth0":    {"sub": "bi@clients", "azp": "bi", "gty": "client-credentials"},
	} {
		t.Run(issuer, func(t *testing.T) {
			claims["groups"] = []string{"analyst", "sales"}
			bi := caller{s.WithToken(s.Issuer.Sign(claims))}
			bi.User = "carol"
			bi.gets(t, "SELECT current_user", "carol")
			bi.User = "oscar"
			bi.isRefused(t, countNations, "cannot impersonate user oscar")
		})
	}
}
