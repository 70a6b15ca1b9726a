package authorize

import (
	"context"
	"maps"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/policy"
)

// event leaves out the request's attributes and context, which may hold anything.
func event(from identity.Origin, by *policy.Snapshot, request policy.Request, decision policy.Decision, took time.Duration) *audit.Decision {
	return &audit.Decision{
		Subject: from.Subject(),
		Allowed: decision.Allow, Reason: decision.Reason, Policy: by.Name(), PolicyRevision: by.Revision(), Groups: from.Caller.Groups,
		Action: request.Action.Name, ResourceType: request.Resource.Type, ResourceID: request.Resource.ID,
		LatencyMS: float64(took.Microseconds()) / 1000, Cached: decision.Cached, Tables: tablesOf(decision.Table),
	}
}

var operations = map[string]policy.Operation{"read": policy.SelectFromColumns, "write": policy.InsertIntoTable}

// addGrounds names the roles, projects and grants behind an allowed request for a table.
func addGrounds(ctx context.Context, d *audit.Decision, by *policy.Snapshot, caller *identity.Principal, request policy.Request) {
	if _, byLevel := request.Resource.Attributes["access_level"]; byLevel || d.ResourceType != "dataset" || len(d.Tables) == 0 || !by.BuiltIn() {
		return
	}
	name, _ := policy.TableName(d.Tables[0].Name)
	verdict, _ := by.For(caller).Allow(ctx, policy.Action{ // the request is decided; a failure here only leaves the grounds out
		Operation: operations[d.Action], Resource: policy.Resource{Kind: policy.Table, Name: name},
	})
	d.Tables[0].GrantedBy = verdict.Grounds
}

func tablesOf(p *policy.Protected) []audit.Table {
	if p == nil {
		return nil
	}
	table := audit.Table{Name: p.Name}
	for _, column := range slices.Sorted(maps.Keys(p.Masks)) {
		table.Masks = append(table.Masks, audit.Mask{Column: column, Expression: p.Masks[column].SQL, Rule: p.Masks[column].Identity})
	}
	for _, filter := range p.Filters {
		table.Filters = append(table.Filters, audit.Filter{Expression: filter.SQL, Rule: filter.Identity})
		table.Overrides = append(table.Overrides, filter.Overrides...)
	}
	return []audit.Table{table}
}
