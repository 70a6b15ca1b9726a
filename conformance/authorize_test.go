package conformance

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func askToAuthorize(t *testing.T, c *testbed.Client, body string) *testbed.Reply {
	t.Helper()
	reply, err := c.Do(t.Context(), http.MethodPost, c.URL+"/v1/authorize", body)
	noError(t, err)
	return reply
}

func TestAuthorizeAgreesWithSQL(t *testing.T) {
	r := startRuled(t, `
roles: {reader: {can: [select], filters: [{table: $S.pay, where: amount > 1000}]}}
projects:
  pay:
    scope: [$S.*]
    masks: [{column: $S.pay.email, mask: sha256}, {column: $S.*.ca*, mask: last4}]
    filters: [{table: $S.pay, column: region, op: IN, value: [EMEA]}]
overrides:
  - {name: ticket-7, user: carol, project: pay, table: $S.pay, column: region, op: "!=", value: EMEA,
     reason: Audit, approved_by: dpo, expires: 2999-01-01}`)
	carol := r.person("carol", "reader", "pay")
	request := r.expand(`{"resource": {"type": "dataset", "id": "$S.pay", "attributes": {"columns": {"email": "varchar", "card": "varchar"}}},
		"action": {"name": "read"}}`)
	reply := askToAuthorize(t, carol, request)
	mentions(t, string(reply.Body), `"allow":true`, `{"field":"region","operator":"ne","value":"EMEA"}`)

	// A service that applies the reply to the raw table gets what the gateway gives.
	var decision struct{ Filters, Masks []struct{ Field, SQL string } }
	noError(t, json.Unmarshal(reply.Body, &decision))
	if len(decision.Filters) != 2 || len(decision.Masks) != 2 {
		t.Fatalf("got %s", reply.Body)
	}
	applied := "SELECT " + decision.Masks[0].SQL + ", " + decision.Masks[1].SQL + " FROM pay WHERE region <> 'EMEA' AND " + decision.Filters[0].SQL + decision.Filters[1].SQL
	gets(t, carol, "SELECT card, email FROM pay", testbed.Direct(t).In("memory", r.schema).Must(t, applied).Lines()...)

	event := r.Events(t, "policy_decision")[0]
	if event.RequestID != reply.Header.Get("X-Request-Id") || !event.Allowed || event.SubjectID != "carol" || event.ClientIP != "127.0.0.1" ||
		len(event.Tables) != 1 || len(event.Tables[0].Masks) != 2 || !slices.Equal(event.Tables[0].Overrides, []string{"ticket-7"}) {
		t.Errorf("the event: %s", event.JSON)
	}
	mentions(t, event.JSON, r.expand(`"action":"read","resource_type":"dataset","resource_id":"$S.pay"`))

	mentions(t, string(askToAuthorize(t, carol, strings.Replace(request, `"read"`, `"write"`, 1)).Body), `"allow":false`)
	isDenied(t, carol, insertPay)
	mentions(t, string(askToAuthorize(t, r.person("oscar", "reader"), request).Body), `"allow":false`, `"filters":[],"masks":[]`)
}
