package conformance

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/open-policy-agent/opa/v1/bundle"

	"sluice/internal/testbed"
)

func TestHooksAddToTheBuiltInRules(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{
		Governance: "version: 1\nroles: {reader: {level: 1, can: [select], scope: [$S.*], masks: [{column: $S.pay.card, mask: first4}]}}",
		Config:     "policy: {extensions: [own]}",
		Files: map[string]string{"own/hooks.rego": `package hooks

contractor if input.context.identity.claims.contractor

deny contains "contractors do not read secrets" if {
	contractor
	input.action.resource.table.tableName == "secrets"
}

row_filters contains {"expression": "region = 'EMEA'", "identity": "contractors"} if {
	contractor
	data.governance.holders["role reader"].level < 2
}

masks contains {"column": "card", "mask": "redact"} if contractor
`}}, "CREATE TABLE secrets AS SELECT 1 n")
	noError(t, r.Start(t.Context()))
	staff, contractor := r.person("pat", "reader"), r.bearer(testbed.Claims{"contractor": true}, "reader")
	gets(t, staff, "SELECT count(*), min(card) FROM pay, secrets", "4|4242****")
	gets(t, contractor, "SELECT count(*), min(card) FROM pay", "2|***REDACTED***")
	isDenied(t, contractor, "SELECT * FROM secrets", "contractors do not read secrets")
	gets(t, contractor, "SHOW TABLES", "pay")
}

// This Rego reads no groups, so a service may act as the person whom it names.
func TestV0RegoFromABundleURL(t *testing.T) {
	var region atomic.Value
	region.Store("APAC")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		var archive bytes.Buffer
		err := bundle.NewWriter(&archive).Write(bundle.Bundle{
			Data: map[string]any{"regions": map[string]any{"carol": region.Load()}},
			Modules: []bundle.ModuleFile{{URL: "trino.rego", Raw: []byte(`package trino
allow { input.context.softwareStack.trinoVersion != "" }
rowFilters[{"expression": e}] { e := sprintf("region = '%s'", [data.regions[input.context.identity.user]]) }
`)}},
		})
		if err != nil {
			t.Error(err)
		}
		w.Write(archive.Bytes())
	}))
	defer server.Close()
	r := prepareRuled(t, testbed.GatewayOptions{Config: fmt.Sprintf("policy: {files: null, rego_version: v0, bundle: {url: %q, interval: 100ms}}", server.URL)})
	noError(t, r.Start(t.Context()))
	carol := r.person("carol")
	gets(t, carol, amounts, "1750")

	service := r.service("dashboards")
	service.User = "carol"
	gets(t, service, "SELECT current_user, amount FROM pay", "carol|1750")
	if d := r.Decision(t, "SELECT current_user, amount FROM pay"); d.SubjectID != "carol" || d.ActorID != "dashboards" {
		t.Errorf("got %s", d.JSON)
	}

	region.Store("NA")
	testbed.Eventually(t, "the new bundle is in force", func() bool { return strings.Join(carol.Must(t, amounts).Lines(), " ") == "5200" })
}
