package tags

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/schema"
)

// openMetadata is a client of OpenMetadata's API.
type openMetadata struct {
	cfg    config.OpenMetadata
	apiURL string
	client *http.Client
}

// entity is a table or a schema.
type entity struct {
	ID       string     `json:"id"`
	Deleted  bool       `json:"deleted"`
	FullName string     `json:"fullyQualifiedName"`
	Columns  []column   `json:"columns"`
	Tags     []tagLabel `json:"tags"`
}

type column struct {
	Name     string     `json:"name"`
	Type     string     `json:"dataType"`
	ItemType string     `json:"arrayDataType"`
	Children []column   `json:"children"`
	Tags     []tagLabel `json:"tags"`
}

type tagLabel struct {
	Name  string `json:"tagFQN"`
	State string `json:"state"`
}

// Open loads the tags of an OpenMetadata server that were last saved in dataDir. It does not call the server.
func Open(cfg config.OpenMetadata, dataDir string) (*Sync, error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, fmt.Errorf("connect to OpenMetadata: %w", err)
	}
	client.Timeout = pageTimeout
	base := strings.TrimRight(cfg.URL, "/")
	base = strings.TrimSuffix(strings.TrimSuffix(base, "/api/v1"), "/api")
	return newSync(&openMetadata{cfg: cfg, apiURL: base + "/api/v1/", client: client}, cfg.Interval, dataDir)
}

func (*openMetadata) name() string { return "OpenMetadata" }

func (s *openMetadata) selection() (selection []string) {
	for _, m := range s.cfg.Catalogs {
		database := databaseName(m) + " as " + catalogName(m)
		selection = append(selection, "confirmed in "+database)
		if !s.cfg.ConfirmedOnly {
			selection = append(selection, "suggested in "+database)
		}
	}
	return selection
}

// originOf covers what the server itself tells columns apart by.
func originOf(t entity, c column) origin {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q%q", t.ID, t.FullName)
	c.writeShape(hash)
	return origin(hex.EncodeToString(hash.Sum(nil)[:8]))
}

func (c column) writeShape(to io.Writer) {
	fmt.Fprintf(to, "%q%q%q%d", c.Name, c.Type, c.ItemType, len(c.Children))
	for _, child := range c.Children {
		child.writeShape(to)
	}
}

func (s *openMetadata) reads(catalog string) bool {
	return slices.ContainsFunc(s.cfg.Catalogs, func(m config.CatalogMapping) bool { return catalogName(m) == catalog })
}

func (s *openMetadata) list(ctx context.Context) (listing, error) {
	all := listing{labels{}, map[origin]bool{}}
	for _, mapping := range s.cfg.Catalogs {
		if err := s.readDatabase(ctx, mapping, all); err != nil {
			return listing{}, fmt.Errorf("database %s: %w", databaseName(mapping), err)
		}
	}
	return all, nil
}

// readDatabase reads the tables first, so that the schema of each exists by the time that schemas are listed.
func (s *openMetadata) readDatabase(ctx context.Context, mapping config.CatalogMapping, into listing) error {
	unlisted := map[schema.Name]bool{}
	err := s.each(ctx, tableList, mapping, func(t entity, name schema.Name) error {
		if t.Columns == nil || slices.ContainsFunc(t.Columns, func(c column) bool { return c.Name == "" }) {
			return fmt.Errorf("the table %s came without its columns", t.FullName)
		}
		unlisted[name.Parent()] = true
		s.collect(t, name, into)
		return nil
	})
	if err != nil {
		return err
	}
	if len(unlisted) == 0 {
		// A misspelt name gets this answer too, and must not pass for "nothing is tagged".
		return errors.New("the server lists no tables; check the service's and database's names, and what the token may view")
	}
	err = s.each(ctx, schemaList, mapping, func(e entity, name schema.Name) error {
		delete(unlisted, name)
		s.collect(e, name, into)
		return nil
	})
	if err != nil {
		return err
	}
	for name := range unlisted {
		return fmt.Errorf("the server lists tables of the schema %s, but not the schema; check what the token may view", name.Schema)
	}
	return nil
}

// collect adds the tags of a schema, or of a table and its columns.
func (s *openMetadata) collect(e entity, name schema.Name, into listing) {
	itself := column{Tags: e.Tags} // no column's name is empty
	for _, c := range append(e.Columns, itself) {
		from := originOf(e, c)
		into.live[from] = !e.Deleted
		s.collectColumn(c, Column{name, trinoName(c.Name)}, from, into.labels)
	}
}

// collectColumn gives the tags of c, and of the fields nested in it, to whole. The server
// does not name the children of arrays, maps and JSON as a path does, and a wrong path would mask nothing.
func (s *openMetadata) collectColumn(c column, whole Column, from origin, into labels) {
	for _, tag := range c.Tags {
		if !s.cfg.ConfirmedOnly || tag.State != "Suggested" {
			into[label{tag.Name, whole}] = from
		}
	}
	for _, child := range c.Children {
		s.collectColumn(child, whole, from, into)
	}
}
