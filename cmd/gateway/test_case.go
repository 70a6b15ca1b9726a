package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/policy/cases"
	"sluice/internal/schema"
)

// caseRunner decides as a gateway would whose Trino had only these tables.
type caseRunner struct {
	snapshot *policy.Snapshot
	planner  *plan.Planner
	tables   []*schema.Table
}

func (r caseRunner) outcome(ctx context.Context, test cases.Test) cases.Outcome {
	if test.Authorize != nil {
		return r.authorize(ctx, test)
	}
	purpose, err := definedPurpose(r.snapshot, test.Purpose)
	if err != nil {
		return cases.Outcome{Err: err}
	}
	planned := r.planner.Plan(ctx, plan.Request{
		Origin: identity.NewOrigin(test.Caller, ""), SQL: test.SQL,
		Session: sessionOf(test.Catalog, test.Schema, purpose),
	})
	if refusal := planned.Refusal; refusal != nil && refusal.Code == failure.PermissionDenied {
		return cases.Outcome{Reason: refusal.Message}
	} else if refusal != nil {
		return cases.Outcome{Err: withCause(refusal)}
	}
	outcome, caller := cases.Outcome{Allowed: true, MaxRows: planned.Response.MaxRows}, *test.Caller
	caller.Session.Purpose = planned.Decision.Purpose
	for _, table := range planned.UnconcealedTables {
		protected, err := r.protections(ctx, &caller, table)
		if err != nil {
			return cases.Outcome{Err: withCause(err)}
		}
		outcome.Tables = append(outcome.Tables, protected)
	}
	return outcome
}

// protections gives each mask its name, which the decision does not record.
func (r caseRunner) protections(ctx context.Context, caller *identity.Principal, decided audit.Table) (policy.Protected, error) {
	p := policy.Protected{Name: decided.Name, Masks: map[string]policy.Expression{}}
	for _, filter := range decided.Filters {
		p.Filters = append(p.Filters, policy.Expression{SQL: filter.Expression, Identity: filter.Rule})
	}
	table := r.table(decided.Name)
	read := policy.Read{Table: table.Name, Columns: table.Columns}
	for _, view := range decided.Via {
		read.Views = append(read.Views, r.table(view).Name)
	}
	named, err := r.snapshot.For(caller).Masks(ctx, read, table.Columns)
	for _, mask := range decided.Masks {
		e := policy.Expression{SQL: mask.Expression, Identity: mask.Rule}
		if i := slices.Index(table.ColumnNames(), mask.Column); i >= 0 && err == nil {
			e.Mask, e.Fields = named[i].Mask, named[i].Fields
		}
		p.Masks[mask.Column] = e
	}
	return p, err
}

// table returns an empty one for what the file does not define, such as a listing.
func (r caseRunner) table(name string) *schema.Table {
	if i := slices.IndexFunc(r.tables, func(t *schema.Table) bool { return t.Name.String() == name }); i >= 0 {
		return r.tables[i]
	}
	return &schema.Table{}
}

func (r caseRunner) authorize(ctx context.Context, test cases.Test) cases.Outcome {
	var request policy.Request
	request.Resource.Type, request.Resource.ID, request.Resource.Attributes = test.Authorize.Type, test.Authorize.ID, test.Authorize.Attributes
	request.Action.Name, request.Action.Context = test.Authorize.Action, test.Authorize.Context
	if !slices.Contains(r.snapshot.EntryPoints(), "data.authorize."+request.Resource.Type) {
		return cases.Outcome{Err: fmt.Errorf("the policy has no package authorize.%s", request.Resource.Type)}
	}
	decision, err := r.snapshot.Authorize(ctx, test.Caller, request)
	outcome := cases.Outcome{Err: withCause(err), Allowed: decision.Allow, Reason: decision.Reason}
	if decision.Table != nil {
		outcome.Tables = []policy.Protected{*decision.Table}
	}
	return outcome
}

// withCause adds what a caller is not told and the policy's author needs.
func withCause(err error) error {
	if worded, ok := errors.AsType[*failure.Error](err); ok && worded.Cause != nil {
		return fmt.Errorf("%w (%w)", err, worded.Cause)
	}
	return err
}
