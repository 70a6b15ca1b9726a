package conformance

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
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

func TestRegosVariablesAreFoundNowhere(t *testing.T) {
	t.Setenv("MASK_SALT", "hunter2hunter2")
	r := prepareRuled(t, testbed.GatewayOptions{
		Config: "policy: {files: null, rego: [own], env: [MASK_SALT, OPTIONAL], entry_points: {allow: policies/allow}}",
		Files: map[string]string{"own/policies.rego": `package policies

salt := opa.runtime().env.MASK_SALT

user := input.context.identity.user

allow if user != object.get(opa.runtime().env, "OPTIONAL", "eve")

reason := sprintf("%s in %s", [salt, input.context.queryId])

columnMask := {"expression": masks[user], "identity": salt} if input.action.resource.column.columnName == "card"

masks := {
	"ann": sprintf("reverse('%s') || '%s'", [salt, substring(salt, 1, 6)]),
	"unparsable": sprintf("card '%s' '%s'", [salt, upper(salt)]),
	"unresolved": salt,
	"mistyped": sprintf("CAST('%s' AS integer) || 1", [salt]),
	"failing": sprintf("fail('%s')", [salt]),
}

rowFilters contains {"expression": "true"} if {
	user == "erring"
	to_number(upper(salt))
}
`}})
	noError(t, r.Start(t.Context()))
	gets(t, r.person("ann"), "SELECT DISTINCT upper(card) = reverse(upper('hunt' || 'er2hunt' || 'er2')) || 'UNT' || 'ER2' FROM pay", "true")
	places := map[string]string{}
	for _, user := range []string{"eve", "unparsable", "unresolved", "mistyped", "failing", "erring"} {
		sql := "SELECT card FROM pay AS " + user
		result := r.person(user).Query(t, sql)
		if places["the reply to "+user] = result.Received(); result.Error == nil {
			t.Errorf("%s got %v", user, result.Lines())
		}
		if user == "eve" {
			failsWith(t, result, "PERMISSION_DENIED", "${MASK_SALT} in "+r.Decision(t, sql).RequestID)
		}
	}
	places["the plan"] = r.person("ann").Query(t, "EXPLAIN SELECT card FROM pay").Received()
	for _, command := range [][]string{{"policy", "check"}, {"explain", "--token", r.Issuer.Token("ann"), "SELECT card FROM memory." + r.schema + ".pay"}} {
		out, err := r.Command(command...).CombinedOutput()
		if places[command[0]] = string(out); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	}
	if out := places["policy"]; !strings.Contains(out, "data.policies.columnMask") || !strings.Contains(out, "OPTIONAL (not set)") {
		t.Errorf("policy check prints\n%s", out)
	}
	noError(t, r.Stop())
	places["the log"] = r.Log()
	noError(t, filepath.WalkDir(r.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		text, err := os.ReadFile(path)
		places[path] = string(text)
		return err
	}))
	if !strings.Contains(places[r.JournalFiles()[0]], "reverse(?) || ?") {
		t.Error("the journal lacks the mask")
	}
	for place, text := range places {
		if at := strings.Index(strings.ToLower(text), "unter2"); at >= 0 {
			t.Errorf("%s has the value: %s", place, text[max(0, at-200):at+6])
		}
	}
}
