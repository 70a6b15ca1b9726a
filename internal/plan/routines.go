package plan

import (
	"cmp"
	"slices"

	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Some routines of Hive, Iceberg and Delta Lake ask Trino's access control about the table
// that their arguments name. A policy that was written for Trino relies on those questions.

var selects = operation{policy.SelectFromColumns, "select from table or view"}

// routineNeeds has them by their names in a catalog's schema system.
var routineNeeds = map[string][]operation{
	"create_empty_partition":  {inserts},
	"drop_extended_stats":     {inserts},
	"drop_stats":              {inserts},
	"register_partition":      {inserts},
	"register_table":          {creates[syntax.TableObject]},
	"sync_partition_metadata": {inserts, deletes},
	"table_changes":           {selects},
	"unregister_partition":    {deletes},
	"unregister_table":        {drops[syntax.TableObject]},
	"vacuum":                  {inserts, deletes},
}

// isWrittenForTrino reports whether the policy is Rego for the OPA plugin, or has entries as rules.json does.
func (ac *access) isWrittenForTrino() bool { return !ac.usesGrants() || ac.snapshot.Uses().FirstMatch }

// requireForRoutine asks what the routine itself would.
func (p *protector) requireForRoutine(routine schema.Name, args []syntax.Expr) error {
	needs := routineNeeds[routine.Object]
	if routine.Schema != "system" || needs == nil || !p.isWrittenForTrino() || !p.restricted {
		return nil
	}
	in, hasSchema := p.st.textArgument(args, 0, "schema_name", "schema")
	object, hasTable := p.st.textArgument(args, 1, "table_name", "table")
	if !hasSchema || !hasTable || in == "" || object == "" {
		return p.st.unsupported("%s needs its schema and table as plain strings, so that the gateway can check your rights to that table", routine.Object)
	}
	name := schema.Name{Catalog: routine.Catalog, Schema: syntax.Fold(in), Object: syntax.Fold(object)}
	for _, need := range needs {
		action := policy.Action{Operation: need.op, Resource: table(name)}
		if need == selects {
			found, err := p.catalog.Table(p.ctx, name)
			if err != nil {
				return cmp.Or(p.require(action, "%s %s", need.words, name), lookupFailed(err))
			}
			action.Resource.Columns = found.ColumnNames()
		}
		if err := p.require(action, "%s %s", need.words, name); err != nil {
			return err
		}
	}
	return nil
}

// textArgument returns the one argument that is in that place, or has one of those names.
func (st *statement) textArgument(args []syntax.Expr, place int, names ...string) (string, bool) {
	var found []syntax.Expr
	for i, arg := range args {
		if argument, isNamed := arg.(*syntax.NamedArgument); isNamed && slices.Contains(names, argument.Name.Name) {
			found = append(found, argument.Value)
		} else if !isNamed && i == place {
			found = append(found, arg)
		}
	}
	if len(found) != 1 {
		return "", false
	}
	return st.ConstantText(found[0])
}
