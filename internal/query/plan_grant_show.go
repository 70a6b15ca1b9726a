package query

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/rights"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file lists the gateway's grants and roles, where Trino would list its own.

// row has a listing's values by column. One that is missing is NULL.
type row map[string]any

func rowsAs(columns []schema.Column, rows []row) string {
	values := make([][]any, len(rows))
	for i, r := range rows {
		for _, c := range columns {
			values[i] = append(values[i], r[c.Name])
		}
	}
	return rewrite.Rows(columns, values)
}

func (p *planning) judge() *rights.Judge { return rights.NewJudge(p.ctx, p.plan.Snapshot, p.actor()) }

// showsRights reports whether the statement is a SHOW that the gateway answers from its own records.
func (p *planning) showsRights() bool {
	switch n := p.st.Node.(type) {
	case *syntax.ShowGrants:
		return p.governs()
	case *syntax.Show:
		return p.governs() && slices.Contains([]syntax.ShowKind{syntax.ShowRoles, syntax.ShowCurrentRoles, syntax.ShowRoleGrants}, n.Kind)
	}
	return false
}

func (p *planning) showRights() (err error) {
	if n, ok := p.st.Node.(*syntax.ShowGrants); ok {
		return p.showGrants(n)
	}
	heading, source := "Role", "roles"
	switch p.st.Node.(*syntax.Show).Kind {
	case syntax.ShowCurrentRoles:
		source = "enabled_roles"
	case syntax.ShowRoleGrants:
		heading, source = "Role Grants", "enabled_roles"
	}
	rows, err := ownListings[source](p, nil)
	for _, r := range rows {
		r[heading] = r["role_name"]
	}
	p.decided.Answer = rowsAs([]schema.Column{{Name: heading, Type: "varchar"}}, rows)
	return err
}

var grantColumns = []schema.Column{
	{Name: "Grantor", Type: "varchar"}, {Name: "Grantor Type", Type: "varchar"}, {Name: "Grantee", Type: "varchar"}, {Name: "Grantee Type", Type: "varchar"},
	{Name: "Catalog", Type: "varchar"}, {Name: "Schema", Type: "varchar"}, {Name: "Table", Type: "varchar"},
	{Name: "Privilege", Type: "varchar"}, {Name: "Grantable", Type: "varchar"}, {Name: "With Hierarchy", Type: "varchar"},
}

// showGrants lists the grants that hold on an object, inherited ones too, or else all.
func (p *planning) showGrants(n *syntax.ShowGrants) error {
	pick := (*governance.Grants).All
	if n.Object != nil {
		on, err := p.grantObject(n.Object)
		if err != nil {
			return err
		}
		p.recordAction(policy.Action{Operation: policy.ShowGrants, Resource: policy.ResourceOf(on)})
		pick = func(set *governance.Grants) iter.Seq[*governance.Grant] { return set.Over(on) }
	}
	grants, err := p.visibleGrants(pick, "Name an object with ON")
	rows := make([]row, len(grants))
	for i, g := range grants {
		rows[i] = row{}
		for j, value := range p.grantValues(g) {
			rows[i][grantColumns[j].Name] = value
		}
	}
	p.decided.Answer = rowsAs(grantColumns, rows)
	return err
}

// maxGrantsListed keeps a listing of grants within the length of a statement.
const maxGrantsListed = 4000

func (p *planning) visibleGrants(pick func(*governance.Grants) iter.Seq[*governance.Grant], narrower string) ([]*governance.Grant, error) {
	snapshot := p.plan.Snapshot
	grants, err := p.judge().Visible(func(yield func(*governance.Grant) bool) {
		for _, set := range []*governance.Grants{snapshot.Model().Grants(), snapshot.State().Grants()} {
			for g := range pick(set) {
				if !yield(g) {
					return
				}
			}
		}
	}, maxGrantsListed+1)
	if len(grants) > maxGrantsListed {
		return nil, failure.New(failure.QueryRejected, "There are more than %d grants to list. %s, or page through /api/grants", maxGrantsListed, narrower)
	}
	return grants, err
}

// grantValues are in the order of both SHOW GRANTS and table_privileges.
func (p *planning) grantValues(g *governance.Grant) []any {
	orNull := func(text string) any {
		if text == "" {
			return nil
		}
		return text
	}
	grantor, grantorType := p.spell(g.GrantedBy)
	grantee, granteeType := p.spell(g.Grantee)
	name := g.Object.Name
	if !g.Object.IsData() {
		name.Object = g.Object.String()
	}
	option := governance.Grant{Grantee: g.Grantee, Object: g.Object, Privilege: governance.PassGrants}
	grantable := g.Privilege == governance.Ownership || slices.Contains(governance.DataPrivileges, g.Privilege) &&
		(p.plan.Snapshot.State().Grants().Has(&option) || p.plan.Snapshot.Model().Grants().Has(&option))
	return []any{
		orNull(grantor), orNull(grantorType), grantee, granteeType, orNull(name.Catalog), orNull(name.Schema), orNull(name.Object),
		strings.ToUpper(g.Privilege), yesOrNo(grantable), yesOrNo(g.Object.Kind != governance.Table && g.Object.Kind != governance.RoleObject),
	}
}

func yesOrNo(yes bool) string {
	if yes {
		return "YES"
	}
	return "NO"
}

// spell returns a grantee as the bare name that means it in a REVOKE, which is how dbt uses a listing.
func (p *planning) spell(g governance.Grantee) (name, kind string) {
	kind, name = g.Split()
	isAccount := p.plan.Snapshot.Model().HasAccount(name)
	if bare := kind == governance.ToUser && !isAccount || kind == governance.ToService && isAccount; !bare || hasKind(name) {
		name = string(g)
	}
	return name, strings.ToUpper(kind)
}

// ownListings are the tables of information_schema whose rows are the gateway's.
var ownListings = map[string]func(*planning, *resolve.Read) ([]row, error){
	"table_privileges": (*planning).tablePrivileges,
	"roles":            (*planning).allRoles,
	"enabled_roles":    (*planning).ownRoles,
	"applicable_roles": (*planning).ownRoles,
}

func (p *planning) isOwnListing(name schema.Name) bool {
	return name.Schema == "information_schema" && ownListings[name.Object] != nil && p.governs()
}

var privilegeColumns = []string{
	"grantor", "grantor_type", "grantee", "grantee_type", "table_catalog", "table_schema", "table_name", "privilege_type", "is_grantable", "with_hierarchy",
}

// tablePrivileges lists what was granted on the tables themselves, and not
// ownership or what is inherited: dbt revokes each row that its model lacks.
func (p *planning) tablePrivileges(read *resolve.Read) (rows []row, err error) {
	in := schema.Name{Catalog: read.Name.Catalog, Schema: equated(read, "table_schema")}
	table := equated(read, "table_name")
	if in.Schema != "" {
		in.Object = table
	}
	grants, err := p.visibleGrants(func(set *governance.Grants) iter.Seq[*governance.Grant] {
		return func(yield func(*governance.Grant) bool) {
			for g := range set.Inside(governance.DataObject(in)) {
				name := g.Object.Name.Object
				if name != "" && name == cmp.Or(table, name) && slices.Contains(governance.DataPrivileges, g.Privilege) && !yield(g) {
					return
				}
			}
		}
	}, "Add a condition such as table_schema = '…'")
	for _, g := range grants {
		r := row{}
		for i, value := range p.grantValues(g) {
			r[privilegeColumns[i]] = value
		}
		rows = append(rows, r)
	}
	return rows, err
}

// equated returns the text that a condition of the read holds a column to, or "".
func equated(read *resolve.Read, column string) string {
	for _, c := range read.Conditions {
		if len(c.Refs) != 1 || c.Refs[0].Column.Name != column || len(c.Through) > 0 {
			continue
		}
		parsed, err := syntax.ParseExpression(c.Span.Text(c.Unit.SQL))
		if err != nil {
			continue
		}
		if test, ok := parsed.Expr.(*syntax.Comparison); ok && test.Op == syntax.Equal && test.Left.Pos().End == c.Refs[0].End-c.Span.Start {
			if literal, ok := test.Right.(*syntax.Literal); ok && literal.Kind == syntax.StringLiteral {
				return literal.Value
			}
		}
	}
	return ""
}

// allRoles lists the caller's roles and those that it may assign; all, if it may create one.
func (p *planning) allRoles(*resolve.Read) (rows []row, err error) {
	judge := p.judge()
	creates, err := judge.Allows(policy.CreateRole, rights.Server)
	if err != nil {
		return nil, err
	}
	for _, name := range p.plan.Snapshot.Model().RoleNames() {
		shown := policy.Verdict{Allowed: creates.Allowed || judge.Is(governance.NewGrantee(governance.ToRole, name))}
		if !shown.Allowed {
			if shown, err = judge.Allows(policy.ShowGrants, governance.NamedObject(governance.RoleObject, name)); err != nil {
				return nil, err
			}
		}
		if shown.Allowed {
			rows = append(rows, row{"role_name": name})
		}
	}
	return rows, nil
}

// ownRoles lists those that the caller has, by its token or by a grant.
func (p *planning) ownRoles(*resolve.Read) (rows []row, err error) {
	judge := p.judge()
	grantee, kind := p.spell(judge.Self())
	for _, name := range p.plan.Snapshot.Model().RoleNames() {
		if !judge.Is(governance.NewGrantee(governance.ToRole, name)) {
			continue
		}
		assigns, err := judge.Allows(policy.ManageGrants, governance.NamedObject(governance.RoleObject, name))
		if err != nil {
			return nil, err
		}
		rows = append(rows, row{"role_name": name, "grantee": grantee, "grantee_type": kind, "is_grantable": yesOrNo(assigns.Allowed)})
	}
	return rows, nil
}
