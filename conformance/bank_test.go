package conformance

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestExampleOfABank(t *testing.T) {
	e := startExample(t, "bank")
	ann, ivy, etl := e.Client("ann"), e.Client("ivy", "investigators"), e.WithToken(e.Issuer.ServiceToken("etl"))
	run := func(args ...string) string {
		t.Helper()
		for i := range args {
			args[i] = e.own(args[i])
		}
		return succeeds(t, e.Command(args...))
	}

	gets(t, ann, e.own("SELECT address.street, address.city, amount FROM iceberg.core.customers JOIN iceberg.core.payments ON payer = email"), "***REDACTED***|Lyon|120")
	gets(t, ann, e.own("TABLE iceberg.landing.leads"), "1|NULL")
	isDenied(t, ann, e.own("TABLE iceberg.hr.salaries"))
	search := "SELECT id, email FROM iceberg.core.customers WHERE email = 'amelie@example.com'"
	gets(t, ann, e.own(search))
	gets(t, e.Client("sam", "support"), e.own(search), "1|***REDACTED***")

	pseudonyms := ann.Must(t, e.own("SELECT email FROM iceberg.core.customers")).Lines()
	etl.Must(t, e.own("CREATE TABLE iceberg.work.mailing AS SELECT email AS recipient, region FROM iceberg.core.customers"))
	etl.Must(t, e.own("CREATE TABLE iceberg.marts.totals AS SELECT count(email) AS n FROM iceberg.core.customers"))
	recipients := "SELECT recipient FROM iceberg.work.mailing"
	gets(t, ann, e.own(recipients), pseudonyms...)
	gets(t, ann, e.own("TABLE iceberg.marts.totals"), "2")
	ivy.Must(t, "SET SESSION sluice.purpose = 'fraud'")
	gets(t, ivy, e.own(recipients), "amelie@example.com", "bruno@example.com")

	t.Run("explain", func(t *testing.T) {
		mentions(t, run("explain", "--user", "ann", "--client", "chat-web", recipients),
			"Client        chat-web", "1000 rows in the result", e.own("copied from iceberg.core.customers"), "hmac_sha256", "from rule contacts", "from rule regions")
		forFraud := run("explain", "--user", "ivy", "--groups", "investigators", "--purpose", "Fraud", recipients)
		mentions(t, forFraud, "Purpose       fraud", "allowed")
		mentions(t, forFraud, "Rules         payroll, regions, streets, unreviewed\n")
		neverMentions(t, forFraud, "hmac_sha256")
		mentions(t, run("explain", "--user", "ann", "--purpose", "fraud", recipients), "fraud, which they may not name", "Rules         contacts, ", "denied")
		mentions(t, run("explain", "--user", "sam", "--groups", "support", search), "searched    email")
		mentions(t, run("explain", "--user", "ann", "TABLE iceberg.hr.salaries"), "Denied by     rule payroll\n")
		mentions(t, fails(t, e.Command("explain", "--user", "ivy", "--purpose", "fruad")), `no purpose "fruad"`)
		mentions(t, fails(t, e.Command("explain", "--service", "etl", "--client", "x")), "--client goes with --user")
	})

	t.Run("who", func(t *testing.T) {
		// inClear lists where a role sees the email unmasked.
		inClear := func(role string, flags ...string) (places []string) {
			var reaches []struct {
				Name, Copy string
				Clear      []string
			}
			output, err := e.Command(append([]string{"policy", "who", "--format", "json", e.own("iceberg.core.customers.email")}, flags...)...).Output()
			noError(t, err)
			noError(t, json.Unmarshal(output, &reaches))
			for _, r := range reaches {
				if r.Name == role && len(r.Clear) > 0 {
					places = append(places, r.Copy[strings.LastIndex(r.Copy, ".")+1:]+"="+r.Clear[0])
				}
			}
			return places
		}
		everywhere := []string{"=email", "recipient=recipient"}
		sameLines(t, inClear("staff"), nil)
		sameLines(t, inClear("privacy"), everywhere)
		sameLines(t, inClear("staff", "--purpose", "fraud"), nil)
		sameLines(t, inClear("staff", "--purpose", "fraud", "--groups", "investigators"), everywhere)
		mentions(t, run("policy", "who", "iceberg.core.customers"), e.own("role staff, in the copy iceberg.work.mailing\n"))

		files, err := os.ReadFile(e.Path("governance.yaml"))
		noError(t, err)
		e.Replace(t, "next.yaml", string(files)+e.own("  - iceberg.work.mailing\n"))
		sameLines(t, inClear("staff", "--policy", e.Path("next.yaml")), []string{"recipient=recipient"})
		mentions(t, run("policy", "who", "iceberg.core.customers", "--policy", e.Path("next.yaml")), "mailing (released)")
		mentions(t, run("policy", "who", "iceberg.work.mailing"), "recipient: ", "hmac_sha256", "entitlements")
	})

	t.Run("search", func(t *testing.T) {
		rows := strings.TrimSpace(run("audit", "search", "--purpose", "FRAUD", "--table", "iceberg.core.customers", "--format", "csv"))
		if mentions(t, rows, ",seq,purpose\n", ",ivy,"); !strings.HasSuffix(rows, ",fraud") || strings.Contains(rows, ",ann,") {
			t.Errorf("got\n%s", rows)
		}
		readers := run("audit", "search", "--column", "iceberg.core.customers.email", "--use", "clear", "--summary", "--format", "csv")
		if !slices.ContainsFunc(strings.Split(readers, "\n"), func(row string) bool {
			return strings.HasPrefix(row, "ivy,") && strings.Contains(row, ","+e.own("iceberg.work.mailing.recipient")+",")
		}) || strings.Contains(readers, "\nann,") {
			t.Errorf("got\n%s", readers)
		}
	})

	t.Run("a dropped source", func(t *testing.T) {
		testbed.Direct(t).Must(t, e.own("DROP TABLE iceberg.core.customers"))
		mentions(t, run("policy", "check", "--strict"), "No mistakes")
		mentions(t, run("policy", "who", "iceberg.core.customers.email"), "Trino no longer has", "recipient: ")
	})
}
