package catalog

import (
	"strconv"
	"strings"

	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// fact is a function that looks at none of its arguments.
func fact(typ *types.Type, least, most int, value func(r *run) any) function {
	return function{typ: typ, least: least, most: most, apply: func(r *run, _ []any) any { return value(r) }}
}

func fixed(typ *types.Type, least, most int, value any) function {
	return fact(typ, least, most, func(*run) any { return value })
}

var serverFunctions = map[string]function{
	"version":         fact(types.Text, 0, 0, func(r *run) any { return r.Version }),
	"current_catalog": fact(types.Name, 0, 0, func(r *run) any { return r.Database }),
	"current_schema":  fact(types.Name, 0, 0, func(r *run) any { return orNull(r.Schema) }),
	"current_user":    fact(types.Name, 0, 0, func(r *run) any { return r.User }),
	"pg_backend_pid":  fact(types.Int4, 0, 0, func(r *run) any { return int64(r.ProcessID) }),
	"current_schemas": {typ: types.Name.Array, least: 1, most: 1, apply: func(r *run, a []any) any {
		schemas := []any{}
		if boolean(a[0]) {
			schemas = append(schemas, systemSchema)
		}
		if r.Schema != "" {
			schemas = append(schemas, r.Schema)
		}
		return schemas
	}},
	"current_setting": {typ: types.Text, least: 1, most: 2, apply: func(r *run, a []any) any {
		if value, found := r.Settings()[strings.ToLower(text(a[0]))]; found {
			return value
		}
		if len(a) == 1 || !boolean(a[1]) {
			raise(sqlstate.UnknownObject, "unrecognized configuration parameter %.100q", text(a[0]))
		}
		return nil
	}},
	"set_config": {typ: types.Text, least: 3, most: 3, apply: func(r *run, a []any) any {
		name := strings.ToLower(text(a[0]))
		check(r.Set(name, text(a[1]), boolean(a[2])))
		return r.Settings()[name]
	}},

	"format_type": {typ: types.Text, least: 2, most: 2, lenient: true, apply: formatType},
	"quote_ident": onText(dialect.QuoteIfNeeded),
	"parse_ident": {typ: types.Text.Array, least: 1, most: 1, apply: parseIdent},
	"to_regclass": {typ: types.Text, least: 1, most: 1, apply: func(r *run, a []any) any { return r.regclass(a[0]) }},
	"to_regtype":  {typ: types.Text, least: 1, most: 1, apply: func(r *run, a []any) any { return r.regtype(a[0]) }},
	"pg_table_is_visible": {typ: types.Bool, least: 1, most: 1, apply: func(r *run, a []any) any {
		name := r.named(integer(a[0]))
		return name.Object != "" && (name.Schema == r.Schema || name.Schema == systemSchema)
	}},
	"obj_description": {typ: types.Text, least: 1, most: 2, apply: func(r *run, a []any) any { return r.about(integer(a[0]), tableComments) }},
	"pg_get_viewdef":  {typ: types.Text, least: 1, most: 2, apply: func(r *run, a []any) any { return r.about(integer(a[0]), viewList) }},
	"col_description": {typ: types.Text, least: 2, most: 2, apply: func(r *run, a []any) any {
		if name, n := r.named(integer(a[0])), integer(a[1]); name.Object != "" {
			if all := r.list(columnList, name); n >= 1 && n <= int64(len(all)) {
				return orNull(commentOf(all[n-1]))
			}
		}
		return nil
	}},
	"pg_get_userbyid": {typ: types.Name, least: 1, most: 1, apply: func(r *run, a []any) any {
		if integer(a[0]) == callerOID {
			return r.User
		}
		return owner
	}},

	"has_table_privilege":      tablePrivilegeTest(false),
	"has_any_column_privilege": tablePrivilegeTest(true),
	"has_schema_privilege":     {typ: types.Bool, least: 2, most: 3, apply: hasSchemaPrivilege},

	"pg_encoding_to_char":        fixed(types.Name, 1, 1, "UTF8"),
	"pg_client_encoding":         fixed(types.Name, 0, 0, "UTF8"),
	"pg_is_in_recovery":          fixed(types.Bool, 0, 0, false),
	"pg_my_temp_schema":          fixed(types.OID, 0, 0, int64(0)),
	"pg_is_other_temp_schema":    fixed(types.Bool, 1, 1, false),
	"pg_type_is_visible":         fixed(types.Bool, 1, 1, true),
	"pg_collation_is_visible":    fixed(types.Bool, 1, 1, true),
	"pg_relation_is_publishable": fixed(types.Bool, 1, 1, false),
	"has_database_privilege": {typ: types.Bool, least: 2, most: 2, apply: func(r *run, a []any) any {
		if !strings.EqualFold(text(a[1]), "connect") {
			raise(sqlstate.NotSupported, "the gateway's pg_catalog knows only of the privilege CONNECT")
		}
		return true // to any name: rights are checked by statement
	}},

	// What Trino does not have, or does not tell.
	"pg_advisory_unlock_all":          fixed(types.Text, 0, 0, ""),
	"shobj_description":               fixed(types.Text, 2, 2, nil),
	"pg_table_size":                   fixed(types.Int8, 1, 1, nil),
	"pg_relation_size":                fixed(types.Int8, 1, 2, nil),
	"pg_total_relation_size":          fixed(types.Int8, 1, 1, nil),
	"pg_database_size":                fixed(types.Int8, 1, 1, nil),
	"pg_get_serial_sequence":          fixed(types.Text, 2, 2, nil),
	"pg_get_partkeydef":               fixed(types.Text, 1, 1, nil),
	"pg_size_pretty":                  {typ: types.Text, least: 1, most: 1},
	"pg_get_expr":                     {typ: types.Text, least: 2, most: 3},
	"pg_get_indexdef":                 {typ: types.Text, least: 1, most: 3},
	"pg_get_constraintdef":            {typ: types.Text, least: 1, most: 2},
	"pg_get_triggerdef":               {typ: types.Text, least: 1, most: 2},
	"pg_get_ruledef":                  {typ: types.Text, least: 1, most: 2},
	"pg_get_statisticsobjdef_columns": {typ: types.Text, least: 1, most: 1},
}

func formatType(_ *run, a []any) any {
	if a[0] == nil {
		return nil
	}
	t, modifier := types.ByOID(uint32(integer(a[0]))), int32(types.NoModifier)
	if t == nil {
		return "???"
	}
	if a[1] != nil {
		modifier = int32(integer(a[1]))
	}
	return t.Format(modifier)
}

// references holds the types whose values name an object. Each function takes
// an OID or a name, and gives nil if there is no such object.
var references = map[string]func(*run, any) any{
	"regclass":     (*run).regclass,
	"regtype":      (*run).regtype,
	"regnamespace": (*run).regnamespace,
	"regproc":      (*run).regproc,
}

func (r *run) mustRefer(kind string, refer func(*run, any) any, value any) any {
	if value == nil {
		return nil
	}
	found := refer(r, value)
	switch oid, isOID := asOID(value); {
	case found != nil:
	case isOID && oid == 0:
		return reference{0, "-"}
	case isOID:
		return reference{oid, text(oid)}
	case kind == "regclass":
		raise(sqlstate.UnknownTable, "relation %.200q does not exist", text(value))
	default:
		raise(sqlstate.UnknownObject, "%s %.200q does not exist", strings.TrimPrefix(kind, "reg"), text(value))
	}
	return found
}

func asOID(value any) (oid int64, ok bool) {
	if name, isText := value.(string); isText {
		oid, err := strconv.ParseInt(name, 10, 64)
		return oid, err == nil
	}
	return integer(value), true
}

func (r *run) regclass(value any) any {
	checkNameLength(text(value))
	var name schema.Name
	if oid, isOID := asOID(value); isOID {
		name = r.named(oid)
	} else if parts := splitName(syntax.Fold(text(value))); len(parts) == 2 {
		name = schema.Name{Schema: parts[0], Object: parts[1]}
	} else if len(parts) == 1 {
		if name = (schema.Name{Schema: r.Schema, Object: parts[0]}); tables[name.Object] != nil {
			name.Schema = systemSchema
		}
	}
	if name.Schema == "" || name.Object == "" || len(r.relations(name)) == 0 {
		return nil
	}
	shown := dialect.QuoteIfNeeded(name.Object)
	if name.Schema != r.Schema && name.Schema != systemSchema {
		shown = dialect.QuoteIfNeeded(name.Schema) + "." + shown
	}
	return reference{r.oids.of(name), shown}
}

func (r *run) regtype(value any) any {
	t := types.ByName(strings.TrimPrefix(strings.ToLower(text(value)), systemSchema+"."))
	if oid, isOID := asOID(value); isOID {
		t = types.ByOID(uint32(oid))
	}
	if t == nil {
		return nil
	}
	return reference{int64(t.OID), t.SQLName}
}

func (r *run) regnamespace(value any) any {
	oid, isOID := asOID(value)
	for _, name := range r.schemas() {
		found := reference{r.oids.of(schema.Name{Schema: name}), dialect.QuoteIfNeeded(name)}
		if isOID && found.oid == oid || !isOID && found.name == text(value) {
			return found
		}
	}
	return nil
}
