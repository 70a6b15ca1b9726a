package main

import (
	"cmp"
	"fmt"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
)

const labelWidth = 14

// row prints lines in a column beside their label, and nothing if there are none.
// They may hold what users wrote in a view, a name or a stored rule.
func row(label string, lines ...string) {
	for line := range strings.Lines(audit.PrintableLines(strings.Join(lines, "\n"))) {
		fmt.Printf("%-*s%s\n", labelWidth, label, strings.TrimSuffix(line, "\n"))
		label = ""
	}
}

func printCaller(caller *identity.Principal, snapshot *policy.Snapshot) {
	who, model := fmt.Sprintf("%s (%s)", caller.Name, caller.Type), snapshot.Model()
	if caller.Type == identity.Service && model != nil && !model.HasAccount(caller.Name) {
		who += ", which matches no service account"
	}
	row("Caller", who)
	row("Issuer", caller.Issuer)
	row("Client", caller.Client)
	row("Groups", describeGroups(caller.Groups, model)...)
	row("Groups", caller.GroupsWarning())
	row("Scopes", strings.Join(caller.Scopes, " "))
	row("Policy", snapshot.Name()+", revision "+snapshot.Revision())
}

func describeGroups(groups []string, model *governance.Model) (lines []string) {
	if model == nil {
		return groups
	}
	width := 0
	for _, group := range groups {
		width = max(width, len(group))
	}
	for _, group := range groups {
		ids, hint := model.HeldBy(group)
		lines = append(lines, fmt.Sprintf("%-*s  %s", width, group, cmp.Or(strings.Join(ids, ", "), "matches no role or project"+hint)))
	}
	return lines
}

func printPlan(planned *plan.Plan) {
	d := planned.Decision
	fmt.Println()
	if planned.Refusal != nil {
		row("Decision", strings.TrimSpace("denied: "+d.Action+" "+d.ResourceID))
		row("Reason", withCause(planned.Refusal).Error())
		return
	}
	row("Decision", "allowed")
	row("Limits", describeLimits(planned)...)
	row("Functions", strings.Join(d.Functions, ", "))
	row("Warnings", planned.Warnings...)
	row("Held back", planned.HeldBack...)
	if planned.Fenced {
		row("Fenced", "no condition prunes a table that is behind the fence")
	}
	for _, table := range d.Tables {
		fmt.Println()
		printTable(table)
	}
	if planned.SQL != "" {
		fmt.Printf("\nSent to Trino\n%s\n", audit.PrintableLines(planned.Snapshot.ConcealSQL(planned.SQL)))
	}
}

func printTable(table audit.Table) {
	row("Table", table.Name)
	row("  through", table.Via...)
	row("  copied from", table.CopiedFrom...)
	row("  granted by", table.GrantedBy...)
	if table.Untraced {
		row("  columns", "any, since the view is trusted")
	} else {
		row("  columns", strings.Join(table.Columns, ", "))
	}
	for _, mask := range table.Masks {
		row("  mask", mask.Column+": "+mask.Expression+from(mask.Rule))
	}
	row("  searched", strings.Join(table.Searched, ", "))
	for _, filter := range table.Filters {
		row("  filter", filter.Expression+from(filter.Rule))
	}
	row("  override", table.Overrides...)
	if len(table.Masks)+len(table.Filters) == 0 {
		row("", "no mask or filter applies")
	}
}

func from(rule string) string {
	if rule == "" {
		return ""
	}
	return "\n  from " + rule
}

func describeLimits(planned *plan.Plan) (lines []string) {
	limits := planned.Limits
	if n := limits.MaxConcurrentQueries; n > 0 {
		lines = append(lines, fmt.Sprint(n, " at once"))
	}
	if n := limits.MaxQueriesPerMinute; n > 0 {
		lines = append(lines, fmt.Sprint(n, " a minute"))
	}
	if n := planned.Response.MaxRows; n > 0 {
		lines = append(lines, count(n, "row")+" in the result")
	}
	if limits.MaxQueryMemory != "" {
		lines = append(lines, limits.MaxQueryMemory+" of memory")
	}
	if len(limits.ClientTags) > 0 {
		lines = append(lines, "client tags "+strings.Join(limits.ClientTags, ", "))
	}
	if len(limits.RoutingGroups) > 0 {
		lines = append(lines, "routing groups "+strings.Join(limits.RoutingGroups, ", "))
	}
	if len(limits.ExtraCredentials) > 0 {
		lines = append(lines, "extra credentials "+strings.Join(limits.ExtraCredentials, ", "))
	}
	return lines
}
