package upstream

import (
	"context"
	"errors"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// errListed keeps out of the cache an answer that a rename would make false.
var errListed = errors.New("the table now lists the column")

// HasUnlistedColumn reports whether a table has a column that Table did not
// list: a hidden one such as "$path" or MongoDB's _id, or one just added.
func (c *Catalog) HasUnlistedColumn(ctx context.Context, name schema.Name, column string) (bool, error) {
	if c.client == nil {
		return strings.HasPrefix(column, "$"), nil
	}
	_, err := recall(ctx, c, c.fact("hidden", name, column), func(ctx context.Context) (bool, error) {
		if _, err := c.FreshColumnType(ctx, name, column); err != nil {
			return false, err
		}
		table, err := c.Reload(ctx, name)
		if err == nil && slices.Contains(table.ColumnNames(), column) {
			err = errListed
		}
		return true, err
	})
	switch {
	case err == nil, errors.Is(err, errListed):
		return true, nil
	case failure.Is(err, failure.ColumnNotFound):
		return false, nil
	}
	return false, err
}

// ColumnType returns a column's type as SQL, or "" if there is no such column.
// It also finds those that the table does not list, such as "$path".
func (c *Catalog) ColumnType(ctx context.Context, table schema.Name, column string) (string, error) {
	typ, err := recall(ctx, c, c.fact("column", table, column), func(ctx context.Context) (string, error) {
		return c.FreshColumnType(ctx, table, column)
	})
	if failure.Is(err, failure.ColumnNotFound) {
		return "", nil
	}
	return typ, err
}

// FreshColumnType is [Client.ColumnType].
func (c *Catalog) FreshColumnType(ctx context.Context, table schema.Name, column string) (string, error) {
	return firstType(c.RowsIn(ctx, table.Catalog, Session{}, selectNothing(schema.QuoteName(column), table)))
}

// KnowsColumn reports whether ColumnType would answer without waiting.
func (c *Catalog) KnowsColumn(table schema.Name, column string) bool {
	_, known := c.facts.GetEntryQuietly(c.fact("column", table, column))
	return known
}
