package api

import (
	"testing"

	"sluice/internal/testbed"
)

func TestKeysAndTokensStayDeadAfterAReactivation(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Config: "auth: {directory: users}"})
	record := object{"name": "carol", "groups": []string{"analyst", "sales"}}
	s.ada.create(t, "/api/users", record)
	key := caller{s.WithToken(s.carol.call(t, "POST /api/keys", object{}).is(201).at("secret"))}
	s.ada.call(t, "DELETE /api/users/carol", nil).is(200)
	s.ada.call(t, "PUT /api/users/carol", record, "If-Match", "*").is(200)

	key.isRefused(t, countNations, "revoked")
	s.carol.isRefused(t, countNations, "revoked")
	back := s.as("carol", "analyst", "sales")
	back.gets(t, countNations, "5")
	caller{s.WithToken(back.call(t, "POST /api/keys", object{}).is(201, "status", "active").at("secret"))}.gets(t, countNations, "5")
	if revoked := back.get(t, "/api/keys?status=revoked"); revoked.at("items.0.id") == "" || revoked.at("items.1.id") != "" {
		t.Errorf("want one revoked key: %s", revoked.body)
	}
}

// The link to the next page needs no token, and no gateway runs to stop the query during the block.
func TestAQuerysLinksStayDeadAfterABlockIsLifted(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	page := s.carol.start(t)
	s.Kill()
	succeeds(t, s.Command("block", "user", "carol", "--reason", "a stolen laptop"))
	succeeds(t, s.Command("block", "user", "carol", "--lift", "--reason", "a new laptop"))
	noError(t, s.Start(t.Context()))
	page, err := s.nobody.Fetch(t.Context(), page.NextURI)
	if noError(t, err); page.Error == nil {
		t.Fatal("the query goes on")
	}
	mentions(t, page.Error.Error(), "blocked")
}
