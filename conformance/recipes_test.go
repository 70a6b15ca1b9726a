package conformance

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

var recipeBlocks = regexp.MustCompile("(?s)```sql\n(.*?)```\n+```yaml\n(.*?)```")

var recipeKeyTable = regexp.MustCompile("`policy\\.(key_table: .*?)`")

// recipeChecks has what each section of docs/recipes.md promises.
var recipeChecks = map[string]func(*testing.T, *example){
	"Rows by an entitlement table":      checkEntitlements,
	"Tenants by a claim":                checkTenants,
	"Masks for all but a few":           checkMasksForMost,
	"Joining on hidden values":          checkPseudonymRecipe,
	"A field inside a column":           checkFieldRecipe,
	"Looking up one customer":           checkSearchRecipe,
	"Closed tables and a cap on rows":   checkDenialRecipe,
	"Clear values for a stated purpose": checkPurposeRecipe,
	"dbt":                               checkDBT,
}

func TestRecipes(t *testing.T) {
	page, err := os.ReadFile("../docs/recipes.md")
	noError(t, err)
	sections := strings.Split(string(page), "\n## ")[1:]
	if len(sections) != len(recipeChecks) {
		t.Errorf("there are %d recipes and %d checks", len(sections), len(recipeChecks))
	}
	for _, section := range sections {
		title, _, _ := strings.Cut(section, "\n")
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			blocks, check := recipeBlocks.FindStringSubmatch(section), recipeChecks[title]
			if blocks == nil || check == nil {
				t.Fatal("a recipe needs tables, a governance file and a check")
			}
			e := newExample()
			createTables(t, e.own(blocks[1]))
			options := testbed.GatewayOptions{Governance: e.own(blocks[2])}
			if setting := recipeKeyTable.FindStringSubmatch(section); setting != nil {
				options.Config = "policy: {" + e.own(setting[1]) + "}"
			}
			e.Gateway = testbed.StartGateway(t, options)
			check(t, e)
		})
	}
}

func checkEntitlements(t *testing.T, e *example) {
	orders, bob := e.own("SELECT id FROM iceberg.sales.orders"), e.Client("bob", "analyst", "sales")
	gets(t, e.Client("ann", "analyst", "sales"), orders, "1", "2")
	gets(t, bob, orders, "3")
	gets(t, bob, e.own("SELECT name FROM iceberg.sales.shops"), "Boston")
	gets(t, e.Client("cat", "analyst", "sales"), orders)
	isDenied(t, bob, e.own("TABLE iceberg.security.entitlements"))
	testbed.Direct(t).Must(t, e.own("INSERT INTO iceberg.security.entitlements VALUES ('bob', 'EU')"))
	gets(t, bob, orders, "1", "3")
}

func checkTenants(t *testing.T, e *example) {
	invoices := e.own("TABLE iceberg.app.invoices")
	acme := e.WithToken(e.Issuer.Sign(testbed.Claims{"sub": "ann", "groups": []string{"customer"}, "tenant": "acme"}))
	gets(t, acme, invoices, "1|acme")
	gets(t, e.Client("bob", "customer"), invoices)
	isDenied(t, acme, e.own("INSERT INTO iceberg.app.invoices VALUES (3, 'globex')"))
	acme.Must(t, e.own("DELETE FROM iceberg.app.invoices"))
	gets(t, testbed.Direct(t), invoices, "2|globex")

	testbed.Direct(t).Must(t, e.own("CREATE TABLE iceberg.app.notes AS SELECT 1 AS id"))
	if result := acme.Query(t, e.own("TABLE iceberg.app.notes")); result.Error == nil || result.Error.Name != "INVALID_ROW_FILTER" {
		t.Errorf("a table without the column gives %v, %v", result.Lines(), result.Error)
	}
}

func checkMasksForMost(t *testing.T, e *example) {
	createTables(t, e.own("CREATE SCHEMA iceberg.hr; CREATE TABLE iceberg.hr.staff AS SELECT 'chen@example.com' AS email"))
	emails, privacy := e.own("SELECT email FROM iceberg.crm.customers"), e.Client("pat", "analyst", "privacy")
	gets(t, e.Client("ann", "analyst"), emails, "***REDACTED***")
	gets(t, e.Client("eve", "engineer"), emails, "***REDACTED***")
	gets(t, privacy, emails, "amelie@example.com")
	gets(t, e.Client("ann", "analyst"), e.own("TABLE iceberg.hr.staff"), "***REDACTED***")
	e.Client("eve", "engineer").Must(t, e.own("CREATE TABLE iceberg.crm.mailing AS SELECT email AS recipient FROM iceberg.crm.customers"))
	gets(t, testbed.Direct(t), e.own("TABLE iceberg.crm.mailing"), "***REDACTED***")
	mentions(t, succeeds(t, e.Command("policy", "who", e.own("iceberg.crm.customers.email"))), "privacy", "engineer")
}

func checkPseudonymRecipe(t *testing.T, e *example) {
	succeeds(t, e.Command("keys", "create"))
	ann := e.Client("ann", "analyst")
	gets(t, ann, e.own("SELECT name, total FROM iceberg.shop.customers JOIN iceberg.shop.orders ON buyer = email"), "Amelie|30")
	neverMentions(t, ann.Must(t, e.own("TABLE iceberg.shop.orders")).Received(), "amelie@example.com", sha256Hex("amelie@example.com"))
	isDenied(t, ann, e.own("TABLE iceberg.shop.keys"))
}

func checkFieldRecipe(t *testing.T, e *example) {
	gets(t, e.Client("ann", "analyst"),
		e.own("SELECT address.street, address.city, json_extract_scalar(event, '$.ip'), json_extract_scalar(event, '$.page') FROM iceberg.web.visits"),
		"***REDACTED***|Lyon|***REDACTED***|/")
}

func checkSearchRecipe(t *testing.T, e *example) {
	sam := e.Client("sam", "support")
	gets(t, sam, e.own("SELECT * FROM iceberg.desk.customers WHERE email = 'amelie@example.com'"), "1|***REDACTED***")
	gets(t, sam, e.own("SELECT * FROM iceberg.desk.customers WHERE email LIKE 'a%'"))
}

func checkDenialRecipe(t *testing.T, e *example) {
	salaries, contractor := e.own("TABLE iceberg.payroll.salaries"), e.Client("carl", "ext-acme")
	gets(t, e.Client("ann"), salaries, "Chen|70000")
	isDenied(t, contractor, salaries)
	gets(t, contractor, "SELECT table_name FROM iceberg.information_schema.tables WHERE table_schema = 'payroll"+e.suffix+"'")

	assistant := e.WithToken(e.Issuer.Sign(testbed.Claims{"sub": "ann", "azp": "chat-web"}))
	gets(t, assistant, e.own("SELECT count(*) FROM iceberg.stock.items"), "500")
	if result := assistant.Query(t, e.own("TABLE iceberg.stock.items")); result.Error == nil || !strings.Contains(result.Error.Message, "100") {
		t.Errorf("500 rows give %v", result.Error)
	}
}

func checkPurposeRecipe(t *testing.T, e *example) {
	const forFraud = "SET SESSION sluice.purpose = 'fraud'"
	cards, ivy := e.own("SELECT card FROM iceberg.cards.payments"), e.Client("ivy", "analyst", "investigators")
	gets(t, ivy, cards, "****4242")
	ivy.Must(t, forFraud)
	gets(t, ivy, cards, "4242424242424242")
	isDenied(t, e.Client("ann", "analyst"), forFraud)
	mentions(t, succeeds(t, e.Command("audit", "search", "--purpose", "fraud")), "ivy for fraud", cards)
}

// checkDBT sends the statements by which dbt rebuilds a table. conformance/clients runs dbt itself.
func checkDBT(t *testing.T, e *example) {
	dbt, ann := e.WithToken(e.Issuer.ServiceToken("dbt")), e.Client("ann", "analyst", "marts")
	for _, sql := range []string{
		"CREATE TABLE iceberg.marts.users AS TABLE iceberg.raw.signups",
		"CREATE TABLE iceberg.marts.users__dbt_tmp AS SELECT id, email AS recipient FROM iceberg.raw.signups",
		"ALTER TABLE iceberg.marts.users RENAME TO iceberg.marts.users__dbt_backup",
		"ALTER TABLE iceberg.marts.users__dbt_tmp RENAME TO iceberg.marts.users",
	} {
		dbt.Must(t, e.own(sql))
	}
	isDenied(t, ann, e.own("TABLE iceberg.marts.users__dbt_backup"))
	dbt.Must(t, e.own("DROP TABLE iceberg.marts.users__dbt_backup"))
	gets(t, ann, e.own("TABLE iceberg.marts.users"), "1|***REDACTED***")
	gets(t, dbt, e.own("TABLE iceberg.marts.users"), "1|amelie@example.com")
	isDenied(t, ann, e.own("TABLE iceberg.raw.signups"))
	dbt.Must(t, e.own("CREATE TABLE iceberg.marts.totals AS SELECT count(email) AS n FROM iceberg.raw.signups"))
	gets(t, ann, e.own("TABLE iceberg.marts.totals"), "NULL")
}
