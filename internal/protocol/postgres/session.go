package postgres

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"sluice/internal/execute"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/upstream"
)

// trinoSession is what a client of Trino's own would keep between statements.
type trinoSession struct {
	path, transaction    string
	properties, prepared map[string]string
}

// session returns the session for a statement outside any transaction of Trino's.
func (c *connection) session() upstream.Session {
	return upstream.Session{
		User: c.user, Catalog: c.database, Schema: c.settings.schema(), Path: c.trino.path,
		TimeZone: c.settings.zone().String(), Source: cmp.Or(c.settings.get("application_name"), "postgres"),
		Capabilities: []string{"PATH", "PARAMETRIC_DATETIME"}, Properties: c.trino.properties, Prepared: c.trino.prepared,
	}
}

// follow makes the changes to the session that a page asks for.
func (c *connection) follow(page *execute.Page) {
	t, changes := &c.trino, page.Changes
	t.transaction = cmp.Or(page.StartedTransaction, t.transaction)
	if changes == nil {
		return
	}
	if changes.Get("X-Trino-Clear-Transaction-Id") != "" {
		t.transaction = ""
	}
	c.database, t.path = cmp.Or(changes.Get("X-Trino-Set-Catalog"), c.database), cmp.Or(changes.Get("X-Trino-Set-Path"), t.path)
	if schema := changes.Get("X-Trino-Set-Schema"); schema != "" {
		c.settings.session["search_path"] = dialect.QuoteIfNeeded(schema)
	}

	// The entries have the form in which a client sends them back.
	added, err := upstream.ParseSession(http.Header{
		"X-Trino-Session": changes["X-Trino-Set-Session"], "X-Trino-Prepared-Statement": changes["X-Trino-Added-Prepare"],
	})
	t.properties = changed(t.properties, added.Properties, changes["X-Trino-Clear-Session"])
	t.prepared = changed(t.prepared, added.Prepared, changes["X-Trino-Deallocated-Prepare"])
	size := 0
	for _, entries := range []map[string]string{t.properties, t.prepared} {
		for name, value := range entries {
			size += len(name) + len(value)
		}
	}
	if err != nil || size > upstream.MaxPreparedBytes {
		c.end(sqlstate.New(sqlstate.LimitExceeded, "the session's properties and the statements of PREPARE are larger than %d MB", upstream.MaxPreparedBytes>>20))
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
func (c *connection) set(name, value string, local bool) error {
	if strings.HasPrefix(name, "transaction_") {
		if local = true; name == "transaction_isolation" && c.trino.transaction != "" {
			return sqlstate.New(sqlstate.ActiveTransaction, "the isolation level must be set before any query")
		}
	}
	return c.settings.set(name, value, local)
}

func (c *connection) setAll(settings []dialect.Setting, local bool) error {
	for _, s := range settings {
		if s.Default {
			s.Value = c.settings.initial[s.Name]
		}
		if err := c.set(s.Name, s.Value, local); err != nil {
			return err
		}
		if s.Name == "search_path" && len(searchedSchemas(s.Value)) > 1 {
			c.warn(sqlstate.Warning, "Trino has one current schema, so only %q is searched", c.settings.schema())
		}
	}
	return nil
}
