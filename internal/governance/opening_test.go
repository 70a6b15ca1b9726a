package governance

import (
	"fmt"
	"strings"
	"testing"
)

func TestOpenings(t *testing.T) {
	const hr = `version: 1
tags: {PII: [lake.hr.people.email]}
masks: {stars: {expression: "'***'"}}
projects:
  hr:
    scope: [lake.hr.*, lake.legal.*]
    masks: [{column: "*.*.people.ssn", mask: sha256}]
    filters: [{table: lake.legal.cases, where: "open"}]
  tagged: {scope: [lake.crm.*], masks: [{tag: PII, mask: redact}]}
`
	const (
		people   = "  b: {scope: [lake.hr.people]"
		cases    = `  b: {scope: [lake.legal.cases], filters: [{table: lake.legal.cases, where: "open"}]}`
		ssn      = "project b: the column lake.hr.people.ssn of hr"
		rows     = "project b: the rows of lake.legal.cases of hr"
		override = "\noverrides: [{user: u, project: %s, table: lake.legal.cases, where: 'true', reason: r, approved_by: d, expires: 2100-01-01}]"
	)
	masking := func(column, mask string) string {
		return fmt.Sprintf(`%s, masks: [{column: "lake.hr.*.%s", mask: %q}]}`, people, column, mask)
	}
	load := func(more string) *Model {
		model, err := Load([]Source{{Path: "g.yaml", Text: []byte(hr + more)}}, Options{})
		if err != nil {
			t.Fatal(err)
		}
		return model
	}
	for name, test := range map[string]struct{ before, after, want string }{
		"a new project":            {"", people + "}", ssn},
		"a wider scope":            {"  b: {scope: [lake.x.*]}", "  b: {scope: [lake.x.*, lake.h*.peo*]}", ssn},
		"elsewhere":                {"", "  b: {scope: [lake.x.people, lake.hr.other]}", ""},
		"a filtered table":         {"", "  b: {scope: [lake.legal.c*]}", rows},
		"a tag":                    {"", "  b: {scope: [lake.crm.t]}", "project b: the columns tagged pii of lake.crm.t of tagged"},
		"the same tag":             {"", "  b: {scope: [lake.crm.t], masks: [{tag: pii, mask: redact}]}", ""},
		"the same mask":            {"", masking("ssn", "sha256"), ""},
		"a mask that shows none":   {"", masking("s*", "stars"), ""},
		"a weaker mask":            {"", masking("ssn", "last4"), ssn},
		"a mask on another column": {"", masking("name", "null"), ssn},
		"the same filter":          {"", cases, ""},
		"another filter":           {"", strings.Replace(cases, `"open"`, `"true"`, 1), rows},

		"removing the mask":      {masking("ssn", "sha256"), people + "}", ssn},
		"removing a weaker one":  {masking("ssn", "last4"), people + "}", ssn},
		"removing another":       {masking("name", "null"), people + "}", ""},
		"adding a weaker one":    {people + "}", masking("ssn", "last4"), ""},
		"more members":           {people + "}", people + ", groups: [all]}", ssn},
		"what was open already":  {people + "}", "  b: {scope: [lake.hr.people, lake.x.*]}", ""},
		"an override":            {cases, cases + fmt.Sprintf(override, "b"), rows},
		"an override of its own": {"", fmt.Sprintf(override, "hr"), ""},

		"a service account": {
			masking("ssn", "sha256"), masking("ssn", "sha256") + "\nservice_accounts: {etl: {project: b, can: [select]}}",
			"service account etl: the column lake.hr.people.ssn of hr",
		},
		"its own service account": {"", "service_accounts: {etl: {project: hr, can: [select]}}", ""},
		"storage":                 {"", "  b: {scope: [lake.x.*], storage: projects/hr/raw}", "project b: the files under projects/hr/raw/ of hr"},
	} {
		var got []string
		for _, o := range Openings(load(test.before), load(test.after)) {
			got = append(got, fmt.Sprintf("%s: %s of %s", o.Reader, o.Data, o.Project))
		}
		if strings.Join(got, "; ") != test.want {
			t.Errorf("%s:\n got %q\nwant %q", name, got, test.want)
		}
	}
}
