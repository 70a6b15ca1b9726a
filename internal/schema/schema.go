// Package schema holds the values that describe Trino's objects: names,
// columns and view definitions. Every stage may use them, so it imports
// nothing of the gateway.
package schema

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Name is the full name of a catalog, a schema, or an object in a schema.
// Its parts are in lower case, and the trailing ones that do not apply are empty.
type Name struct {
	Catalog, Schema, Object string
}

// Parts returns the parts that are set, outermost first.
func (n Name) Parts() []string {
	switch {
	case n.Object != "":
		return []string{n.Catalog, n.Schema, n.Object}
	case n.Schema != "":
		return []string{n.Catalog, n.Schema}
	}
	return []string{n.Catalog}
}

// String returns the name for people to read. A part is quoted only if it
// holds a dot or a quote, so two names never print alike.
func (n Name) String() string {
	parts := n.Parts()
	for i, part := range parts {
		if strings.ContainsAny(part, `."`) {
			parts[i] = QuoteName(part)
		}
	}
	return strings.Join(parts, ".")
}

// SQL returns the name with every part quoted.
func (n Name) SQL() string {
	parts := n.Parts()
	for i, part := range parts {
		parts[i] = QuoteName(part)
	}
	return strings.Join(parts, ".")
}

// QuoteName returns name as a delimited SQL identifier.
func QuoteName(name string) string {
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// QuoteText returns text as a SQL string literal.
func QuoteText(text string) string {
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// Parent returns the name of an object's schema.
func (n Name) Parent() Name { return Name{Catalog: n.Catalog, Schema: n.Schema} }

// Column is a column of a table or view.
type Column struct {
	Name string
	Type string // as Trino prints it: varchar(25)
}

// Table is a table, view or materialized view. Values are shared between
// statements and never change.
type Table struct {
	Name    Name
	Columns []Column // without hidden ones such as "$path"
	View    *View    // nil for a table that stores its own rows
	// Describes is set if the table prints or stores another's data, as
	// "orders$files" does for "orders".
	Describes Name
	// Redirect is set if Trino takes the name for that of another table.
	Redirect Name
	// Partitioning has an entry for each partition key, as in "region" or
	// "day(ts)", and Bucketing one for each column that picks a bucket.
	Partitioning, Bucketing []string
	// Transactional is set for a Hive table whose rows can be changed one by one.
	Transactional bool
	// Fingerprint changes whenever the answer to SHOW CREATE does.
	Fingerprint string
}

// ColumnNames returns the names of the columns, in order.
func (t *Table) ColumnNames() []string {
	names := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		names[i] = c.Name
	}
	return names
}

// Declared returns a column as a query gets it. See [View.Declared].
func (t *Table) Declared(i int) Column {
	if t.View == nil || i >= len(t.View.Declared) {
		return t.Columns[i]
	}
	return t.View.Declared[i]
}

// View is the definition of a view or materialized view.
type View struct {
	SQL          string
	Invoker      bool // SECURITY INVOKER
	Materialized bool
	// Declared are its columns as a query gets them: names in their own letter
	// case, and types as SQL. It is nil if Trino cannot read the view.
	Declared []Column
}

// Hash identifies the definition in policy.trusted_views.
func (v *View) Hash() string {
	sum := sha256.Sum256([]byte(v.SQL))
	return hex.EncodeToString(sum[:])
}

// Homes is the evidence for where a view's unqualified names point. Trino
// stores the schema in which a view was made, but does not show it.
type Homes struct {
	Candidates []Name // the schemas in which the name in question leads to a table that Trino reads
	Behind     []Name // what Trino reads for the view, at any depth
	// Named also has what the view may read only through a mask or filter of Trino's own. It is nil if there is no Trino.
	Named []Name
	// Protected are the names that would have rules of their own if Trino redirected them to one of Named.
	Protected []Name
}
