package tags

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// OpenMetadata deletes live tables after a passing error, and drops a column's
// tags when its type changes. So a tag counts as removed only if it has gone
// from the very column, table or schema that had it. Any other is lost, and stays
// in force until the server lists it again or Trino no longer has what it was on.

const (
	// maxLookups is how many lost tags' columns one sync asks Trino about, within lookupTime.
	maxLookups = 100
	lookupTime = 30 * time.Second
)

// ColumnType asks Trino about a column, and fails if there is none.
type ColumnType func(ctx context.Context, table schema.Name, column string) (string, error)

// keepLost adds to the listing's labels those of earlier that nobody has removed.
func (s *Sync) keepLost(now listing, earlier labels) {
	for l, from := range earlier {
		if _, listed := now.labels[l]; !listed && !now.live[from] && s.source.reads(l.column.Table.Catalog) {
			now.labels[l] = lost
		}
	}
}

// dropGone removes the lost tags of what Trino says it does not have. Any other answer keeps them.
func (s *Sync) dropGone(ctx context.Context, all labels) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	lookups := 0
	for l, from := range all { // in another order each time, so all get their turn
		if from != lost {
			continue
		}
		if s.trino != nil && lookups < maxLookups && ctx.Err() == nil {
			lookups++
			if s.isGone(ctx, l.column) {
				delete(all, l)
				continue
			}
		}
		if s.known[l] != lost {
			slog.Warn(s.source.name()+" has lost a tag, which stays in force; put it on again there",
				"tag", l.tag, "table", l.column.Table.String(), "column", l.column.Name)
		}
	}
}

// standIn completes the name of a schema or table to that of a column. Trino's error names the first part that it lacks.
const standIn = "sluice_lookup"

func (s *Sync) isGone(ctx context.Context, c Column) bool {
	table := c.Table
	table.Object = cmp.Or(table.Object, standIn)
	_, err := s.trino(ctx, table, cmp.Or(c.Name, standIn))
	return failure.Is(err, failure.SchemaNotFound) ||
		c.Table.Object != "" && failure.Is(err, failure.TableNotFound) ||
		c.Name != "" && failure.Is(err, failure.ColumnNotFound)
}
