package api

import (
	"net/http"
	"testing"

	"sluice/internal/testbed"
)

const countOrders = "SELECT count(*) FROM tpch.tiny.orders"

func startOrders(t *testing.T) *site {
	s := startSite(t, testbed.GatewayOptions{})
	s.ada.create(t, "/api/projects", object{"name": "orders", "record_only": true, "groups": []string{"sales"}, "scope": []string{"tpch.tiny.orders"}})
	return s
}

func filterOn(table, where string) object {
	return object{"project": "orders", "table": table, "where": where}
}

func TestTrinoValidatesAFilter(t *testing.T) {
	s := startOrders(t)
	for where, why := range map[string]string{
		"orderdate > '1995-01-01'":               "date < varchar",
		"totalprice":                             "must evaluate to a boolean",
		"lowr(clerk) = 'x'":                      "not registered",
		"sum(totalprice) > 1":                    "cannot contain aggregations",
		"orderdate > CAST('01/02/1995' AS date)": "01/02/1995",
		"orderdate > claim('since')":             "Cannot apply operator",
		"any_match(ARRAY[1], x -> x = ordrkey)":  "ordrkey",
	} {
		mentions(t, s.ada.call(t, "POST /api/filters", filterOn("tpch.tiny.orders", where)).is(400).at("message"), "cannot run on tpch.tiny.orders", why)
	}
	s.ada.call(t, "POST /api/filters", filterOn("tpch.*.ord*", "totalprice")).is(400)
	s.carol.gets(t, countOrders, "15000")

	for _, where := range []string{
		"contains(claim('clerks'), clerk) OR custkey < claim('limit') OR true", "cardinality(claim('clerks')) IS NULL", "claim('staff') IS NULL",
		"IF(orderkey > 0, true, CAST('x' AS boolean))", "orderdate < current_date - INTERVAL '1' DAY",
	} {
		s.ada.create(t, "/api/filters", filterOn("tpch.tiny.orders", where))
	}
	// A wider scope brings a table under a pattern.
	s.ada.create(t, "/api/filters", filterOn("tpch.tiny.*", "orderkey > 0"))
	wider := object{"name": "orders", "scope": []string{"tpch.tiny.orders", "tpch.tiny.part"}}
	mentions(t, s.ada.call(t, "PUT /api/projects/orders", wider, "If-Match", "*").is(400).at("message"), `tpch.tiny.part has no column "orderkey"`)
}

func TestEveryRouteValidatesItsExpression(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	const bad = "regionkey = 'one'"
	rule := object{"table": "tpch.tiny.nation", "where": bad}
	filter := object{"project": "sales", "table": "tpch.tiny.nation", "where": bad}
	refuses := func(a answer) { t.Helper(); mentions(t, a.is(400).at("message"), "cannot run on tpch.tiny.nation") }

	refuses(s.olga.call(t, "POST /api/overrides", object{"project": "sales", "user": "carol", "table": "tpch.tiny.nation", "where": bad, "reason": "r", "expires": "2200-01-01"}))
	refuses(s.ada.call(t, "POST /api/roles", object{"name": "temp", "filters": []object{rule}}))
	refuses(s.ada.call(t, "POST /api/service-accounts", object{"name": "etl", "filters": []object{rule}}))
	refuses(s.olga.call(t, "POST /api/projects/sales/tables/tpch.tiny.nation/try-filter", object{"where": bad}))
	refuses(s.approveRows(t, object{"where": bad}))
	refuses(s.ada.call(t, "POST "+s.olga.create(t, "/api/drafts", draftOf(object{"kind": "filter", "value": filter}))+"/apply", nil, "If-Match", "*"))
	good := s.olga.create(t, "/api/filters", object{"project": "sales", "table": "tpch.tiny.nation", "where": "true"})
	refuses(s.olga.call(t, "PUT "+good, filter, "If-Match", "*"))
	s.Replace(t, "import.yaml", `{version: 1, projects: {sales: {extends: true, filters: {table: tpch.tiny.nation, where: "`+bad+`"}}}}`)
	mentions(t, fails(t, s.Command("store", "import", s.Path("import.yaml"))), "cannot run on tpch.tiny.nation", "Nothing was imported")
	s.carol.gets(t, countNations, "5")
}

func TestTrinoValidatesACustomMask(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	post := func(mask object) answer { return s.ada.call(t, "POST /api/custom-masks", mask) }
	mentions(t, post(object{"name": "m", "expression": "lowr(col)"}).is(400).at("message"), "not registered")
	mentions(t, post(object{"name": "m", "expression": "lower(col)", "types": []string{"varchar", "date"}}).is(400).at("message"), "cannot run on date")
	post(object{"name": "salted", "expression": "IF(col = 'secret', col, col)"}).is(201)
	post(object{"name": "rounded", "expression": "round(col, -2)"}).is(201)

	mentions(t, s.ada.call(t, "POST /api/masks", maskOn("acctbal", "salted")).is(400).at("message"), "Cannot apply operator")
	mentions(t, s.ada.call(t, "POST /api/masks", object{"project": "sales", "tag": "PII", "mask": "rounded"}).is(400).at("message"), "customer.phone")
	mentions(t, s.ada.call(t, "POST /api/masks", maskOn("*key", "salted")).is(400).at("message"), "customer.custkey")
	// Olga may not read custom masks.
	neverMentions(t, string(s.olga.call(t, "POST /api/masks", maskOn("acctbal", "salted")).is(400).body), "operator", "varchar")

	s.olga.create(t, "/api/masks", maskOn("acctbal", "rounded"))
	changed := s.ada.call(t, "PUT /api/custom-masks/rounded", object{"name": "rounded", "expression": "upper(col)"}, "If-Match", "*")
	mentions(t, changed.is(400).at("message"), "cannot run on tpch.tiny.customer.acctbal")
	s.carol.gets(t, "SELECT CAST(acctbal AS integer) FROM tpch.tiny.customer WHERE custkey = 1", "700")
}

func TestValidationTellsAKeeperOnlyOfTheProjectsTables(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	answerFor := func(table string) answer {
		override := object{"project": "sales", "user": "x", "table": table, "where": "orderdate > 'x'", "reason": "r", "expires": "2200-01-01"}
		return s.olga.call(t, "POST /api/overrides", override)
	}
	for _, table := range []string{"tpch.tiny.orders", "tpch.tiny.absent"} {
		mentions(t, answerFor(table).is(201).at("warnings.*"), table+" is not among the project's tables")
	}
	for _, table := range []string{"tpch.tiny.ord*", "tpch.tiny.abs*"} {
		mentions(t, answerFor(table).is(201).at("warnings.*"), "no table matches "+table)
	}
}

func TestWithoutTrinoNoExpressionIsStored(t *testing.T) {
	address, err := testbed.FreeAddress()
	noError(t, err)
	s := startSite(t, testbed.GatewayOptions{TrinoURL: "http://" + address})
	s.ada.call(t, "POST /api/filters", object{"project": "sales", "table": "tpch.tiny.nation", "where": "true"}).is(http.StatusServiceUnavailable, "rule", "trino")
	s.ada.call(t, "POST /api/custom-masks", object{"name": "m", "expression": "col"}).is(http.StatusServiceUnavailable)
	mentions(t, s.ada.call(t, "POST /api/masks", maskOn("name", "redact")).is(201).at("warnings.*"), "could not be compared")

	s.Replace(t, "import.yaml", `{version: 1, projects: {sales: {extends: true, filters: {table: tpch.tiny.nation, where: "true"}}}}`)
	mentions(t, fails(t, s.Command("store", "import", s.Path("import.yaml"))), "--offline", "Nothing was imported")
	succeeds(t, s.Command("store", "import", "--offline", s.Path("import.yaml")))
}

func TestARuleForAColumnToComeNeedsIfExists(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	mask := maskOn("email", "redact")
	s.olga.call(t, "POST /api/masks", mask).is(400)
	mask["if_exists"] = true
	mentions(t, s.olga.call(t, "POST /api/masks", mask).is(201, "if_exists", "true").at("warnings.*"), `no column "email"`)
	denied := []any{"tpch.tiny.customer.comment", object{"column": "tpch.tiny.customer.iban", "if_exists": true}}
	role := s.ada.create(t, "/api/roles", object{"name": "temp", "groups": []string{"sales"}, "can": []string{"select"}, "deny_columns": denied})
	s.ada.get(t, role).has("deny_columns.0", "tpch.tiny.customer.comment", "deny_columns.1.if_exists", "true")
	s.carol.gets(t, firstName, "Customer#000000001")
	s.carol.isRefused(t, "SELECT comment FROM tpch.tiny.customer", "Access Denied")
}
