package policy

import (
	"sluice/internal/governance"
	"sluice/internal/schema"
)

// Kind says what a Resource names, and so which key it has in the input.
type Kind uint8

// The kinds of resource.
const (
	None Kind = iota
	Catalog
	Schema
	Table // views too
	Function
	User
	SystemSessionProperty
	CatalogSessionProperty
	Project
	Role
	Purpose
)

// Resource is what an operation acts on.
type Resource struct {
	Kind Kind
	// Name has the parts that the kind needs. A User, Project, Role, Purpose and
	// SystemSessionProperty have only Object; a CatalogSessionProperty has
	// Catalog and Object.
	Name schema.Name
	// Columns is sent with the operations that have columns; nil is sent as [].
	Columns    []string
	Properties map[string]any
	// Procedure is the procedure of an ExecuteTableProcedure.
	Procedure string
	// TableFunction tells a table function from a scalar one, which the
	// plugin does not. It is sent as function.functionKind = "table".
	TableFunction bool
}

// ResourceOf returns the resource for what a grant is on. The server is none.
func ResourceOf(o governance.Object) Resource {
	return Resource{Kind: objectKinds[o.Kind], Name: o.Name}
}

var objectKinds = map[governance.ObjectKind]Kind{
	governance.Catalog: Catalog, governance.Schema: Schema, governance.Table: Table,
	governance.ProjectObject: Project, governance.RoleObject: Role,
}

// Grantee is the new owner in a Set…Authorization.
type Grantee struct {
	Type string // USER or ROLE
	Name string
}

// Action is one question for data.trino.allow.
type Action struct {
	Operation        Operation
	Resource, Target Resource
	Grantee          *Grantee
	// Privilege is the one that a PassPrivilege would pass on.
	Privilege string
}

// Verdict is the answer to an Action.
type Verdict struct {
	Allowed bool
	// Reason explains a denial to the caller. It may be empty.
	Reason string
	// Grounds name the roles, projects and grants that allow an action on data.
	// They are for auditors, and shared: do not change them.
	Grounds []string
	// Null is set for a denied function whose calls give NULL, not an error.
	Null bool
}

// Read is one use of a table, for which masks and filters are wanted.
type Read struct {
	Table schema.Name
	// Views are those through which the table is reached, outermost first.
	Views []schema.Name
	// Columns are all of the table's. RowFilters needs their types.
	Columns []schema.Column
	// Own leaves out what the table inherits as a copy.
	Own bool

	inherited map[string]inheritance // by column
}

// Expression is a mask or a row filter.
type Expression struct {
	SQL string
	// Identity labels the rule behind it, for the audit event and explain.
	Identity string
	// Mask is the name that a governance file has for it, if it is a mask of one.
	Mask string
	// Rank is higher for a mask that shows less. It is 0 if nobody can say how much
	// one shows: a custom mask that reads data, or one from Rego of the user's own.
	Rank int
	// Overrides name those that it is made from. They are shared: do not change them.
	Overrides []string

	// Searchable is set for a mask under which = and IN may test the real value.
	Searchable bool
	// Fields are set, with the Type that SQL has, for a mask on parts of a value.
	Fields []FieldMask
	Type   string
	// Inherited is set for a filter that is written for the source of a copy.
	Inherited *Inherited
}

// FieldMask is the mask on one path.
type FieldMask struct {
	Path []string
	Mask string
}

// Masks returns the names of those that it applies.
func (e Expression) Masks() (names []string) {
	for _, f := range e.Fields {
		names = append(names, f.Mask)
	}
	if names == nil {
		return []string{e.Mask}
	}
	return names
}

// Inherited says how a source's filter can hold on a copy.
type Inherited struct {
	Source *schema.Table
	// Carried has the copy's name for each column of the source that it has unchanged.
	Carried map[string]string
	// Exempt is set if the caller owns the copy, and may read it where the filter cannot hold.
	Exempt bool
}

// Limits bound what one caller may run. A zero value means no limit.
type Limits struct {
	MaxConcurrentQueries int
	MaxQueriesPerMinute  int
	MaxRows              int    // of a result
	MaxQueryMemory       string // as Trino writes sizes: 8GB
	ClientTags           []string
	// These two allow nothing but the names that they list, or with "*" all.
	RoutingGroups, ExtraCredentials []string
}
