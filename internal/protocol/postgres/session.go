package postgres

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"sluice/internal/budget"
	"sluice/internal/execute"
	"sluice/internal/identity"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/upstream"
)

// session is who a client is, its settings and its transaction. It prepares
// statements and sends them through the pipeline, but keeps none of them.
type session struct {
	wire
	endpoint *Endpoint

	clientIP, user string        // fixed once the connection has started
	account        budget.Caller // likewise
	// prefersStandardViews gives it PostgreSQL's information_schema even where Trino's could answer.
	prefersStandardViews bool

	caller   *identity.Principal
	database string
	settings settings
	trino    trinoSession
	block    *block // nil outside a transaction
}

// trinoSession is what a client of Trino's own would keep between statements.
type trinoSession struct {
	path, transaction    string
	properties, prepared map[string]string
	bytes                int // of those
}

// forTrino returns the session for a statement outside any transaction of Trino's.
func (sn *session) forTrino() upstream.Session {
	return upstream.Session{
		User: sn.user, Catalog: sn.database, Schema: sn.settings.schema(), Path: sn.trino.path,
		TimeZone: sn.settings.zone().String(), Source: cmp.Or(sn.settings.get("application_name"), "postgres"),
		Capabilities: []string{"PATH", "PARAMETRIC_DATETIME"}, Properties: sn.trino.properties, Prepared: sn.trino.prepared,
	}
}

// follow makes the changes to the session that a page asks for.
func (sn *session) follow(page *execute.Page) {
	t, changes := &sn.trino, page.Changes
	t.transaction = cmp.Or(page.StartedTransaction, t.transaction)
	if changes == nil {
		return
	}
	if changes.Get("X-Trino-Clear-Transaction-Id") != "" {
		t.transaction = ""
	}
	sn.database, t.path = cmp.Or(changes.Get("X-Trino-Set-Catalog"), sn.database), cmp.Or(changes.Get("X-Trino-Set-Path"), t.path)
	if schema := changes.Get("X-Trino-Set-Schema"); schema != "" {
		sn.settings.session["search_path"] = dialect.QuoteIfNeeded(schema)
	}

	// The entries have the form in which a client sends them back.
	added, err := upstream.ParseSession(http.Header{
		"X-Trino-Session": changes["X-Trino-Set-Session"], "X-Trino-Prepared-Statement": changes["X-Trino-Added-Prepare"],
	})
	t.properties = changed(t.properties, added.Properties, changes["X-Trino-Clear-Session"])
	t.prepared = changed(t.prepared, added.Prepared, changes["X-Trino-Deallocated-Prepare"])
	if t.measure(); err != nil || t.bytes > upstream.MaxPreparedBytes {
		sn.end(sqlstate.New(sqlstate.LimitExceeded, "the session's properties and the statements of PREPARE are larger than %d MB", upstream.MaxPreparedBytes>>20))
	}
}

func (t *trinoSession) measure() {
	t.bytes = 0
	for _, entries := range []map[string]string{t.properties, t.prepared} {
		for name, value := range entries {
			t.bytes += len(name) + len(value)
		}
	}
}

func changed(entries, added map[string]string, removed []string) map[string]string {
	result := map[string]string{}
	maps.Copy(result, entries)
	maps.Copy(result, added)
	for _, name := range removed {
		name, _ = url.QueryUnescape(strings.TrimSpace(name)) // Trino escaped it
		delete(result, name)
	}
	return result
}

// set changes a setting at the client's request.
func (sn *session) set(name, value string, local bool) error {
	if strings.HasPrefix(name, "transaction_") {
		if local = true; name == "transaction_isolation" && sn.trino.transaction != "" {
			return sqlstate.New(sqlstate.ActiveTransaction, "the isolation level must be set before any query")
		}
	}
	return sn.settings.set(name, value, local)
}

func (sn *session) setAll(settings []dialect.Setting, local bool) error {
	for _, s := range settings {
		if s.Default {
			s.Value = sn.settings.initial[s.Name]
		}
		if err := sn.set(s.Name, s.Value, local); err != nil {
			return err
		}
		if s.Name == "search_path" && len(searchedSchemas(s.Value)) > 1 {
			sn.warn(sqlstate.Warning, "Trino has one current schema, so only %q is searched", sn.settings.schema())
		}
	}
	return nil
}
