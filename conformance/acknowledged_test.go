package conformance

import (
	"testing"

	"sluice/internal/testbed"
)

func TestStrictCheckPassesWhatIsAcknowledged(t *testing.T) {
	const governance = `version: 1
projects:
  sales:
    scope: [tpch.tiny.customer]
    masks: [{column: tpch.tiny.customer.phone, mask: last4}, {column: tpch.tiny.customer.fax*, mask: last4}]
  billing:
    scope: [tpch.tiny.customer]
`
	const acknowledged = `acknowledged:
  - {warning: 'project "billing" also covers', reason: Billing calls customers.}
  - {warning: "no column matches *.fax", reason: The column comes next month.}
  - {warning: "has no column", reason: This is a mistake all the same.}
`
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: governance})
	mentions(t, fails(t, g.Command("policy", "check", "--strict")), `project "billing" also covers`, "no column matches", "which --strict does not allow")
	g.Replace(t, "governance.yaml", governance+acknowledged)
	mentions(t, succeeds(t, g.Command("policy", "check", "--strict")), "No mistakes, 0 warnings")
	g.Replace(t, "governance.yaml", governance+"    masks: [{column: tpch.tiny.customer.phon, mask: last4}]\n"+acknowledged)
	mentions(t, fails(t, g.Command("policy", "check")), `has no column "phon"`)
}
