package catalog

import (
	"fmt"
	"hash/fnv"
	"maps"
	"strings"

	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
)

// Here a schema.Name has no catalog, since a query sees only its own database.
// The zero name stands for all of that.

// OIDs numbers the objects that a connection has been shown. A number is a
// hash of the name, so that other connections and replicas give the same, and
// so that it tells nothing of objects that are hidden.
type OIDs struct{ names map[int64]schema.Name }

// Size is roughly the memory that o takes, in bytes.
func (o *OIDs) Size() int { return 2 * rowBytes * len(o.names) }

// firstOID is where PostgreSQL's own end.
const firstOID = 16384

func (o *OIDs) of(name schema.Name) int64 {
	switch {
	case name.Schema == systemSchema && name.Object == "":
		return systemSchemaOID
	case name.Schema == systemSchema:
		return tables[name.Object].oid
	case o.names == nil:
		o.names = map[int64]schema.Name{}
	}
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name.SQL())) // never fails

	// Some drivers keep an OID in a signed integer.
	const count = 1<<31 - firstOID
	for n := hash.Sum64(); ; n++ {
		oid := firstOID + int64(n%count)
		if other, taken := o.names[oid]; !taken || other == name {
			o.names[oid] = name
			return oid
		}
	}
}

// named returns the schema or table that has an OID, or the zero name. That
// it has a name does not say that the caller may still see it.
func (r *run) named(oid int64) schema.Name {
	if oid < firstOID {
		return systemNames[oid]
	}
	if _, known := r.oids.names[oid]; !known { // it comes from another connection
		tables["pg_namespace"].within(r, extent{})
		tables["pg_class"].within(r, extent{})
	}
	return r.oids.names[oid]
}

// listing is one of Trino's tables that has rows about tables.
type listing struct {
	columns, from, orderBy string
	key                    [3]string // the columns with the catalog, the schema and the table
}

var (
	standardKey = [3]string{"table_catalog", "table_schema", "table_name"}

	tableList     = &listing{columns: "table_type", from: "tables", key: standardKey}
	viewList      = &listing{columns: "view_definition", from: "views", key: standardKey}
	columnList    = &listing{columns: "column_name, data_type, is_nullable, comment", from: "columns", orderBy: ", ordinal_position", key: standardKey}
	tableComments = &listing{columns: "comment", key: [3]string{"catalog_name", "schema_name", "table_name"}}
)

func (l *listing) sql(database string, in schema.Name) string {
	from := "system.metadata.table_comments"
	if l.from != "" {
		from = schema.QuoteName(database) + ".information_schema." + l.from
	}
	var conditions []string
	for i, part := range []string{database, in.Schema, in.Object} {
		if part != "" {
			conditions = append(conditions, l.key[i]+" = "+schema.QuoteText(part))
		}
	}
	return fmt.Sprintf("SELECT %s, %s, %s FROM %s WHERE %s ORDER BY 1, 2%s", l.key[1], l.key[2], l.columns, from, strings.Join(conditions, " AND "), l.orderBy)
}

// entry is a row of a listing.
type entry struct {
	name   schema.Name
	values []string
}

// listed is what one query has read of a listing.
type listed struct {
	entries map[schema.Name][]entry // under the table, its schema and the zero name
	read    map[schema.Name]bool
	parts   map[schema.Name]int // how many parts of it were asked for one by one
}

// maxParts is how many tables of a schema, or schemas of a database, are
// listed one by one. After that it is cheaper to list them all.
const maxParts = 3

// list returns the entries for a table, a schema or the database.
func (r *run) list(l *listing, in schema.Name) []entry {
	if in.Schema == systemSchema {
		return nil
	}
	if r.listings[l] == nil {
		r.listings[l] = &listed{map[schema.Name][]entry{}, map[schema.Name]bool{}, map[schema.Name]int{}}
	}
	known, all := r.listings[l], schema.Name{}
	if known.read[in] || known.read[in.Parent()] || known.read[all] {
		return known.entries[in]
	}
	asked := in
	if asked.Object != "" {
		if known.parts[in.Parent()]++; known.parts[in.Parent()] > maxParts {
			asked = in.Parent()
		}
	}
	if asked.Object == "" {
		if known.parts[all]++; known.parts[all] > maxParts {
			asked = all
		}
	}

	found := map[schema.Name][]entry{}
	for _, values := range r.query(l.sql(r.Database, asked)) {
		e := entry{schema.Name{Schema: values[0], Object: values[1]}, values[2:]}
		for _, under := range []schema.Name{e.name, e.name.Parent(), all} {
			if e.name.Schema != systemSchema {
				found[under] = append(found[under], e)
			}
			if under == asked {
				break
			}
		}
	}
	known.read[asked] = true
	maps.Copy(known.entries, found)
	return known.entries[in]
}

func (r *run) query(sql string) (rows [][]string) {
	r.wait(func() (err error) {
		rows, err = r.Query(r.ctx, sql)
		return err
	})
	r.keep(4 * rowBytes * len(rows))
	return rows
}

func (r *run) names(sql string) (names []string) {
	if r.nameLists[sql] == nil {
		r.nameLists[sql] = append([][]string{}, r.query(sql)...)
	}
	for _, values := range r.nameLists[sql] {
		if values[0] != systemSchema {
			names = append(names, values[0])
		}
	}
	return names
}

func (r *run) schemas() []string {
	return append(r.names("SHOW SCHEMAS FROM "+schema.QuoteName(r.Database)), systemSchema)
}

// about returns the one value that a listing has for a table.
func (r *run) about(oid int64, l *listing) any {
	if name := r.named(oid); name.Object != "" {
		for _, e := range r.list(l, name) {
			return orNull(e.values[0])
		}
	}
	return nil
}

type relation struct {
	name   schema.Name
	isView bool
}

func (r *run) relations(in schema.Name) (relations []relation) {
	for _, t := range systemTablesIn(in) {
		relations = append(relations, relation{name: t.qualified()})
	}
	for _, e := range r.list(tableList, in) {
		relations = append(relations, relation{e.name, e.values[0] == "VIEW"})
	}
	return relations
}

type attribute struct {
	types.Column
	table   schema.Name
	number  int // counts the columns that may be seen, so that a hidden one leaves no gap
	notNull bool
	comment string
}

// commentOf reads an entry of columnList.
func commentOf(column entry) string { return column.values[3] }

func (r *run) attributes(in schema.Name) (attributes []attribute) {
	for _, t := range systemTablesIn(in) {
		for i, c := range t.columns {
			attributes = append(attributes, attribute{Column: types.Column{Name: c.name, Type: c.typ, Modifier: types.NoModifier}, table: t.qualified(), number: i + 1})
		}
	}
	var a attribute
	for _, e := range r.list(columnList, in) {
		if a.table != e.name {
			a.number = 0
		}
		a = attribute{types.NewColumn(e.values[0], e.values[1]), e.name, a.number + 1, e.values[2] == "NO", commentOf(e)}
		attributes = append(attributes, a)
	}
	return attributes
}
