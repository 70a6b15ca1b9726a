package search

import (
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
)

func TestWhichMasksMayShowAValue(t *testing.T) {
	for mask, want := range map[string]bool{
		`IF(manager = current_user, "ssn")`:                    true,
		`CASE WHEN region = 'EU' THEN '***' ELSE ssn END`:      true,
		`coalesce(nullif(SSN, ''), 'none')`:                    true,
		`regexp_replace(ssn, '\d{3}', 'x')`:                    true,
		`substr(ssn, 1, IF(current_user = 'ann', 99, 0))`:      true,
		`substr(ssn, 1, 4) || substr(ssn, 5, 4)`:               true,
		`substr(ssn, 2)`:                                       true,
		`lake.util.sha256(ssn)`:                                true,
		`(SELECT IF(count(*) > 0, ssn) FROM lake.hr.entitled)`: true,
		`concealed <by policy.env`:                             true,
		`NULL`:                                                 false,
		`upper(region)`:                                        false,
		`IF(ssn IS NULL, NULL, '***')`:                         false,
		`to_hex(sha256(to_utf8("ssn")))`:                       false,
		`date_trunc('year', ssn)`:                              false,
		`CASE WHEN length(ssn) > 4 THEN concat('****', substr(ssn, -4)) WHEN ssn IS NOT NULL THEN '****' END`: false,
		`concat(substr(ssn, 1, 4), '****')`: false,
	} {
		if got := mayShowValue(mask, "ssn"); got != want {
			t.Errorf("%s: got %t", mask, got)
		}
	}
}

func TestADecisionIsReadWithItsCompletion(t *testing.T) {
	var events []audit.Event
	for _, c := range []struct{ id, returned, into string }{
		{"rows", "", ""}, {"nothing", audit.ReturnedNothing, ""}, {"quoting", audit.ReturnedError, ""}, {"write", audit.ReturnedNothing, "lake.mart.t"},
	} {
		who := audit.Subject{RequestID: c.id, SubjectID: "ann"}
		events = append(events, &audit.Decision{
			Subject: who, Allowed: true, SQL: "SELECT ssn", Tables: []audit.Table{{Name: people, Columns: []string{"ssn"}}},
			Lineage: []audit.Output{{Table: c.into, Column: "x", Sources: audit.Sources{Clear: []string{people + ".ssn"}}}},
		}, &audit.Completion{Subject: who, QueryID: "2027_" + c.id, State: "failed", Error: "SOME_ERROR", Returned: c.returned})
	}
	_, loki := audittest.StartLoki(t, nil)
	dir, _ := record(t, loki, events...)
	for _, c := range []struct {
		q    Query
		want string
	}{
		{Query{Column: "people.ssn"}, "rows nothing quoting write"},
		{Query{Column: "people.ssn", Use: UseClear}, "rows quoting write"},
		{Query{RequestID: "2027_quoting"}, "quoting quoting"},
		{Query{RequestID: "2027_quoting", Kinds: []string{audit.KindDecision}}, "quoting"},
		{Query{RequestID: "2027_quoting", Own: &audit.Subject{SubjectID: "bob"}}, ""},
	} {
		for _, source := range []Source{Journals{dir}, inLoki(t, loki)} {
			all, last := idsOf(t, search(t, source, c.q).All(t.Context())), idsOf(t, search(t, source, c.q).Last(t.Context(), 10))
			if strings.Join(all, " ") != c.want || strings.Join(last, " ") != c.want {
				t.Errorf("%T, %+v: got %q and %q, want %q", source, c.q, all, last, c.want)
			}
		}
	}
}
