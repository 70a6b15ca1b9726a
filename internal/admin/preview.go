package admin

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
)

// This file shows whoever keeps a project's rules, and so may have no data, what
// its members get. It asks the policy about a made-up member, so it has no rules of its own.

// ProjectTable is the input that names a table in a project's scope.
type ProjectTable struct {
	Ref
	Table string `path:"table" maxLength:"1600" doc:"catalog.schema.table"`
}

// Governed is a table as a project's members get it, before the rules of their roles.
type Governed struct {
	Columns   []GovernedColumn `json:"columns" nullable:"false"`
	Predicate string           `json:"predicate" doc:"All the project's filters on it, as one condition. Empty for all rows."`
}

// GovernedColumn has the mask of the project's members.
type GovernedColumn struct {
	Column
	Denied bool `json:"denied"`
}

// TriedFilter is the input that adds a filter, only for the reply.
type TriedFilter struct {
	ProjectTable
	Body Condition
}

func (a *API) previewRoutes() {
	const tables = "/api/projects/{id}/tables"
	handle(a, "GET "+tables, "List a project's tables", signedIn, listProjectTables)
	handle(a, "GET "+tables+"/{table}", "Read a table as a project's members get it", signedIn, func(c *call, in *ProjectTable) (Governed, error) {
		return c.governed(*in, nil)
	})
	handle(a, "POST "+tables+"/{table}/try-filter", "Try a filter", signedIn, func(c *call, in *TriedFilter) (Governed, error) {
		return c.governed(in.ProjectTable, &in.Body)
	})
	handle(a, "POST "+tables+"/{table}/try-masks", "Try masks on a sample value", signedIn, tryMasks)
}

func (c *call) keptProject(id string) (governance.Holder, error) {
	if err := cmp.Or(c.Enforced(), keepsRulesOf(c.Authorizer, id)); err != nil {
		return governance.Holder{}, err
	}
	project, found := c.Snapshot().Model().Project(id)
	if !found {
		return project, notFound("project", id)
	}
	return project, nil
}

func (c *call) inScope(project governance.Holder, table schema.Name) bool {
	return table.Catalog != "system" && table.Schema != "information_schema" && !c.Snapshot().Model().IsPrivate(table) &&
		slices.ContainsFunc(project.Scope, func(pattern string) bool { return governance.Matches(pattern, table.Parts()...) })
}

func (c *call) keptTable(in ProjectTable) (governance.Holder, *schema.Table, error) {
	project, err := c.keptProject(in.ID)
	if err != nil {
		return project, nil, err
	}
	name, _, err := governance.ParseName(in.Table, false)
	if err != nil {
		return project, nil, authz.Invalidf("table", "%v", err)
	} else if !c.inScope(project, name) {
		return project, nil, notFound("table in this project named", in.Table)
	}
	table, err := c.api.Pipeline.Planner().Catalog().Table(c.ctx, name)
	return project, table, err
}

func listProjectTables(c *call, in *struct {
	Ref
	Paging
},
) (page Page[Object], err error) {
	project, err := c.keptProject(in.ID)
	if err != nil {
		return page, err
	}
	var rows [][]string
	for _, where := range schemasOf(project.Scope) {
		result, err := c.api.Trino.Rows(c.ctx, upstream.Session{}, "SELECT table_cat, table_schem, table_name FROM system.jdbc.tables WHERE "+where)
		if err != nil {
			return page, err
		}
		rows = append(rows, slices.DeleteFunc(result.Texts(), func(row []string) bool {
			return !c.inScope(project, schema.Name{Catalog: row[0], Schema: row[1], Object: row[2]})
		})...)
	}
	return pageOfNames(in.Paging, rows, nil)
}

// schemasOf returns conditions that between them hold for every table in a
// scope. Each names what it can, so that Trino lists no other catalog or schema.
func schemasOf(scope []string) (conditions []string) {
	for _, pattern := range scope {
		const wild = "any_part_at_all"
		terms := []string{"true"}
		if name, _, err := governance.ParseName(strings.ReplaceAll(pattern, "*", wild), false); err == nil {
			for i, column := range []string{"table_cat", "table_schem"} {
				if part := name.Parts()[i]; !strings.Contains(part, wild) {
					terms = append(terms, column+" = "+schema.QuoteText(part))
				}
			}
		}
		conditions = append(conditions, strings.Join(terms, " AND "))
	}
	slices.Sort(conditions)
	return slices.Compact(conditions)
}

// standIn returns the policy's answers for someone in the given groups and a
// role that only reads, and only for them has reach. Nothing is stored.
func (c *call) standIn(tx *store.Tx, groups []string, reach governance.Reach) (*policy.Evaluator, error) {
	name := "preview-" + newID()
	store.Roles.Put(tx, name, store.Role{Name: name, Role: governance.Role{Groups: []string{name}, Can: []string{"select"}, Reach: reach}})
	under, err := c.api.Engine.Candidate(tx.After())
	if err != nil {
		return nil, err
	}
	return under.For(&identity.Principal{
		Name: name, Type: identity.User, Groups: append([]string{name}, groups...), Scopes: allScopes(under.Model()), Claims: whatif.StandInClaims(under),
	}), nil
}

func (c *call) governed(in ProjectTable, added *Condition) (out Governed, err error) {
	project, table, err := c.keptTable(in)
	if err != nil {
		return out, err
	}
	tx := store.Begin(c.state)
	if added != nil {
		id, filter := newID(), store.Filter{Project: project.Name, FilterRule: Ask{Table: in.Table, Filter: added}.rule()}
		tried, err := c.api.rights.Try(c.ctx, c.Snapshot(), c.Actor, func(ch *authz.Change) error { return filters.create(ch, id, filter) })
		if err == nil {
			err = c.verify(tried)
		}
		if err != nil {
			return out, err
		}
		store.Filters.Put(tx, id, filter)
	}
	// Only the group of its own name, which is the last: a further one may hold other projects and roles too.
	ask, err := c.standIn(tx, project.Groups[max(0, len(project.Groups)-1):], governance.Reach{})
	if err != nil {
		return out, err
	}
	read := policy.Read{Table: table.Name, Columns: table.Columns}
	conditions, err := ask.RowFilters(c.ctx, read)
	if err != nil {
		return out, err
	}
	out.Predicate = allOf(conditions)
	out.Columns, err = c.governedColumns(ask, table)
	return out, err
}

func allOf(conditions []policy.Expression) string {
	texts := make([]string, len(conditions))
	for i, condition := range conditions {
		if texts[i] = condition.SQL; len(conditions) > 1 {
			texts[i] = "(" + condition.SQL + ")"
		}
	}
	return strings.Join(texts, "\nAND ")
}

func (c *call) governedColumns(ask *policy.Evaluator, table *schema.Table) ([]GovernedColumn, error) {
	masked, err := ask.Masks(c.ctx, policy.Read{Table: table.Name, Columns: table.Columns}, table.Columns)
	if err != nil {
		return nil, err
	}
	listed, err := ask.FilterColumns(c.ctx, table.Name, table.ColumnNames())
	if err != nil {
		return nil, err
	}
	columns, tags := make([]GovernedColumn, len(table.Columns)), tagsOf(c.Snapshot(), table.Name)
	for i, column := range table.Columns {
		columns[i] = GovernedColumn{Denied: !listed[i], Column: Column{
			Name: column.Name, Type: column.Type, Tags: tags(column.Name), Masked: masked[i].SQL != "", Mask: masked[i].Mask,
			FittingMasks: fittingMasks(c.Snapshot().Model(), column.Type), Operators: governance.Operators(column.Type),
		}}
	}
	return columns, nil
}
