package console

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
)

const customers = "SELECT custkey, phone FROM tpch.tiny.customer ORDER BY 1"

func TestAStewardsDay(t *testing.T) {
	s := startSite(t)
	s.sees("Sign in to the console")
	s.photograph("sign-in")
	s.signIn("olga")

	s.addMask()
	s.addFilter()
	s.carolGets("1 ****2988", "2 ****3665", "3 ****3364")

	s.switchTo("carol")
	s.askForMoreRows()
	s.switchTo("olga")
	s.approveOverride()
	s.carolGets("1 ****2988", "2 ****3665", "3 ****3364", "4 ****5944")

	s.switchTo("otto")
	s.findDecision()
	s.viewAsCarol()
	s.reviewDraft()
	s.carolGets("1 25-989-741-2988", "2 23-768-687-3665", "3 11-719-748-3364", "4 14-128-190-5944")
}

func (s *site) addMask() {
	s.click("Masks and filters")
	s.sees("sales")
	s.photograph("projects")
	s.click("sales")
	s.sees("No masks")
	s.click("Add mask")
	s.choose("Table", "tpch.tiny.orders")
	s.choose("Column", "orderdate")
	s.sees("year", "1987-01-01")
	s.neverSees("redact")
	s.choose("Table", "tpch.tiny.customer")
	s.choose("Column", "phone")
	s.enter("Made-up value to try", "25-989-741-1234")
	s.sees("****1234", "***REDACTED***")
	s.neverSees("year")
	s.click("last4")
	s.photograph("add-mask")
	s.submit("Add mask")
	s.sees("tpch.tiny.customer.phone", "last4")
}

func (s *site) addFilter() {
	s.click("Add filter")
	s.choose("Column", "mktsegment")
	s.offers("Operator", "=,!=,IN,NOT IN,LIKE,IS NULL,IS NOT NULL")
	s.choose("Column", "acctbal")
	s.choose("Operator", "BETWEEN")
	s.enter("From", "none")
	s.enter("Through", "3")
	s.sees("BETWEEN compares numbers")
	s.choose("Column", "custkey")
	s.enter("From", "1")
	s.sees(`("custkey" BETWEEN 1 AND 3)`, `("custkey" <= 6)`)
	s.photograph("add-filter")
	s.submit("Add filter")
	s.sees("custkey BETWEEN")
	s.photograph("project")
}

func (s *site) askForMoreRows() {
	s.click("Decisions")
	s.click(customers)
	s.sees("Allowed")
	s.neverSees("Rewritten", "****", "BETWEEN")
	s.press(kb.Escape)

	s.click("Catalog")
	for _, name := range []string{"tpch", "tiny", "customer"} {
		s.click(name)
	}
	s.sees("PII", "Masked: last4", "You get only some rows")
	s.neverSees("address", "View as", "Settings")
	s.photograph("catalog")
	s.click("Ask for more rows")
	s.enter("Value", "4")
	s.enter("Reason", "A complaint from this customer")
	s.photograph("ask")
	s.submit("Send request")
	s.sees("Withdraw")
	s.neverSees("Approve")
}

func (s *site) approveOverride() {
	s.click("Requests")
	s.sees("A complaint from this customer")
	s.photograph("requests")
	s.click("Approve")
	s.choose("For", "8 hours")
	s.submit("Approve")
	s.sees("Approved")
	s.click("Overrides")
	s.sees("Each replaces", "carol", "Expires in 8 hours", "approved by olga")
	s.photograph("overrides")
}

func (s *site) findDecision() {
	s.click("Decisions")
	s.sees("SHOW CATALOGS")
	s.carol.Query(s.t, "SELECT address FROM tpch.tiny.customer")
	s.sees("SELECT address") // without a click
	s.click("Search")
	s.sees("Denied")
	s.photograph("decisions")

	s.press("/")
	s.await(`return document.activeElement === labelled("Statement or reason")`)
	s.enter("Statement or reason", "ORDER BY")
	s.press(kb.Enter)
	s.await(`return !!idle && shown("tbody tr").length === 2`)
	s.sees("Override")
	s.click(customers)
	s.sees("Rewritten for Trino", "****", "BETWEEN 1 AND 3")
	s.photograph("decision")
	s.press(kb.Escape)
}

func (s *site) viewAsCarol() {
	s.click("View as")
	s.enter("User", "carol")
	s.enter("Statement", customers)
	s.click("Decide")
	s.sees("Rewritten for Trino", `"custkey" = 4`, "Override")
	s.neverSees("5944")
	s.photograph("view-as")
}

func (s *site) reviewDraft() {
	s.open("/projects?project=sales")
	s.await(`return !!idle && !shown("tr button").find((e) => e.closest("tr").innerText.includes("last4")).click()`)
	s.enter("Reason", "Support needs phone numbers")
	s.choose("Takes effect", "In a new draft")
	s.submit("Remove")
	s.sees("− mask: last4", "carol", "gains clear values")
	s.photograph("draft")
	s.carolGets("1 ****2988", "2 ****3665", "3 ****3364", "4 ****5944")
	s.click("Apply")
	s.submit("Apply")
	s.sees("Applied")
}
