package config

import (
	"strings"
	"testing"
)

func TestThePolicysTimeZoneIsAnIANAName(t *testing.T) {
	for typed, want := range map[string]string{"": "UTC", "utc": "UTC", "Europe/Paris": "Europe/Paris", "Etc/GMT+5": "Etc/GMT+5"} {
		if got := load(t, t.TempDir(), minimal+"policy: {time_zone: '"+typed+"'}").Policy.TimeZone; got != want {
			t.Errorf("%q: got %q", typed, got)
		}
	}
	for _, typed := range []string{"Local", "Europe/Pariss", "+02:00", "posix/UTC", "UTC' OR '"} {
		_, err := Load(save(t, t.TempDir(), "gateway.yaml", minimal+`policy: {time_zone: "`+typed+`"}`))
		if err == nil || !strings.Contains(err.Error(), "policy.time_zone must be UTC or an IANA name") {
			t.Errorf("%q: got %v", typed, err)
		}
	}
}

func TestAnEntryPointIsWrittenAsAPathARuleOrAURI(t *testing.T) {
	for _, typed := range []string{
		"acme/lake/allow", "/acme/lake/allow/", "acme.lake.allow", "data.acme.lake.allow", "/v1/data/acme/lake/allow", "v1/data/acme/lake/allow",
		"http://opa:8181/v1/data/acme/lake/allow", " https://opa.example/proxy/v1/data/acme/lake/allow/?pretty=true ",
	} {
		got, err := RulePath(load(t, t.TempDir(), minimal+"policy: {rego: [p], entry_points: {allow: '"+typed+"', batch: none}}").Policy.EntryPoints.Allow)
		if strings.Join(got, " ") != "acme lake allow" {
			t.Errorf("%q: got %q, %v", typed, got, err)
		}
	}
}

func TestMistakesInTheKeysForRego(t *testing.T) {
	const notARule = "must be a package and a rule"
	for typed, want := range map[string]string{
		`{rego: [p], entry_points: {allow: allow}}`:                         "policy.entry_points.allow " + notARule,
		`{rego: [p], entry_points: {allow: none}}`:                          notARule,
		`{rego: [p], entry_points: {row_filters: ""}}`:                      notARule,
		`{rego: [p], entry_points: {batch: "http://opa:8181/trino/batch"}}`: notARule,
		`{rego: [p], entry_points: {batch: "trino//batch"}}`:                notARule,
		`{entry_points: {allow: trino/allow}}`:                              "policy.entry_points is only for Rego that replaces",
		`{builtin_errors: undefined}`:                                       "policy.builtin_errors is only for Rego that replaces",
		`{rego: [p], builtin_errors: ignore}`:                               "must be strict or undefined",
		`{env: [A, "B=hunter2"]}`:                                           "without values; item 2 is not one",
		`{bundle: {url: "https://p.example/b", scope: write}}`:              "not checked without public_key_file",
	} {
		_, err := Load(save(t, t.TempDir(), "gateway.yaml", minimal+"policy: "+typed))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", typed, err)
		}
	}
}
