package query

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// This file puts single questions to the policy, and words its denials as Trino does.

func table(name schema.Name, columns ...string) policy.Resource {
	return policy.Resource{Kind: policy.Table, Name: name, Columns: columns}
}

func user(name string) policy.Resource {
	return policy.Resource{Kind: policy.User, Name: schema.Name{Object: name}}
}

func function(name schema.Name) policy.Resource {
	return policy.Resource{Kind: policy.Function, Name: name}
}

// named returns the catalog, schema or table of that name.
func named(name schema.Name) policy.Resource {
	switch {
	case name.Schema == "":
		return policy.Resource{Kind: policy.Catalog, Name: name}
	case name.Object == "":
		return policy.Resource{Kind: policy.Schema, Name: name}
	}
	return table(name)
}

func catalogOf(name schema.Name) policy.Resource { return named(schema.Name{Catalog: name.Catalog}) }

func accessTo(name schema.Name) policy.Action {
	return policy.Action{Operation: policy.AccessCatalog, Resource: catalogOf(name)}
}

func selectFrom(name schema.Name, columns ...string) policy.Action {
	return policy.Action{Operation: policy.SelectFromColumns, Resource: table(name, columns...)}
}

// may asks about an action, after asking about the catalog that it is in.
func (p *planning) may(action policy.Action) (policy.Verdict, error) {
	if r := action.Resource; r.Name.Catalog != "" && (r.Kind != policy.Catalog || action.Operation == policy.ShowSchemas) && r.Name.Parent() != builtin {
		if verdict, err := p.ask.Allow(p.ctx, accessTo(r.Name)); !verdict.Allowed {
			return verdict, err
		}
	}
	return p.ask.Allow(p.ctx, action)
}

// require refuses the statement unless the action is allowed. The words
// complete "Cannot …".
func (p *planning) require(action policy.Action, words string, args ...any) error {
	verdict, err := p.may(action)
	if err != nil || verdict.Allowed {
		return err
	}
	return p.deny(action, verdict, "Cannot "+words, args...)
}

// deny returns the refusal of an action, which the audit event will be about.
func (p *planning) deny(action policy.Action, verdict policy.Verdict, format string, args ...any) error {
	p.recordAction(action)
	message := "Access Denied: " + fmt.Sprintf(format, args...)
	if verdict.Reason != "" {
		message += ": " + verdict.Reason
	}
	return failure.New(failure.PermissionDenied, "%s", message)
}

// governed returns the name under which rights to a table are held.
func governed(read *resolve.Read) schema.Name {
	if read.Base != nil {
		return read.Base.Name
	}
	return read.Name
}

// mayDescribe reports whether a table is named like "t$files". Which rights it
// needs is then known only once it has been looked up.
func mayDescribe(read *resolve.Read) bool { return strings.Contains(read.Name.Object, "$") }

// reachByName is reach before any look-up: the rights to "t" will do for "t$files".
func (p *planning) reachByName(read *resolve.Read) error {
	err := p.reach(read, read.Name)
	if i := strings.LastIndex(read.Name.Object, "$"); i > 0 && failure.Is(err, failure.PermissionDenied) && p.reach(read, within(read.Name, read.Name.Object[:i])) == nil {
		return nil
	}
	return err
}

// reach refuses to read a table unless the caller may know of the one that
// governs it, in the same words whether or not there is such a table.
func (p *planning) reach(read *resolve.Read, governing schema.Name) error {
	action := selectFrom(governing)
	verdict, err := p.may(action)
	if err != nil || verdict.Allowed {
		return err
	}
	// A policy may allow some columns and not the table as such.
	if listed, err := p.visible([][]string{governing.Parts()}); err != nil || listed[0] {
		return err
	}
	return p.deny(action, verdict, "Cannot select from table or view %s", read.Name)
}

// selections returns one question for each table, with every column that any
// of the reads uses.
func selections(op policy.Operation, reads []*resolve.Read) []policy.Action {
	actions := make([]policy.Action, 0, len(reads))
	places := make(map[schema.Name]int, len(reads))
	for _, read := range reads {
		names := namesOf(read)
		if read.Base != nil {
			names = namesOf(read.Base)
		}
		for _, name := range names {
			i, seen := places[name]
			if !seen {
				i, places[name] = len(actions), len(actions)
				actions = append(actions, policy.Action{Operation: op, Resource: table(name)})
			}
			if read.Base == nil { // else the guard asks about the columns of its base
				actions[i].Resource.Columns = union(actions[i].Resource.Columns, read.Used())
			}
		}
	}
	return actions
}

// union returns the names of both lists, sorted. It may reuse their memory.
func union(a, b []string) []string {
	if a != nil {
		b = append(a, b...)
	}
	slices.Sort(b)
	return slices.Compact(b)
}

// firstDenied returns the first of the actions that is denied, or nil.
func (p *planning) firstDenied(actions []policy.Action) (*policy.Action, policy.Verdict, error) {
	for i := range actions {
		if verdict, err := p.may(actions[i]); !verdict.Allowed {
			return &actions[i], verdict, err
		}
	}
	return nil, policy.Verdict{}, nil
}

// requireSelect asks for the columns that the statement itself uses.
func (p *planning) requireSelect(reads ...*resolve.Read) error {
	denied, verdict, err := p.firstDenied(selections(policy.SelectFromColumns, reads))
	if err != nil || denied == nil {
		return err
	}
	// Under * the caller has not named them, and may not be meant to know them all.
	var columns []string
	for _, read := range reads {
		for _, c := range read.Columns {
			if c.Named && slices.Contains(namesOf(read), denied.Resource.Name) && (read.Form != resolve.Subject || read == p.st.Target) {
				columns = union(columns, []string{c.Name})
			}
		}
	}
	if len(columns) < len(denied.Resource.Columns) { // the policy's reason may name the others
		if verdict, err = p.may(selectFrom(denied.Resource.Name, columns...)); err != nil {
			return err
		}
		if verdict.Allowed {
			columns, verdict.Reason = nil, "it has columns that you may not read; list those that DESCRIBE shows"
		}
	}
	if len(columns) == 0 {
		return p.deny(*denied, verdict, "Cannot select from table or view %s", denied.Resource.Name)
	}
	return p.deny(*denied, verdict, "Cannot select from columns [%s] in table or view %s", strings.Join(columns, ", "), denied.Resource.Name)
}

// unsupported refuses valid SQL that cannot be protected. The message names
// the construct and a way round, and docs/security.md lists it.
func (p *planning) unsupported(format string, args ...any) error {
	return p.st.Fail(p.st.Node.Pos(), failure.NotSupported, format, args...)
}
