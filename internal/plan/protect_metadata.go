package plan

import (
	"regexp"
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file guards what a connector tells about a table beside its rows: tables
// such as "t$partitions", and hidden columns such as "$path". A caller gets the
// true answer for what they may see, or an error.

// metadataSuffix matches what may follow a listed name. Anything more could be a pattern.
var metadataSuffix = regexp.MustCompile(`^(\$[a-z_]+)?$`)

// metadataKind returns the "$files" of "t$files", or "".
func metadataKind(read *resolve.Read) string {
	if kind, found := strings.CutPrefix(read.Name.Object, baseName(read).Object); found {
		return kind
	}
	return ""
}

// metadataColumns lists, for Iceberg and Delta Lake, the columns that hold no value of the table.
var metadataColumns = map[string]string{
	"$history": "made_current_at snapshot_id parent_id is_current_ancestor " +
		"version timestamp user_id user_name operation operation_metrics cluster_id read_version isolation_level is_blind_append",
	"$snapshots":            "committed_at snapshot_id parent_id operation manifest_list",
	"$refs":                 "name type snapshot_id max_reference_age_in_ms min_snapshots_to_keep max_snapshot_age_in_ms",
	"$metadata_log_entries": "timestamp file latest_snapshot_id latest_schema_id latest_sequence_number",
	"$properties":           "key value",
	"$files":                "content file_format record_count file_size_in_bytes spec_id sort_order_id split_offsets equality_ids",
	"$manifests": "content path length partition_spec_id added_snapshot_id " +
		"added_data_files_count added_rows_count existing_data_files_count existing_rows_count deleted_data_files_count deleted_rows_count",
}

func holdsNoValue(c *resolve.Column) bool {
	return slices.Contains(strings.Fields(metadataColumns[metadataKind(c.Read)]), c.Name)
}

// partitionColumns are those of the same tables that hold the values of partition keys.
var partitionColumns = []string{"file_path", "partition", "partitions", "partition_summaries", "summary"}

func (p *protector) guardMetadata(g *rewrite.Guard, read *resolve.Read, via route) error {
	base, err := p.guard(read.Base, via)
	if err != nil {
		return err
	}
	unmasked := slices.DeleteFunc(read.Base.Used(), func(column string) bool { return base.Masked[column] })
	verdict, err := p.may(selectFrom(read.Base.Name, unmasked...))
	if err != nil {
		return err
	}
	readsAll, kind := verdict.Allowed || via.asDefiner, metadataKind(read)
	switch {
	case readsAll && !base.Protects():
		return p.applyRules(g, read, via)
	case read.Form == resolve.Subject:
		g.HasProtectedBase = true
		return nil
	case readsAll && !base.HasProtectedBase && kind == "$partitions":
		p.recordRead(read, via)
		return p.guardPartitions(g, read, base, via)
	case !readsAll || base.HasProtectedBase || len(base.Filters) > 0 || !slices.ContainsFunc(read.Columns, holdsNoValue):
		return p.st.unsupported("'%s' would describe rows or values that are hidden from you. Query the table itself", via.shown(read.Name))
	}
	keys, err := p.partitionKeys(read.Base.Table)
	if err == nil {
		err = p.applyRules(g, read, via)
	}
	for _, c := range read.Columns {
		switch {
		case err != nil || holdsNoValue(c):
		case slices.Contains(partitionColumns, c.Name) && !anyMasked(keys, base):
		case c.Name == "summary" && g.Masks[c.Name] == nil:
			replace(g, c.Name, rewrite.WithoutKeys(c.Name, "partitions."))
		default:
			err = p.withhold(g, c, via)
		}
	}
	return err
}

func replace(g *rewrite.Guard, column string, rule *rewrite.Rule) {
	g.Masks, g.Masked = with(g.Masks, column, rule), with(g.Masked, column, true)
}

// withhold refuses a column, but leaves it out of a preview's *, with a warning: there nothing is computed from it.
func (p *protector) withhold(g *rewrite.Guard, c *resolve.Column, via route) error {
	if !c.Used {
		return nil
	}
	if c.Named || c.Read.Positional || !p.st.previews(c.Read) {
		return p.st.unsupported("Column '%s' of '%s' would describe rows or values that are hidden from you. Leave it out", c.Name, via.shown(c.Read.Name))
	}
	c.Used, g.HasProtectedBase = false, true
	p.notes.warn("Column %s of %s is left out, because it would describe what is hidden from you", c.Name, c.Read.Name)
	return nil
}

// guardPartitions reads "t$partitions" itself if that is true for the caller,
// and else computes it from the rows of t that the caller sees.
func (p *protector) guardPartitions(g *rewrite.Guard, read *resolve.Read, base *rewrite.Guard, via route) error {
	keys, err := p.partitionKeys(read.Base.Table)
	if err != nil {
		return err
	}
	computed := &rewrite.Partitions{Keys: keys, Hidden: base.Masked}
	isKey := func(c *resolve.Column) bool { return keys[c.Name] == rewrite.PartitionKey{Column: c.Name} }
	isHive := !slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return !isKey(c) })
	if !isHive {
		if computed.Partition, err = p.rowType(read.Name, "partition"); err != nil {
			return err
		}
		if computed.Data, err = p.rowType(read.Name, "data"); err != nil {
			return err
		}
	}
	// Each of Hive's partitions is seen whole or not at all, if the filters read only its keys.
	splits := slices.ContainsFunc(base.Filters, func(filter *rewrite.Rule) bool {
		return !isHive || !filter.Movable() || slices.ContainsFunc(read.Base.Columns, func(c *resolve.Column) bool { return filter.Reads(c.Name) && !isKey(c) })
	})
	g.HasProtectedBase = true
	known := []string{"partition", "record_count", "data"}
	if !splits && !anyMasked(keys, base) {
		g.Filters, known = base.Filters, append(known, "file_count", "total_size")
		if computed.Data.Fields != nil {
			replace(g, "data", rewrite.WithoutFields("data", computed.Data, base.Masked))
		}
	} else {
		if slices.ContainsFunc(computed.Partition.Fields, func(field string) bool { return !keys[field].Computable() || keys[field].Column == "" }) {
			return p.st.unsupported("'%s' would describe rows or values that are hidden from you, and its partitions cannot be computed from what you see. "+
				"Query the table itself", via.shown(read.Name))
		}
		g.Partitions, g.Expand, base.NeedsBarrier = computed, true, true
	}
	for _, c := range read.Columns {
		if !isHive && !slices.Contains(known, c.Name) {
			if err := p.withhold(g, c, via); err != nil {
				return err
			}
		}
	}
	return nil
}

// rowType returns the zero value if the table has no such column.
func (p *protector) rowType(table schema.Name, column string) (typ rewrite.RowType, err error) {
	if typ.SQL, err = p.catalog.ColumnType(p.ctx, table, column); err != nil {
		return typ, lookupFailed(err)
	}
	parsed, err := syntax.ParseExpression("CAST(NULL AS " + typ.SQL + ")")
	if err != nil {
		return rewrite.RowType{}, nil //nolint:nilerr // there is no type to parse
	}
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		field, isField := n.(*syntax.Field)
		if isField && field.Name != nil {
			typ.Fields = append(typ.Fields, field.Name.Name)
		}
		return !isField
	})
	return typ, nil
}

var (
	// transform matches an entry of Iceberg's property partitioning, such as bucket(id, 16).
	transform = regexp.MustCompile(`^(\w+)\((.*?)(?:, *\d+)?\)$`)
	// keySuffixes holds what Iceberg appends to a column's name for each transform of it.
	keySuffixes = map[string]string{
		"": "", "year": "_year", "month": "_month", "day": "_day", "hour": "_hour", "bucket": "_bucket", "truncate": "_trunc", "void": "_null",
	}
)

// currentKeys returns a table's partition keys by name. One whose column is not known has none.
func currentKeys(table *schema.Table) map[string]rewrite.PartitionKey {
	keys, columns := map[string]rewrite.PartitionKey{}, table.ColumnNames()
	for _, entry := range table.Partitioning {
		key := rewrite.PartitionKey{Column: entry}
		if !slices.Contains(columns, entry) {
			if match := transform.FindStringSubmatch(entry); match != nil {
				key.Transform, key.Column = match[1], match[2]
			}
			key.Column = strings.ReplaceAll(strings.Trim(key.Column, `"`), `""`, `"`)
		}
		name := key.Column + keySuffixes[key.Transform]
		if !slices.Contains(columns, key.Column) {
			key.Column = ""
		}
		keys[name] = key
	}
	return keys
}

// partitionKeys is currentKeys with those that an Iceberg table has had before, by which its older files are still named.
func (p *protector) partitionKeys(table *schema.Table) (map[string]rewrite.PartitionKey, error) {
	keys := currentKeys(table)
	connector, err := p.catalog.Connector(p.ctx, table.Name.Catalog)
	if err != nil {
		return nil, lookupFailed(err)
	}
	if connector != "iceberg" {
		return keys, nil
	}
	partition, err := p.rowType(within(table.Name, table.Name.Object+"$partitions"), "partition")
	for _, field := range partition.Fields {
		if _, current := keys[field]; current {
			continue
		}
		var fitting []rewrite.PartitionKey
		for name, suffix := range keySuffixes {
			if column, found := strings.CutSuffix(field, suffix); found && slices.Contains(table.ColumnNames(), column) {
				fitting = append(fitting, rewrite.PartitionKey{Column: column, Transform: name})
			}
		}
		keys[field] = rewrite.PartitionKey{}
		if len(fitting) == 1 {
			keys[field] = fitting[0]
		}
	}
	return keys, err
}

// anyMasked reports whether a key is, or may be, made from a masked column.
func anyMasked(keys map[string]rewrite.PartitionKey, g *rewrite.Guard) bool {
	for _, key := range keys {
		if g.Masked[key.Column] || key.Column == "" && len(g.Masked) > 0 {
			return true
		}
	}
	return false
}

// checkHiddenColumns refuses those that could show a masked value, as "$path" does
// for a partition key, and Kafka's _message for any column.
func (p *protector) checkHiddenColumns(g *rewrite.Guard, read *resolve.Read, via route) error {
	for _, c := range read.Columns[len(read.Table.Columns):] {
		if len(g.Masked) == 0 || g.Masked[c.Name] {
			continue
		}
		shown, err := p.shownBy(c)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(shown, func(other *resolve.Column) bool { return g.Masked[other.Name] }) {
			return p.st.unsupported("Column '%s' of '%s' could show a value that is masked for you. Leave it out", c.Name, via.shown(read.Name))
		}
	}
	return nil
}

// shownBy returns the columns whose values a hidden column could show.
func (p *protector) shownBy(c *resolve.Column) ([]*resolve.Column, error) {
	read := c.Read
	if read.Table == nil || slices.Index(read.Columns, c) < len(read.Table.Columns) {
		return nil, nil
	}
	var names []string
	switch c.Name {
	case "$file_size", "$file_modified_time", "_partition_id", "_partition_offset", "_timestamp", "row_number":
	case "$bucket":
		names = read.Table.Bucketing
	case "$path", "$partition":
		keys, err := p.partitionKeys(read.Table)
		for _, key := range keys {
			names = append(names, key.Column)
		}
		if err != nil || read.Period != nil || slices.Contains(names, "") {
			return read.Columns, err
		}
		if c.Name == "$path" {
			names = append(names, read.Table.Bucketing...)
		}
	default:
		if c.Name != "_id" || !strings.EqualFold(c.Type, "ObjectId") { // as text, _id may be a copy of any column
			return read.Columns, nil
		}
	}
	return slices.DeleteFunc(slices.Clone(read.Columns), func(other *resolve.Column) bool { return !slices.Contains(names, other.Name) }), nil
}
