package query

import (
	"context"

	"sluice/internal/schema"
)

// Table returns a table's or view's columns, whoever asks: tell only a caller
// who may know of them.
func (pl *Planner) Table(ctx context.Context, name schema.Name) (*schema.Table, error) {
	return pl.catalog.Table(ctx, name)
}
