// Package openmetadatatest stands in for an OpenMetadata server in tests. It
// serves schemas, tables and domains as OpenMetadata's API reference describes them.
package openmetadatatest

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// Token is the bearer token that the server requires.
const Token = "openmetadata-test-token" //nolint:gosec // guards nothing but a test's own server

// Table is a table that the server knows.
type Table struct {
	// Name is fully qualified: service.database.schema.table.
	Name            string
	Columns         []Column
	Tags, Suggested []string
	// ID is new each time that a table is created. It may be left out.
	ID string
	// Deleted is set for a table that is soft-deleted, and so listed only on request.
	Deleted bool
}

// Schema has the fields of a Table but the columns. Its Name is service.database.schema.
type Schema = Table

// Column is a column, or a field nested in one.
type Column struct {
	Name      string
	Type      string   // VARCHAR by default
	Tags      []string // confirmed
	Suggested []string
	Children  []Column
}

// Server is a running stand-in.
type Server struct {
	// URL is the base URL, without /api.
	URL string

	mu        sync.Mutex
	tables    []Table
	schemas   []Schema
	domains   map[string]Domain
	intercept func(http.ResponseWriter, *http.Request) bool
}

// Start serves tables on loopback until the test ends.
func Start(t testing.TB, tables ...Table) *Server {
	s := &Server{domains: map[string]Domain{}}
	s.SetTables(tables...)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/v1/tables", s.listTables)
	mux.HandleFunc("GET /api/v1/databaseSchemas", s.listSchemas)
	mux.HandleFunc("POST /api/v1/domains", s.createDomain)
	mux.HandleFunc("GET /api/v1/domains/name/{name}", s.getDomain)
	mux.HandleFunc("PATCH /api/v1/domains/{id}", s.patchDomain)
	server := httptest.NewServer(s.guard(mux))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// SetTables replaces the tables that the server knows.
func (s *Server) SetTables(tables ...Table) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tables = slices.Clone(tables)
}

// SetSchemas replaces the schemas that the server knows besides those of its tables, which have no tags.
func (s *Server) SetSchemas(schemas ...Schema) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schemas = slices.Clone(schemas)
}

// Intercept lets fault answer requests in the server's place, by returning
// true. Intercept(nil) ends that.
func (s *Server) Intercept(fault func(http.ResponseWriter, *http.Request) (answered bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = fault
}

func (s *Server) guard(routes http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		intercept := s.intercept
		s.mu.Unlock()
		switch {
		case intercept != nil && intercept(w, r):
		case r.Header.Get("Authorization") != "Bearer "+Token:
			refuse(w, http.StatusUnauthorized, "not authorized")
		default:
			routes.ServeHTTP(w, r)
		}
	}
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client may have gone
}

func refuse(w http.ResponseWriter, status int, message string) {
	reply(w, status, map[string]any{"code": status, "message": message})
}

func (s *Server) listTables(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	tables := slices.Clone(s.tables)
	s.mu.Unlock()
	list(w, r, tables, true)
}

var lastPart = regexp.MustCompile(`\.(?:"[^"]*"|[^."]*)$`)

func (s *Server) listSchemas(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	schemas := slices.Clone(s.schemas)
	for _, t := range s.tables {
		name := lastPart.ReplaceAllString(t.Name, "")
		if !slices.ContainsFunc(schemas, func(known Schema) bool { return known.Name == name }) {
			schemas = append(schemas, Schema{Name: name})
		}
	}
	s.mu.Unlock()
	list(w, r, schemas, false)
}

func list(w http.ResponseWriter, r *http.Request, tables []Table, withColumns bool) {
	slices.SortFunc(tables, func(a, b Table) int { return cmp.Compare(a.Name, b.Name) })
	query := r.URL.Query()
	limit, limitErr := strconv.Atoi(cmp.Or(query.Get("limit"), "10"))
	after, afterErr := base64.StdEncoding.DecodeString(query.Get("after"))
	if limitErr != nil || afterErr != nil || limit < 1 || limit > 1000 {
		refuse(w, http.StatusBadRequest, "bad limit or cursor")
		return
	}

	if database := query.Get("database"); database != "" {
		tables = slices.DeleteFunc(tables, func(t Table) bool { return !strings.HasPrefix(t.Name, database+".") })
	}
	if query.Get("include") != "all" {
		tables = slices.DeleteFunc(tables, func(t Table) bool { return t.Deleted != (query.Get("include") == "deleted") })
	}
	paging := map[string]any{"total": len(tables)}
	for len(tables) > 0 && tables[0].Name <= string(after) {
		tables = tables[1:]
	}
	if len(tables) > limit {
		tables = tables[:limit]
		paging["after"] = base64.StdEncoding.EncodeToString([]byte(tables[limit-1].Name))
	}
	fields := strings.Split(query.Get("fields"), ",")
	withTags := slices.Contains(fields, "columns") && slices.Contains(fields, "tags")
	data := []any{}
	for _, t := range tables {
		entity := map[string]any{"id": cmp.Or(t.ID, t.Name), "fullyQualifiedName": t.Name, "deleted": t.Deleted}
		if withColumns {
			entity["tableType"], entity["columns"] = "Regular", render(t.Columns, withTags)
		}
		if slices.Contains(fields, "tags") {
			entity["tags"] = append(labels(t.Tags, "Manual", "Confirmed"), labels(t.Suggested, "Automated", "Suggested")...)
		}
		data = append(data, entity)
	}
	reply(w, http.StatusOK, map[string]any{"data": data, "paging": paging})
}

func render(columns []Column, withTags bool) []any {
	rendered := []any{}
	for _, c := range columns {
		fields := map[string]any{"name": c.Name, "dataType": cmp.Or(c.Type, "VARCHAR")}
		if len(c.Children) > 0 {
			fields["dataType"], fields["children"] = "STRUCT", render(c.Children, withTags)
		}
		if withTags {
			fields["tags"] = append(labels(c.Tags, "Manual", "Confirmed"), labels(c.Suggested, "Automated", "Suggested")...)
		}
		rendered = append(rendered, fields)
	}
	return rendered
}

func labels(tags []string, labelType, state string) []any {
	rendered := []any{}
	for _, tag := range tags {
		rendered = append(rendered, map[string]string{"tagFQN": tag, "source": "Classification", "labelType": labelType, "state": state})
	}
	return rendered
}
