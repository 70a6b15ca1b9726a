package catalog

import (
	"slices"
	"strings"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
)

// These functions take ([user,] object, privileges). An object that the caller
// may not see gets the answer of one that does not exist.

type tablePrivilege struct {
	table             schema.Name
	column, privilege string // no column stands for the table as such
}

var tablePrivileges = []string{"select", "insert", "update", "delete", "truncate", "references", "trigger"}

func tablePrivilegeTest(orAnyColumn bool) function {
	return function{typ: types.Bool, least: 2, most: 3, apply: func(r *run, a []any) any { return r.hasTablePrivilege(a, orAnyColumn) }}
}

func (r *run) hasTablePrivilege(a []any, orAnyColumn bool) any {
	object, privileges := r.aboutCaller(a)
	for _, privilege := range privileges {
		if strings.HasSuffix(privilege, " with grant option") {
			raise(sqlstate.NotSupported, "the gateway's pg_catalog does not know of grant options")
		} else if !slices.Contains(tablePrivileges, privilege) {
			raise(sqlstate.InvalidValue, "unrecognized privilege type: %.100q", privilege)
		}
	}
	found, _ := r.regclass(object).(reference)
	if found.oid == 0 {
		r.mustRefer("regclass", (*run).regclass, object) // which fails for a name, but not for an OID
		return nil
	}
	name := r.named(found.oid)
	return slices.ContainsFunc(privileges, func(privilege string) bool {
		// A policy of the user's own may allow some columns, and not the table as such.
		return r.holds(tablePrivilege{name, "", privilege}) || orAnyColumn && (privilege == "select" || privilege == "update") && name.Schema != systemSchema &&
			slices.ContainsFunc(r.list(columnList, name), func(column entry) bool { return r.holds(tablePrivilege{name, column.values[0], privilege}) })
	})
}

func (r *run) holds(p tablePrivilege) bool {
	switch {
	case p.table.Schema == systemSchema:
		return p.privilege == "select"
	case p.privilege == "references", p.privilege == "trigger": // Trino has no foreign keys or triggers
		return false
	}
	if _, asked := r.held[p]; !asked {
		r.keep(2 * rowBytes)
		r.wait(func() (err error) {
			r.held[p], err = r.Holds(p.privilege, schema.Name{Catalog: r.Database, Schema: p.table.Schema, Object: p.table.Object}, p.column)
			return err
		})
	}
	return r.held[p]
}

// hasSchemaPrivilege gives USAGE of each schema that the caller sees.
func hasSchemaPrivilege(r *run, a []any) any {
	object, privileges := r.aboutCaller(a)
	if len(privileges) != 1 || privileges[0] != "usage" {
		raise(sqlstate.NotSupported, "the gateway's pg_catalog knows only of the privilege USAGE on a schema")
	}
	name, isName := object.(string)
	for _, visible := range r.schemas() {
		if isName && visible == name || !isName && r.oids.of(schema.Name{Schema: visible}) == integer(object) {
			return true
		}
	}
	if isName {
		raise(sqlstate.UnknownSchema, "schema %.200q does not exist", name)
	}
	return nil
}

// aboutCaller refuses a question about anyone else, and returns the other arguments.
func (r *run) aboutCaller(a []any) (object any, privileges []string) {
	if len(a) == 3 && a[0] != any(r.User) && a[0] != any(callerOID) {
		raise(sqlstate.NotSupported, "the gateway's pg_catalog knows only of your own privileges")
	}
	for privilege := range strings.SplitSeq(strings.ToLower(text(a[len(a)-1])), ",") {
		r.keep(sizeOf(privilege))
		privileges = append(privileges, strings.TrimSpace(privilege))
	}
	return a[len(a)-2], privileges
}
