package upstream

import (
	"context"
	"regexp"
	"strconv"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// ChangedColumns returns the names that meant another column in an earlier
// snapshot of a table than they do now. Period is as in FOR VERSION AS OF 7.
func (c *Catalog) ChangedColumns(ctx context.Context, s Session, table schema.Name, period string) (map[string]bool, error) {
	ctx, release, err := c.take(ctx, table.Catalog)
	if err != nil {
		return nil, err
	}
	defer release()
	for _, identify := range []func(context.Context, Session, string) (map[string]string, error){c.fieldIDs, c.columnPlaces} {
		then, err := identify(ctx, s, table.SQL()+" "+period)
		if err != nil {
			return nil, err
		}
		now, err := identify(ctx, s, table.SQL())
		if err != nil {
			return nil, err
		}
		if len(then) == 0 || len(now) == 0 {
			continue
		}
		changed := map[string]bool{}
		for name, identity := range then {
			changed[name] = now[name] != identity
		}
		return changed, nil
	}
	return nil, nil
}

// scannedField matches a line of a plan that gives an Iceberg column's id, name and type: email := 3:email:varchar.
var scannedField = regexp.MustCompile(`(?m)^\s*\S+ := (\d+):(.*):[a-z][^:]*$`)

// fieldIDs returns nothing for a connector whose plans show none.
func (c *Catalog) fieldIDs(ctx context.Context, s Session, from string) (map[string]string, error) {
	result, err := c.Rows(ctx, s, "EXPLAIN SELECT * FROM "+from)
	ids := map[string]string{}
	for _, match := range scannedField.FindAllStringSubmatch(result.text(), -1) {
		ids[syntax.Fold(match[2])] = match[1]
	}
	return ids, err
}

func (c *Catalog) columnPlaces(ctx context.Context, s Session, from string) (map[string]string, error) {
	result, err := c.Rows(ctx, s, "SELECT * FROM "+from+" LIMIT 0")
	if err != nil {
		return nil, err
	}
	places := map[string]string{}
	for i, column := range result.Columns {
		places[syntax.Fold(column.Name)] = strconv.Itoa(i)
	}
	return places, nil
}
