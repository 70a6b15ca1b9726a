package plan

import (
	"slices"

	"golang.org/x/sync/errgroup"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// This file finds the catalogs and schemas that a listing must be read in. One that
// is hidden, or that the statement rules out, can neither slow it down nor fail it.

// maxSchemas is how many of one catalog a statement names. Past that, Trino lists the catalog.
const maxSchemas = 3000

// divide returns, in order, the catalogs and schemas that the caller sees whole,
// and those in which the policy must be asked about each object.
func (ol *objectListing) divide() (whole, part [][]string, err error) {
	catalogs := [][]string{{ol.read.Name.Catalog}}
	if ol.read.Name.Schema != "information_schema" {
		if catalogs, err = ol.names(ol.parents(catalogsTable, 1)); err != nil {
			return nil, nil, err
		}
	}
	width := len(ol.naming)
	if whole, catalogs, err = ol.wholeOrPart(catalogs, width); err != nil || width == schemaWidth {
		return whole, catalogs, err
	}
	schemas, err := ol.schemasOf(catalogs)
	if err != nil {
		return nil, nil, err
	}
	for i, catalog := range catalogs {
		wholeSchemas, partSchemas, err := ol.divideCatalog(catalog, schemas[i])
		if err != nil {
			return nil, nil, err
		}
		whole, part = append(whole, wholeSchemas...), append(part, partSchemas...)
	}
	slices.SortFunc(whole, slices.Compare)
	return whole, part, nil
}

// parents returns the query for those objects of another listing that the statement's conditions leave.
func (ol *objectListing) parents(from schema.Name, width int) string {
	return rewrite.Parents(from, namingOf(from)[:width], ol.naming, rewrite.Needed(ol.read, ol.decided, ol.naming[:width]))
}

func informationSchema(catalog, listing string) schema.Name {
	return schema.Name{Catalog: catalog, Schema: "information_schema", Object: listing}
}

// schemasOf asks each catalog by itself, so that a failure can name it.
func (ol *objectListing) schemasOf(catalogs [][]string) ([][][]string, error) {
	schemas := make([][][]string, len(catalogs))
	fetches, ctx := errgroup.WithContext(ol.ctx)
	fetches.SetLimit(parallelLookups)
	for i, catalog := range catalogs {
		query := ol.parents(informationSchema(catalog[0], "schemata"), schemaWidth)
		fetches.Go(func() error {
			result, err := ol.catalog.RowsIn(ctx, catalog[0], ol.lookupSession(), query)
			schemas[i] = result.Texts()
			return err
		})
	}
	if err := fetches.Wait(); err != nil {
		return nil, lookupFailed(err)
	}
	return schemas, nil
}

func (ol *objectListing) divideCatalog(catalog []string, schemas [][]string) (whole, part [][]string, err error) {
	switch {
	case ol.ask.KnowsWhole():
		whole, part, err = ol.wholeOrPart(schemas, len(ol.naming))
	case len(ol.naming) > tableWidth && len(schemas) > 1:
		part, err = ol.schemasWithVisibleTables(catalog[0])
	default: // the user's own Rego may show a table in a schema that it hides
		return nil, [][]string{catalog}, nil
	}
	// A connector may list a catalog in one call. That spares calls only if the statement wants all of it.
	wantsAll := len(part) == len(schemas) && !slices.ContainsFunc(ol.read.Conditions, func(c resolve.Condition) bool {
		return slices.ContainsFunc(c.Refs, func(ref resolve.Ref) bool { return ref.Column.Name == ol.naming[1] })
	})
	if wantsAll || len(whole)+len(part) > maxSchemas {
		return nil, [][]string{catalog}, err
	}
	return whole, part, err
}

// schemasWithVisibleTables spares Trino the listing of the others' columns, which takes far longer than that of tables.
func (ol *objectListing) schemasWithVisibleTables(catalog string) (schemas [][]string, err error) {
	found := map[string]bool{}
	err = ol.inBatches(catalog, ol.parents(informationSchema(catalog, "tables"), tableWidth), func(rows [][]any) error {
		tables := slices.DeleteFunc(namesIn(rows, tableWidth), func(table []string) bool { return found[table[1]] })
		shown, err := ol.visible(tables)
		for i, table := range tables {
			if shown[i] && !found[table[1]] {
				found[table[1]], schemas = true, append(schemas, table[:schemaWidth])
			}
		}
		return err
	})
	slices.SortFunc(schemas, slices.Compare)
	return schemas, err
}
