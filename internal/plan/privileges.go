package plan

import (
	"context"
	"sync"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

var tableOperations = map[string]policy.Operation{
	"select": policy.SelectFromColumns, "insert": policy.InsertIntoTable, "update": policy.UpdateTableColumns,
	"delete": policy.DeleteFromTable, "truncate": policy.TruncateTable,
}

// TablePrivileges returns a function that says whether the policy lets the caller
// of req select from, insert into, update, delete from or truncate a table, or use one column. It
// goes by the name alone, so a statement may yet be refused for a column or a mask.
func (pl *Planner) TablePrivileges(ctx context.Context, req Request) func(privilege string, name schema.Name, column string) (bool, error) {
	identified := sync.OnceValues(func() (*access, error) {
		p := pl.newPlanning(ctx, pl.engine.Snapshot(), req, true)
		if _, err := p.catalog.Defaults(ctx); err != nil {
			return nil, err
		}
		return p.access, p.identify()
	})
	return func(privilege string, name schema.Name, column string) (bool, error) {
		op, known := tableOperations[privilege]
		if !known {
			return false, failure.New(failure.NotSupported, "The gateway cannot tell who has the privilege %.100q", privilege)
		}
		ac, err := identified()
		if err != nil {
			return false, err
		}
		resource := table(name)
		if column != "" {
			resource = table(name, column)
		}
		verdict, err := ac.may(policy.Action{Operation: op, Resource: resource})
		return verdict.Allowed, err
	}
}
