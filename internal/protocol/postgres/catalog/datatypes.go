package catalog

import (
	"slices"
	"strings"

	"sluice/internal/protocol/postgres/types"
)

// unknownType is the type of a bare constant. No value has it, but Npgsql 8.0.0 cannot start without it.
var unknownType = &types.Type{OID: 705, Name: "unknown", Size: -2, Category: 'X'}

// routineColumns holds, by their suffixes, the columns of pg_type that name the routines which read and write a value.
var routineColumns = map[string]string{"in": "typinput", "out": "typoutput", "recv": "typreceive", "send": "typsend"}

// routineName is as in PostgreSQL. Drivers know an array by array_in or array_recv.
func routineName(t *types.Type, suffix string) string {
	switch {
	case t.Elem != nil:
		return "array_" + suffix
	case t.Category == types.Times, slices.Contains([]*types.Type{types.Interval, types.Numeric, types.UUID, types.JSON, types.JSONB}, t):
		return t.Name + "_" + suffix
	}
	return t.Name + suffix
}

// firstRoutineOID starts a range that no release of PostgreSQL uses.
const firstRoutineOID = 9000

var (
	listedTypes = append(slices.Clone(types.All), unknownType)

	routines = func() (all []string) {
		for _, t := range listedTypes {
			for suffix := range routineColumns {
				all = append(all, routineName(t, suffix))
			}
		}
		slices.Sort(all)
		return slices.Compact(all)
	}()
)

func (*run) regproc(value any) any {
	i := slices.Index(routines, strings.TrimPrefix(text(value), systemSchema+"."))
	if oid, isOID := asOID(value); isOID && oid >= firstRoutineOID && oid < int64(firstRoutineOID+len(routines)) {
		i = int(oid - firstRoutineOID)
	}
	if i < 0 {
		return nil
	}
	return reference{int64(firstRoutineOID + i), routines[i]}
}

func dataTypes(r *run, t *table, _ extent) []row {
	var all []values
	for _, typ := range listedTypes {
		v := values{
			"oid": int64(typ.OID), "typname": typ.Name, "typnamespace": int64(systemSchemaOID), "typowner": ownerOID,
			"typlen": int64(typ.Size), "typtype": "b", "typcategory": string(rune(typ.Category)), "typisdefined": true,
			"typdelim": ",", "typtypmod": int64(types.NoModifier), "typalign": "i", "typstorage": "p",
		}
		switch {
		case typ == unknownType:
			v["typtype"] = "p"
		case typ.Elem != nil:
			v["typelem"] = int64(typ.Elem.OID)
		default:
			v["typarray"] = int64(typ.Array.OID)
		}
		for suffix, column := range routineColumns {
			v[column] = r.regproc(routineName(typ, suffix))
		}
		all = append(all, v)
	}
	return rowsOf(t, all, fromMap)
}

// procedures has only the routines that pg_type names.
func procedures(_ *run, t *table, _ extent) []row {
	var all []values
	for i, name := range routines {
		all = append(all, values{
			"oid": int64(firstRoutineOID + i), "proname": name, "pronamespace": int64(systemSchemaOID), "proowner": ownerOID, "prokind": "f", "prosrc": name,
		})
	}
	return rowsOf(t, all, fromMap)
}
