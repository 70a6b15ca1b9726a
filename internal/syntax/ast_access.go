package syntax

// Principal is a user or a role. Only a grantor can be one of the last two
// forms, which have no Name.
//
//	[USER | ROLE] name | CURRENT_USER | CURRENT_ROLE
type Principal struct {
	isNode
	Span
	Kind string // the keyword in upper case, or ""
	Name *Identifier
}

// GrantVerb is the first keyword of a [Grant] or a [GrantRoles].
type GrantVerb string

// The verbs.
const (
	GrantRights  GrantVerb = "GRANT"
	DenyRights   GrantVerb = "DENY"
	RevokeRights GrantVerb = "REVOKE"
)

// Grant changes who has privileges on an object.
//
//	GRANT {privilege, ... | ALL PRIVILEGES} ON object TO grantee [WITH GRANT OPTION]
//	DENY {privilege, ... | ALL PRIVILEGES} ON object TO grantee
//	REVOKE [GRANT OPTION FOR] {privilege, ... | ALL PRIVILEGES} ON object FROM grantee
type Grant struct {
	isStatement
	Span
	Verb        GrantVerb
	Privileges  []string // in upper case; nil for ALL PRIVILEGES
	Object      *GrantObject
	Grantee     *Principal
	GrantOption bool
}

// GrantObject is what privileges apply to. Without a Kind it is a table.
//
//	[BRANCH branch IN] [kind] name
type GrantObject struct {
	isNode
	Span
	Branch *Identifier
	Kind   ObjectKind
	Name   *QualifiedName
}

// IsServer reports whether it is the bare word SERVER, by which the gateway means itself.
func (o *GrantObject) IsServer() bool {
	first := o.Name.Parts[0]
	return o.Kind == "" && len(o.Name.Parts) == 1 && !first.Quoted && first.Name == "server"
}

// IsData reports whether it is a catalog, a schema, a table or a view.
func (o *GrantObject) IsData() bool {
	return o.Kind == "" && !o.IsServer() || o.Kind == TableObject || o.Kind == ViewObject || o.Kind == SchemaObject || o.Kind == CatalogObject
}

// GrantRoles changes who has roles.
//
//	GRANT role, ... TO grantee, ... [WITH ADMIN OPTION] [GRANTED BY grantor] [IN catalog]
//	REVOKE [ADMIN OPTION FOR] role, ... FROM grantee, ... [GRANTED BY grantor] [IN catalog]
type GrantRoles struct {
	isStatement
	Span
	Verb        GrantVerb
	Roles       []*Identifier
	Grantees    []*Principal
	AdminOption bool
	Grantor     *Principal
	Catalog     *Identifier
}

// CreateRole adds a role.
//
//	CREATE ROLE name [WITH ADMIN grantor] [IN catalog]
type CreateRole struct {
	isStatement
	Span
	Name    *Identifier
	Admin   *Principal
	Catalog *Identifier
}

// DropRole removes a role.
//
//	DROP ROLE [IF EXISTS] name [IN catalog]
type DropRole struct {
	isStatement
	Span
	IfExists bool
	Name     *Identifier
	Catalog  *Identifier
}

// SetRole picks the session's roles. Role is nil for ALL and NONE.
//
//	SET ROLE {ALL | NONE | role} [IN catalog]
type SetRole struct {
	isStatement
	Span
	All     bool
	Role    *Identifier
	Catalog *Identifier
}

// SessionAuthorization changes the session's user. User is nil for RESET.
//
//	SET SESSION AUTHORIZATION {name | 'name'}
//	RESET SESSION AUTHORIZATION
type SessionAuthorization struct {
	isStatement
	Span
	User Expr // an *Identifier or a string *Literal
}
