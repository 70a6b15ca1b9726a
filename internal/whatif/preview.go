package whatif

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

// Preview shows whoever manages a project's rules, and so may have no data, what its
// members get. It asks the policy about a made-up member, so it has no rules of its own.
type Preview struct {
	Engine  *policy.Engine
	Planner *plan.Planner
	Trino   *upstream.Client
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

func managedProject(c *workflow.Call, id string) (governance.Holder, error) {
	if err := cmp.Or(c.Enforced(), workflow.RequireManageRules(c.Authorizer, id)); err != nil {
		return governance.Holder{}, err
	}
	project, found := c.Snapshot().Model().Project(id)
	if !found {
		return project, workflow.NotFound("project", id)
	}
	return project, nil
}

func (p Preview) managedTable(c *workflow.Call, id, tableName string) (governance.Holder, *schema.Table, error) {
	project, err := managedProject(c, id)
	if err != nil {
		return project, nil, err
	}
	name, _, err := governance.ParseName(tableName, false)
	if err != nil {
		return project, nil, authz.Invalidf("table", "%v", err)
	} else if !c.InScope(project, name) {
		return project, nil, workflow.NotFound("table in this project named", tableName)
	}
	table, err := p.Planner.Catalog().Table(c.Ctx, name)
	return project, table, err
}

// Tables returns the catalog, schema and name of each table in a project's scope.
func (p Preview) Tables(c *workflow.Call, id string) (rows [][]string, err error) {
	project, err := managedProject(c, id)
	if err != nil {
		return nil, err
	}
	for _, where := range schemasOf(project.Scope) {
		result, err := p.Trino.Rows(c.Ctx, upstream.Session{}, "SELECT table_cat, table_schem, table_name FROM system.jdbc.tables WHERE "+where)
		if err != nil {
			return nil, err
		}
		rows = append(rows, slices.DeleteFunc(result.Texts(), func(row []string) bool {
			return !c.InScope(project, schema.Name{Catalog: row[0], Schema: row[1], Object: row[2]})
		})...)
	}
	return rows, nil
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

// madeUpReader returns the policy's answers for someone in the given groups and a
// role that only reads, and only for them has reach. Nothing is stored.
func (p Preview) madeUpReader(tx *store.Tx, groups []string, reach governance.Reach) (*policy.Evaluator, error) {
	name := "preview-" + workflow.NewID()
	store.Roles.Put(tx, name, store.Role{Name: name, Role: governance.Role{Groups: []string{name}, Can: []string{"select"}, Reach: reach}})
	under, err := p.Engine.Candidate(tx.After())
	if err != nil {
		return nil, err
	}
	return under.For(&identity.Principal{
		Name: name, Type: identity.User, Groups: append([]string{name}, groups...), Scopes: allScopes(under.Model()), Claims: placeholderClaims(under),
	}), nil
}

// Table returns a table as a project's members get it. added may be a filter to try.
func (p Preview) Table(c *workflow.Call, id, name string, added *workflow.Condition) (out Governed, err error) {
	project, table, err := p.managedTable(c, id, name)
	if err != nil {
		return out, err
	}
	tx := store.Begin(c.State)
	if added != nil {
		id, filter := workflow.NewID(), store.Filter{Project: project.Name, FilterRule: added.Rule(name)}
		if err := c.Verify(func(ch *authz.Change) error { return workflow.Filters.Add(ch, id, filter) }); err != nil {
			return out, err
		}
		store.Filters.Put(tx, id, filter)
	}
	// Only the group of its own name, which is the last: a further one may hold other projects and roles too.
	ask, err := p.madeUpReader(tx, project.Groups[max(0, len(project.Groups)-1):], governance.Reach{})
	if err != nil {
		return out, err
	}
	read := policy.Read{Table: table.Name, Columns: table.Columns}
	conditions, err := projectFilters(c, ask, read)
	if err != nil {
		return out, err
	}
	masks, err := ask.Masks(c.Ctx, read, table.Columns)
	if err != nil {
		return out, err
	}
	listed, err := ask.FilterColumns(c.Ctx, table.Name, table.ColumnNames())
	if err != nil {
		return out, err
	}
	out = Governed{Columns: []GovernedColumn{}, Predicate: c.Snapshot().ConcealSQL(predicateOf(conditions))}
	for i, column := range ColumnsOf(c.Snapshot(), table.Name, table.Columns) {
		column.Masked, column.Mask = masks[i].SQL != "", masks[i].Mask
		out.Columns = append(out.Columns, GovernedColumn{column, !listed[i]})
	}
	return out, nil
}

// projectFilters leaves out those that a made-up member gets as anyone would, whose text is not a project's to
// show: the filters of a copy's sources, of the rules for everyone, of first_match, and of a role that all groups have.
func projectFilters(c *workflow.Call, ask *policy.Evaluator, read policy.Read) ([]policy.Expression, error) {
	read.Own = true
	all, err := ask.RowFilters(c.Ctx, read)
	return slices.DeleteFunc(slices.Clone(all), func(filter policy.Expression) bool {
		return strings.HasPrefix(filter.Identity, "rule ") || strings.HasPrefix(filter.Identity, "role ") || strings.HasPrefix(filter.Identity, governance.EntryKind)
	}), err
}

func predicateOf(conditions []policy.Expression) string {
	var texts []string
	for _, condition := range conditions {
		texts = append(texts, condition.SQL)
	}
	return allOf(texts, "\n")
}
