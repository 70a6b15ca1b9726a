package console

import (
	"testing"

	"sluice/internal/testbed"
)

func TestKeepingRulesTagsPurposesAndReleases(t *testing.T) {
	schema := testbed.Schema(t, "iceberg")
	mart := "iceberg." + schema + ".mart"
	s := startSite(t)
	root := s.WithToken(s.provider.Token("root", "root"))
	root.User = "root"
	root.Must(t, "CREATE TABLE "+mart+" AS SELECT mktsegment AS kind FROM tpch.tiny.customer WHERE custkey = 1")
	s.signIn("otto")

	s.click("Tags")
	s.sees("tpch.tiny.customer.phone", "In a file")
	s.click("Add tag")
	s.enter("Tag", "Segment")
	s.enter("On", "mktsegment")
	s.click("Add tag")
	s.await(`return labelled("On").hasAttribute("aria-invalid")`)
	s.enter("On", "tpch.tiny.customer.mktsegment")
	s.enter("Evidence", hostile)
	s.submit("Add tag")
	s.seesAsText("tags")

	s.click("Rules for everyone")
	s.click("Add rule")
	s.await(`return labelled("Mask").value === "pseudonym"`)
	s.enter("Name", "segments")
	s.enter("Tag", "Segment")
	s.choose("Mask", "redact")
	s.enter("Except", "purpose:*")
	s.photograph("rule-form")
	s.click("Add rule")
	s.sees("no purpose matches")
	s.enter("Except", "client:batch")
	s.submit("Add rule")
	s.sees("except client:batch", "redact")
	if got := s.carol.Must(t, "SELECT mktsegment FROM tpch.tiny.customer").Rows[0].Text()[0]; got != "***REDACTED***" {
		t.Errorf("Carol gets %s", got)
	}
	for name, protection := range map[string]string{"rows": "Filter rows", "tables": "Deny tables", "columns": "Deny columns", "few": "Limit the rows"} {
		s.click("Add rule")
		s.enter("Name", name)
		s.enter("Binds", "group:temps")
		s.enter("Tag", "Segment")
		if s.choose("Protection", protection); name == "rows" {
			s.enter("Keep the rows where", "col = 'BUILDING'")
		}
		s.submit("Add rule")
	}
	s.sees("Denies columns", "col = 'BUILDING'", "Most rows")
	s.click("Add purpose")
	s.enter("Name", "fraud")
	s.enter("May be named by", "user:carol")
	s.submit("Add purpose")
	s.approveAsRoot(root)
	s.open("/rules")
	s.sees("user:carol")
	s.photograph("rules")

	s.carol.Must(t, "SET SESSION sluice.purpose = 'fraud'")
	s.click("Decisions")
	s.sees("for fraud")
	s.click("View as")
	s.enter("User", "dave")
	s.enter("Groups", "analyst\nsales")
	s.enter("Statement", customers)
	s.enter("Purpose", "fraud")
	s.click("Decide")
	s.sees("Denied", "purpose 'fraud'")

	s.open("/catalog?catalog=iceberg&schema=" + schema + "&table=mart")
	s.sees("Inherits from", "kind")
	s.click("tpch.tiny.customer")
	s.sees("Copies", mart, "mktsegment")
	s.photograph("copies")
	s.click("Release")
	s.enter("Reason", "one word")
	s.submit("Release")
	s.approveAsRoot(root)
	s.click("Releases")
	s.sees(mart, "one word")
	s.click("End")
	s.submit("End")
	s.sees("No releases")
}

// approveAsRoot approves the one change that waits.
func (s *site) approveAsRoot(root *testbed.Client) {
	s.t.Helper()
	id, err := evaluate[string](s.browser, `return (await (await fetch("/api/proposals")).json()).items[0].id`)
	noError(s.t, err)
	reply, err := root.Do(s.t.Context(), "POST", s.URL+"/api/proposals/"+id+"/approve", "")
	if noError(s.t, err); reply.Status != 200 {
		s.t.Fatalf("the approval gave %d", reply.Status)
	}
}
