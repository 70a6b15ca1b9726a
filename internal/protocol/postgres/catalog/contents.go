package catalog

import (
	"maps"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Trino's listings name no owners, so one role stands for them all.
const (
	owner     = "trino"
	ownerOID  = int64(10)
	callerOID = int64(firstOID - 1)

	tablespaceOID = int64(1663)
	utf8Encoding  = int64(6)
)

var filled = map[string]contents{
	"pg_database":    {rows: databases},
	"pg_namespace":   {rows: namespaces},
	"pg_class":       {rows: classes, byOID: []string{"oid", "relnamespace"}},
	"pg_attribute":   {rows: attributes, byOID: []string{"attrelid"}},
	"pg_description": {rows: descriptions, byOID: []string{"objoid"}},
	"pg_tables":      {rows: plainTables, bySchemaName: "schemaname"},
	"pg_views":       {rows: views, bySchemaName: "schemaname"},
	"pg_type":        {rows: dataTypes},
	"pg_proc":        {rows: procedures},
	"pg_settings":    {rows: settings},
	"pg_roles":       {rows: roles},
	"pg_user":        {rows: roles},
	"pg_tablespace":  {rows: tablespaces},

	"pg_stat_user_tables": {rows: statistics, byOID: []string{"relid"}, bySchemaName: "schemaname", byTableName: "relname", sparse: true},
}

type values = map[string]any

func fromMap(v values, column string) any { return v[column] }

func databases(r *run, t *table, _ extent) []row {
	var all []values
	for _, name := range r.names("SHOW CATALOGS") {
		all = append(all, values{
			"oid": r.oids.of(schema.Name{Catalog: name}), "datname": name, "datdba": ownerOID, "encoding": utf8Encoding, "datlocprovider": "c",
			"datallowconn": true, "datconnlimit": int64(-1), "dattablespace": tablespaceOID, "datcollate": "C", "datctype": "C",
		})
	}
	return rowsOf(t, all, fromMap)
}

func namespaces(r *run, t *table, _ extent) []row {
	var all []values
	for _, name := range r.schemas() {
		all = append(all, values{"oid": r.oids.of(schema.Name{Schema: name}), "nspname": name, "nspowner": ownerOID})
	}
	return rowsOf(t, all, fromMap)
}

var classDefaults = values{"relowner": ownerOID, "reltuples": int64(-1), "relpersistence": "p", "relispopulated": true, "relreplident": "d"}

func classes(r *run, t *table, in extent) []row {
	relations := r.relations(in.Name)
	for _, c := range relations {
		r.oids.of(c.name) // so that named finds it
	}
	return rowsOf(t, relations, func(c relation, column string) any {
		switch {
		case column == "oid":
			return r.oids.of(c.name)
		case column == "relname":
			return c.name.Object
		case column == "relnamespace":
			return r.oids.of(c.name.Parent())
		case column == "relkind" && c.isView:
			return "v"
		case column == "relkind":
			return "r"
		}
		return classDefaults[column]
	})
}

var attributeDefaults = values{"attstattarget": int64(-1), "attcacheoff": int64(-1), "attalign": "i", "attstorage": "p", "attislocal": true}

func attributes(r *run, t *table, in extent) []row {
	return rowsOf(t, r.attributes(in.Name), func(a attribute, column string) any {
		switch column {
		case "attrelid":
			return r.oids.of(a.table)
		case "attname":
			return a.Name
		case "attnum":
			return int64(a.number)
		case "atttypid":
			return int64(a.Type.OID)
		case "atttypmod":
			return int64(a.Modifier)
		case "attlen":
			return int64(a.Type.Size)
		case "attndims":
			return int64(rank(a.Type.Elem != nil))
		case "attnotnull":
			return a.notNull
		}
		return attributeDefaults[column]
	})
}

func descriptions(r *run, t *table, in extent) []row {
	var all []values
	add := func(table schema.Name, number int, comment string) {
		if comment != "" {
			all = append(all, values{"objoid": r.oids.of(table), "classoid": tables["pg_class"].oid, "objsubid": int64(number), "description": comment})
		}
	}
	if !in.noTables {
		for _, e := range r.list(tableComments, in.Name) {
			add(e.name, 0, e.values[0])
		}
	}
	if !in.noColumns {
		for _, a := range r.attributes(in.Name) {
			add(a.table, a.number, a.comment)
		}
	}
	return rowsOf(t, all, fromMap)
}

func plainTables(r *run, t *table, in extent) []row {
	var all []values
	for _, c := range r.relations(in.Name) {
		if !c.isView {
			all = append(all, values{"schemaname": c.name.Schema, "tablename": c.name.Object, "tableowner": owner})
		}
	}
	return rowsOf(t, all, fromMap)
}

func views(r *run, t *table, in extent) []row {
	var all []values
	for _, e := range r.list(viewList, in.Name) {
		all = append(all, values{"schemaname": e.name.Schema, "viewname": e.name.Object, "viewowner": owner, "definition": e.values[0]})
	}
	return rowsOf(t, all, fromMap)
}

// statistics names the tables, and leaves every count unknown: Trino's would include the rows that a filter hides.
func statistics(r *run, t *table, in extent) []row {
	var all []values
	for _, c := range r.relations(in.Name) {
		if !c.isView && c.name.Schema != systemSchema && c.name.Schema != standardSchema {
			all = append(all, values{"relid": r.oids.of(c.name), "schemaname": c.name.Schema, "relname": c.name.Object})
		}
	}
	return rowsOf(t, all, fromMap)
}

func settings(r *run, t *table, _ extent) []row {
	var all []values
	current := r.Settings()
	for _, name := range slices.Sorted(maps.Keys(current)) {
		all = append(all, values{"name": name, "setting": current[name]})
	}
	return rowsOf(t, all, fromMap)
}

// roles is for pg_roles and pg_user. Neither tells of other users.
func roles(r *run, t *table, _ extent) []row {
	all := []values{{"oid": ownerOID, "name": owner}, {"oid": callerOID, "name": r.User, "canlogin": true}}
	return rowsOf(t, all, func(v values, column string) any {
		switch column {
		case "usesysid":
			return v["oid"]
		case "rolconnlimit":
			return int64(-1)
		}
		return v[strings.TrimPrefix(strings.TrimPrefix(column, "rol"), "use")]
	})
}

func tablespaces(_ *run, t *table, _ extent) []row {
	return rowsOf(t, []values{{"oid": tablespaceOID, "spcname": "pg_default", "spcowner": ownerOID}}, fromMap)
}
