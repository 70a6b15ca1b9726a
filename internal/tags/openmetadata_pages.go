package tags

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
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
	pageSize     = 100
	pageTimeout  = time.Minute
	maxPageBytes = 128 << 20
	maxPages     = 10_000
)

// collection is one of the API's listings.
type collection struct {
	noun, path, fields string
	form               string // of a fully qualified name
}

var (
	// Columns come without their tags unless "tags" is asked for too.
	tableList  = collection{"tables", "tables", "columns,tags", "service.database.schema.table"}
	schemaList = collection{"schemas", "databaseSchemas", "tags", "service.database.schema"}
)

// page is a reply of a listing, as far as it is read.
type page struct {
	Entities []entity `json:"data"`
	Paging   *struct {
		Total int    `json:"total"`
		After string `json:"after"`
	} `json:"paging"`
}

// each visits the entities of the mapping's database with their names in Trino. It fails unless the listing is whole.
func (s *openMetadata) each(ctx context.Context, of collection, mapping config.CatalogMapping, visit func(entity, schema.Name) error) error {
	var (
		listed   = map[string]bool{}
		cursors  = map[string]bool{}
		promised = math.MaxInt // the least total given: entities may come and go between pages
	)
	for after := ""; ; {
		page, err := s.page(ctx, of, databaseName(mapping), after)
		if err != nil {
			return err
		}
		for _, e := range page.Entities {
			name, belongs, err := of.nameOf(e, mapping)
			if belongs {
				err = visit(e, name)
			}
			if err != nil {
				return err
			}
			listed[e.FullName] = true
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
	if len(listed) < promised {
		return fmt.Errorf("the server listed %d of its %d %s", len(listed), promised, of.noun)
	}
	return nil
}

// nameOf returns what Trino calls an entity, if it belongs to the mapping's database.
func (c collection) nameOf(e entity, mapping config.CatalogMapping) (name schema.Name, belongs bool, err error) {
	parts := splitName(e.FullName)
	if len(parts) != strings.Count(c.form, ".")+1 || slices.Contains(parts, "") {
		return name, false, fmt.Errorf("the name %q is not %s", e.FullName, c.form)
	}
	name = schema.Name{Catalog: catalogName(mapping), Schema: trinoName(parts[2]), Object: trinoName(strings.Join(parts[3:], ""))}
	return name, strings.EqualFold(parts[0], mapping.Service) && strings.EqualFold(parts[1], mapping.Database), nil
}

func (s *openMetadata) page(ctx context.Context, of collection, database, after string) (*page, error) {
	// What is soft-deleted may be alive in Trino.
	query := url.Values{"database": {database}, "fields": {of.fields}, "include": {"all"}, "limit": {strconv.Itoa(pageSize)}}
	if after != "" {
		query.Set("after", after)
	}
	address := s.apiURL + of.path
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address+"?"+query.Encode(), nil)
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
		return nil, fmt.Errorf("%s answered %s", address, response.Status)
	}
	var p page
	if err := json.NewDecoder(http.MaxBytesReader(nil, response.Body, maxPageBytes)).Decode(&p); err != nil {
		return nil, fmt.Errorf("read a page of %s: %w", of.noun, err)
	}
	if p.Entities == nil || p.Paging == nil {
		return nil, fmt.Errorf("%s did not answer with a page of %s", address, of.noun)
	}
	return &p, nil
}
