package plan

import (
	"cmp"
	"iter"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// grantLister lists the gateway's grants and roles, where Trino would list its own.
type grantLister struct{ *access }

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

func (gl grantLister) authorizer() *authz.Authorizer {
	return authz.NewAuthorizer(gl.ctx, gl.snapshot, gl.actor())
}

var grantColumns = []schema.Column{
	{Name: "Grantor", Type: "varchar"}, {Name: "Grantor Type", Type: "varchar"}, {Name: "Grantee", Type: "varchar"}, {Name: "Grantee Type", Type: "varchar"},
	{Name: "Catalog", Type: "varchar"}, {Name: "Schema", Type: "varchar"}, {Name: "Table", Type: "varchar"},
	{Name: "Privilege", Type: "varchar"}, {Name: "Grantable", Type: "varchar"}, {Name: "With Hierarchy", Type: "varchar"},
}

// grantRows returns grants as SHOW GRANTS or table_privileges has them.
func (gl grantLister) grantRows(grants []*governance.Grant, column func(int) string) []row {
	rows := make([]row, len(grants))
	for i, g := range grants {
		rows[i] = row{}
		for j, value := range gl.grantValues(g) {
			rows[i][column(j)] = value
		}
	}
	return rows
}

// maxGrantsListed keeps a listing of grants within the length of a statement.
const maxGrantsListed = 4000

func (gl grantLister) visibleGrants(pick func(*governance.Grants) iter.Seq[*governance.Grant], narrower string) ([]*governance.Grant, error) {
	snapshot := gl.snapshot
	grants, err := gl.authorizer().Visible(func(yield func(*governance.Grant) bool) {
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
func (gl grantLister) grantValues(g *governance.Grant) []any {
	orNull := func(text string) any {
		if text == "" {
			return nil
		}
		return text
	}
	grantor, grantorType := gl.spell(g.GrantedBy)
	grantee, granteeType := gl.spell(g.Grantee)
	name := g.Object.Name
	if !g.Object.IsData() {
		name.Object = g.Object.String()
	}
	option := governance.Grant{Grantee: g.Grantee, Object: g.Object, Privilege: governance.PassGrants}
	grantable := g.Privilege == governance.Ownership || governance.IsDataPrivilege(g.Privilege) &&
		(gl.snapshot.State().Grants().Has(&option) || gl.snapshot.Model().Grants().Has(&option))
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
func (gl grantLister) spell(g governance.Grantee) (name, kind string) {
	kind, name = g.Split()
	isAccount := gl.snapshot.Model().HasAccount(name)
	if bare := kind == governance.ToUser && !isAccount || kind == governance.ToService && isAccount; !bare || hasKind(name) {
		name = string(g)
	}
	return name, strings.ToUpper(kind)
}

// ownListings are the tables of information_schema whose rows are the gateway's.
var ownListings = map[string]func(grantLister, *resolve.Read) ([]row, error){
	"table_privileges": grantLister.tablePrivileges,
	"roles":            grantLister.allRoles,
	"enabled_roles":    grantLister.ownRoles,
	"applicable_roles": grantLister.ownRoles,
}

var privilegeColumns = []string{
	"grantor", "grantor_type", "grantee", "grantee_type", "table_catalog", "table_schema", "table_name", "privilege_type", "is_grantable", "with_hierarchy",
}

// tablePrivileges lists what was granted on the tables themselves, and not
// ownership or what is inherited: dbt revokes each row that its model lacks.
func (gl grantLister) tablePrivileges(read *resolve.Read) ([]row, error) {
	in := schema.Name{Catalog: read.Name.Catalog, Schema: equated(read, "table_schema")}
	table := equated(read, "table_name")
	if in.Schema != "" {
		in.Object = table
	}
	grants, err := gl.visibleGrants(func(set *governance.Grants) iter.Seq[*governance.Grant] {
		return func(yield func(*governance.Grant) bool) {
			for g := range set.Inside(governance.DataObject(in)) {
				name := g.Object.Name.Object
				if name != "" && name == cmp.Or(table, name) && governance.IsDataPrivilege(g.Privilege) && !yield(g) {
					return
				}
			}
		}
	}, "Add a condition such as table_schema = '…'")
	return gl.grantRows(grants, func(i int) string { return privilegeColumns[i] }), err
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
func (gl grantLister) allRoles(*resolve.Read) (rows []row, err error) {
	authorizer := gl.authorizer()
	creates, err := authorizer.Allows(policy.CreateRole, authz.Server)
	if err != nil {
		return nil, err
	}
	for _, name := range gl.snapshot.Model().RoleNames() {
		shown := policy.Verdict{Allowed: creates.Allowed || authorizer.Is(governance.NewGrantee(governance.ToRole, name))}
		if !shown.Allowed {
			if shown, err = authorizer.Allows(policy.ShowGrants, governance.NamedObject(governance.RoleObject, name)); err != nil {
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
func (gl grantLister) ownRoles(*resolve.Read) (rows []row, err error) {
	authorizer := gl.authorizer()
	grantee, kind := gl.spell(authorizer.Self())
	for _, name := range gl.snapshot.Model().RoleNames() {
		if !authorizer.Is(governance.NewGrantee(governance.ToRole, name)) {
			continue
		}
		assigns, err := authorizer.Allows(policy.ManageGrants, governance.NamedObject(governance.RoleObject, name))
		if err != nil {
			return nil, err
		}
		rows = append(rows, row{"role_name": name, "grantee": grantee, "grantee_type": kind, "is_grantable": yesOrNo(assigns.Allowed)})
	}
	return rows, nil
}
