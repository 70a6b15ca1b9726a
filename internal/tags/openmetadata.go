package tags

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/config"
	"sluice/internal/schema"
)

const (
	pageTables   = 100
	pageTimeout  = time.Minute
	maxPageBytes = 128 << 20
	maxPages     = 10_000
)

// openMetadata is a client of OpenMetadata's API.
type openMetadata struct {
	cfg       config.OpenMetadata
	tablesURL string
	client    *http.Client
}

// page is a reply of GET /api/v1/tables, as far as it is read.
type page struct {
	Tables []table `json:"data"`
	Paging *struct {
		Total int    `json:"total"`
		After string `json:"after"`
	} `json:"paging"`
}

type table struct {
	ID       string   `json:"id"`
	Deleted  bool     `json:"deleted"`
	FullName string   `json:"fullyQualifiedName"`
	Columns  []column `json:"columns"`
}

type column struct {
	Name     string   `json:"name"`
	Type     string   `json:"dataType"`
	ItemType string   `json:"arrayDataType"`
	Children []column `json:"children"`
	Tags     []struct {
		Name  string `json:"tagFQN"`
		State string `json:"state"`
	} `json:"tags"`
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
	return newSync(&openMetadata{cfg: cfg, tablesURL: base + "/api/v1/tables", client: client}, cfg.Interval, dataDir)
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
func originOf(t table, c column) origin {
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

func (s *openMetadata) readDatabase(ctx context.Context, mapping config.CatalogMapping, into listing) error {
	var (
		listed   = map[string]bool{}
		cursors  = map[string]bool{}
		promised = math.MaxInt // the least total given: tables may come and go between pages
		found    bool
	)
	for after := ""; ; {
		page, err := s.page(ctx, databaseName(mapping), after)
		if err != nil {
			return err
		}
		for _, t := range page.Tables {
			belongs, err := s.collect(t, mapping, into)
			if err != nil {
				return err
			}
			listed[t.FullName], found = true, found || belongs
		}
		promised = min(promised, page.Paging.Total)
		if after = page.Paging.After; after == "" {
			break
		}
		if cursors[after] || len(cursors) == maxPages {
			return errors.New("the listing does not end")
		}
		cursors[after] = true
	}
	switch {
	case len(listed) < promised:
		return fmt.Errorf("the server listed %d of its %d tables", len(listed), promised)
	case !found:
		// A misspelt name gets this answer too, and must not pass for "nothing is tagged".
		return errors.New("the server lists no tables; check the service's and database's names, and what the token may view")
	}
	return nil
}

// collect adds the tags of t, if it belongs to the mapping's database.
func (s *openMetadata) collect(t table, mapping config.CatalogMapping, into listing) (belongs bool, err error) {
	parts := splitName(t.FullName)
	switch {
	case len(parts) != 4:
		return false, fmt.Errorf("the table name %q is not service.database.schema.table", t.FullName)
	case !strings.EqualFold(parts[0], mapping.Service) || !strings.EqualFold(parts[1], mapping.Database):
		return false, nil
	case t.Columns == nil:
		return false, fmt.Errorf("the table %s came without its columns", t.FullName)
	}
	name := schema.Name{Catalog: catalogName(mapping), Schema: trinoName(parts[2]), Object: trinoName(parts[3])}
	for _, c := range t.Columns {
		from := originOf(t, c)
		into.live[from] = !t.Deleted
		s.collectColumn(c, Column{name, trinoName(c.Name)}, from, into.labels)
	}
	return true, nil
}

// collectColumn gives the tags of c, and of the fields nested in it, to whole:
// a mask applies to a column, not to a part of one.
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

func (s *openMetadata) page(ctx context.Context, database, after string) (*page, error) {
	// Columns come without their tags unless "tags" is asked for too. A soft-deleted table may be alive in Trino.
	query := url.Values{"database": {database}, "fields": {"columns,tags"}, "include": {"all"}, "limit": {strconv.Itoa(pageTables)}}
	if after != "" {
		query.Set("after", after)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.tablesURL+"?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	if err := s.cfg.Token.SetBearer(request, s.cfg.TokenFile); err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", s.tablesURL, response.Status)
	}
	var p page
	if err := json.NewDecoder(http.MaxBytesReader(nil, response.Body, maxPageBytes)).Decode(&p); err != nil {
		return nil, fmt.Errorf("read a page of tables: %w", err)
	}
	if p.Tables == nil || p.Paging == nil {
		return nil, fmt.Errorf("%s did not answer with a page of tables", s.tablesURL)
	}
	return &p, nil
}
