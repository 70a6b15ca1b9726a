package rewrite

import (
	"fmt"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// This file writes what a caller gets of tables such as "t$partitions".

// WithoutKeys returns the mask that takes the keys with a prefix out of a map.
func WithoutKeys(column, prefix string) *Rule {
	return &Rule{sql: fmt.Sprintf("%s(%s, (k, v) -> NOT %s(k, %s))", function("map_filter"), schema.QuoteName(column), function("starts_with"), schema.QuoteText(prefix))}
}

// RowType is the type of a column of rows.
type RowType struct {
	SQL    string
	Fields []string
}

func (t RowType) of(value func(field string) string) string {
	values := make([]string, len(t.Fields))
	for i, field := range t.Fields {
		values[i] = value(field)
	}
	return "CAST(ROW(" + strings.Join(values, ", ") + ") AS " + t.SQL + ")"
}

// WithoutFields returns the mask that makes some fields of a row NULL.
func WithoutFields(column string, typ RowType, hidden map[string]bool) *Rule {
	return &Rule{sql: typ.of(func(field string) string {
		if hidden[field] {
			return "NULL"
		}
		return schema.QuoteName(column) + "." + schema.QuoteName(field)
	})}
}

// Partitions says how to compute "t$partitions" from what the caller sees of t.
type Partitions struct {
	// Keys holds the partition keys, by their names in "t$partitions".
	Keys map[string]PartitionKey
	// Partition and Data are the types of Iceberg's columns of those names. Hive has a column for each key.
	Partition, Data RowType
	// Hidden holds the masked columns of t.
	Hidden map[string]bool
}

// PartitionKey is a column, or one of Iceberg's transforms of it.
type PartitionKey struct{ Column, Transform string }

// transforms has the SQL of those that Trino can compute. Iceberg counts from 1970, in UTC.
var transforms = map[string]string{
	"":      "%[1]s",
	"day":   "CAST(%[1]s AS date)",
	"year":  "extract(YEAR FROM %[1]s) - 1970",
	"month": "(extract(YEAR FROM %[1]s) - 1970) * 12 + extract(MONTH FROM %[1]s) - 1",
	"hour":  function("date_diff") + "('day', DATE '1970-01-01', CAST(%[1]s AS date)) * 24 + extract(HOUR FROM %[1]s)",
}

// Computable reports whether the key can be worked out from its column.
func (k PartitionKey) Computable() bool { return transforms[k.Transform] != "" }

func (k PartitionKey) sql() string {
	return fmt.Sprintf(transforms[k.Transform], schema.QuoteName(k.Column))
}

func (e tableEditor) partitions(read *resolve.Read, p *Partitions) {
	var items, keys []string
	key := func(name string) string {
		keys = append(keys, p.Keys[name].sql())
		return keys[len(keys)-1]
	}
	for _, c := range read.Table.Columns {
		var value string
		switch _, isKey := p.Keys[c.Name]; {
		case isKey && p.Partition.Fields == nil:
			value = key(c.Name)
		case c.Name == "partition":
			value = p.Partition.of(key)
		case c.Name == "record_count":
			value = function("count") + "(*)"
		case c.Name == "data":
			value = p.Data.of(p.bounds)
		default: // a figure about files, which is withheld
			continue
		}
		items = append(items, value+" AS "+schema.QuoteName(c.Name))
	}
	e.write(Secret, "(SELECT ", strings.Join(items, ", "), " FROM ")
	e.subquery(read.Base)
	if keys != nil {
		e.write(Secret, " GROUP BY ", strings.Join(keys, ", "))
	}
	e.write(Secret, ")")
}

// bounds returns a field of data: a column's min, max, null_count and nan_count.
func (p *Partitions) bounds(column string) string {
	if p.Hidden[column] {
		return "NULL"
	}
	return fmt.Sprintf("ROW(%[2]s(%[1]s), %[3]s(%[1]s), %[4]s(%[1]s IS NULL), NULL)", schema.QuoteName(column), function("min"), function("max"), function("count_if"))
}
