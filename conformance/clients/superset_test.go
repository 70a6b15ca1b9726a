//go:build clients

package clients

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// superset is a running one, with the gateway as a database.
type superset struct {
	*site
	ada, carol, nora, erik *supersetUser // ada is its administrator
	database               int
}

var norasEmails = hashed("dana", "emilio")

func TestSuperset(t *testing.T) {
	t.Parallel()
	s := &superset{site: startSite(t)}
	address := s.startSuperset(t, "ada", "carol", "nora", "erik")
	for name, user := range map[string]**supersetUser{"ada": &s.ada, "carol": &s.carol, "nora": &s.nora, "erik": &s.erik} {
		*user = signInToSuperset(t, address, name)
	}
	settings := s.databaseSettings(t, serviceSecret)
	s.ada.must(t, "/api/v1/database/test_connection/", settings, nil)
	s.database = s.ada.create(t, "database", settings)

	t.Run("a connection that fails says why", s.checkBadCredentials)
	t.Run("browse", s.checkBrowsing)
	t.Run("preview a partitioned table", s.checkPreview)
	t.Run("run in SQL Lab", s.checkSQLLab)
	t.Run("stop in SQL Lab", s.checkStop)
	t.Run("a chart with its cache on", s.checkCharts)
}

// databaseSettings returns what the form for a database sends, when filled in as the manual says.
func (s *superset) databaseSettings(t *testing.T, secret string) object {
	var form struct {
		URI         string `json:"sqlalchemy_uri"`
		Impersonate bool   `json:"impersonate_user"`
		Extra       json.RawMessage
	}
	noError(t, json.Unmarshal([]byte(s.url(t, "superset", login{heading: "The database", secret: secret})), &form))
	return object{"database_name": "Lake", "sqlalchemy_uri": form.URI, "impersonate_user": form.Impersonate, "extra": string(form.Extra)}
}

func (s *superset) checkBadCredentials(t *testing.T) {
	for secret, cause := range map[string]string{
		"mistyped": "invalid_client",
		s.Issuer.Sign(testbed.Claims{"client_id": "superset", "exp": 1}): "the token expired at",
	} {
		_, reply := s.ada.ask("/api/v1/database/test_connection/", s.databaseSettings(t, secret))
		mentions(t, reply, cause)
	}
}

// route returns one about the database.
func (s *superset) route(rest string) string {
	return fmt.Sprintf("/api/v1/database/%d/%s", s.database, s.bind(rest))
}

func (s *superset) checkBrowsing(t *testing.T) {
	names := func(route string) []string {
		var list struct{ Result []string }
		s.carol.must(t, s.route(route), nil, &list)
		return slices.Sorted(slices.Values(list.Result))
	}
	equal(t, names("catalogs/"), []string{"iceberg", "system"})
	equal(t, names("schemas/?q=(catalog:iceberg)"), []string{"information_schema", s.schema})

	var tables struct {
		Result []struct{ Type, Value string }
	}
	s.carol.must(t, s.route("tables/?q=(catalog_name:iceberg,schema_name:scoring)"), nil, &tables)
	equal(t, fmt.Sprint(tables.Result), "[{view spenders} {table transactions}]")
	_, hidden := s.carol.ask(s.route("tables/?q=(catalog_name:iceberg,schema_name:payroll)"), nil)
	showsNoSecret(t, hidden)

	// A busy Trino takes longer over its first list of functions than Superset waits.
	s.as("nora").Must(t, "SHOW FUNCTIONS")
	mentions(t, s.carol.must(t, s.route("function_names/"), nil, nil), `"date_trunc"`)
}

func (s *superset) checkPreview(t *testing.T) {
	const table = "?name=transactions&catalog=iceberg&schema=scoring"
	var metadata struct {
		Columns             []struct{ Name string }
		Comment, SelectStar string
	}
	showsNoSecret(t, s.carol.must(t, s.route("table_metadata/"+table), nil, &metadata))
	equal(t, fmt.Sprint(metadata.Columns), "[{id} {email} {region} {amount} {day}]")
	equal(t, metadata.Comment, "Card payments")
	showsNoSecret(t, s.carol.must(t, s.route("table_metadata/extra/"+table), nil, nil))
	showsEmails(t, s.carol.must(t, execute, s.statement("preview", metadata.SelectStar), nil), hashed("amelie", "bruno", "chen"))

	// Superset would pass over a refusal in silence.
	partitions := s.bind(`SELECT * FROM scoring."transactions$partitions"`)
	if event := s.Decision(t, partitions); !event.Allowed || event.SubjectID != "carol" {
		t.Errorf("got %s", event.JSON)
	}
	// It takes the rows of a table that is partitioned in Hive's way from these.
	showsNoSecret(t, s.carol.must(t, execute, s.statement("partitions", partitions), nil))
}

const execute = "/api/v1/sqllab/execute/"

// statement returns what SQL Lab sends. The id is the page's own, by which it can stop the query.
func (s *superset) statement(id, sql string) object {
	return object{"client_id": id, "database_id": s.database, "catalog": "iceberg", "schema": s.schema, "sql": sql, "queryLimit": 1000}
}

func (s *superset) checkSQLLab(t *testing.T) {
	query := s.bind(bigSpenders)
	showsEmails(t, s.carol.must(t, execute, s.statement("carols", query), nil), carolsBigSpenders)
	showsEmails(t, s.nora.must(t, execute, s.statement("noras", query), nil), norasEmails)
	events := s.Events(t, "policy_decision")
	if last := events[len(events)-1]; last.SubjectID != "nora" || last.ActorID != "superset" {
		t.Errorf("got %s", last.JSON)
	}

	_, reply := s.carol.ask(execute, s.statement("denied", "SELECT * FROM transactions"))
	mentions(t, reply, "Access Denied", "columns that you may not read")
	_, reply = s.erik.ask(execute, s.statement("eriks", query))
	mentions(t, reply, "Access Denied", "impersonate")
	showsEmails(t, reply, nil)

	estimate := object{"database_id": s.database, "catalog": "iceberg", "schema": s.schema, "sql": query}
	_, reply = s.carol.ask("/api/v1/sqllab/estimate/", estimate)
	mentions(t, reply, "would count rows that are hidden from you")
}

// checkStop stops a query that runs in Trino, and one that waits behind it at the gateway.
func (s *superset) checkStop(t *testing.T) {
	replies := make(chan string, 2)
	start := func(id, sql string) (queryID string) {
		go func() { _, reply := s.carol.ask(execute, s.statement(id, sql)); replies <- reply }()
		testbed.Eventually(t, "Superset has the query's id", func() bool {
			var queries struct {
				Result []struct {
					ID    string
					Extra struct {
						QueryID string `json:"cancel_query"`
					}
				}
			}
			s.carol.must(t, "/api/v1/query/updated_since?q=(last_updated_ms:0)", nil, &queries)
			for _, query := range queries.Result {
				if query.ID == id {
					queryID = query.Extra.QueryID
				}
			}
			return queryID != ""
		})
		return queryID
	}
	stop := func(id string) {
		s.carol.must(t, "/api/v1/query/stop", object{"client_id": id}, nil)
		mentions(t, <-replies, "stopped")
	}

	running := start("running", s.bind(endless))
	equal(t, s.awaitEndless(t), running)
	waiting := start("waiting", s.bind(bigSpenders))
	stop("waiting")
	equal(t, s.Completion(t, waiting).Error, "ADMINISTRATIVELY_KILLED")
	stop("running")
	s.endsWith(t, running, "ADMINISTRATIVELY_KILLED")
}

func (s *superset) checkCharts(t *testing.T) {
	dataset := s.ada.create(t, "dataset", object{"database": s.database, "catalog": "iceberg", "schema": s.schema, "table_name": "transactions"})
	amount := object{"expressionType": "SQL", "sqlExpression": "sum(amount)", "label": "paid"}
	chart := s.ada.create(t, "chart", object{
		"slice_name": "Payers", "viz_type": "table", "datasource_id": dataset, "datasource_type": "table",
		"query_context": asJSON(object{
			"datasource": object{"id": dataset, "type": "table"},
			"queries":    []object{{"columns": []string{"email"}, "metrics": []object{amount}, "row_limit": 100}},
		}),
	})
	older := url.QueryEscape(asJSON(object{"viz_type": "country_map", "select_country": "france", "datasource": fmt.Sprint(dataset, "__table"), "entity": "email", "metric": amount}))

	for kind, route := range map[string]string{
		"a table":                           fmt.Sprintf("/api/v1/chart/%d/data/", chart),
		"a map, which is of the older kind": "/superset/explore_json/?form_data=" + older,
	} {
		t.Run(kind, func(t *testing.T) {
			for _, cached := range []bool{false, true} {
				for user, want := range map[*supersetUser][]string{s.carol: hashed("amelie", "bruno", "chen"), s.nora: norasEmails} {
					reply := user.must(t, route, nil, nil)
					equal(t, slices.Sorted(slices.Values(hash.FindAllString(reply, -1))), want)
					equal(t, strings.Contains(strings.ReplaceAll(reply, " ", ""), `"is_cached":true`), cached)
				}
			}
		})
	}
}
