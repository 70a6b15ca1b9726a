package governance

// File is one governance file as its author writes it. The store and the API
// have the same shapes, as JSON.
type File struct {
	// Version is that of the format. It must be 1.
	Version int `yaml:"version" json:"version,omitempty"`
	// EndsWith is a comment that must be the file's last line, so that a file
	// that was cut short is refused.
	EndsWith string `yaml:"ends_with" json:"ends_with,omitempty"`

	// Roles say what their members may do.
	Roles map[string]Role `yaml:"roles" json:"roles,omitempty"`
	// Projects say what data their members reach.
	Projects map[string]Project `yaml:"projects" json:"projects,omitempty"`
	// ServiceAccounts are named by their OAuth client id.
	ServiceAccounts map[string]ServiceAccount `yaml:"service_accounts" json:"service_accounts,omitempty"`
	// Anonymous says what can be read without a token.
	Anonymous *Anonymous `yaml:"anonymous" json:"anonymous,omitempty"`

	// FirstMatch gives access by ordered entries, as Trino's rules.json does.
	FirstMatch *FirstMatch `yaml:"first_match" json:"first_match,omitempty"`

	// Masks are defined once and used anywhere, beside the built-in ones.
	Masks map[string]CustomMask `yaml:"masks" json:"masks,omitempty"`
	// Tags list the schemas, tables, columns and fields that carry each tag.
	Tags map[string][]string `yaml:"tags" json:"tags,omitempty"`
	// Rules are protections that no role's level, project, grant or override lifts.
	Rules map[string]Rule `yaml:"rules" json:"rules,omitempty"`
	// Purposes are what a caller may say a session is for.
	Purposes map[string]Purpose `yaml:"purposes" json:"purposes,omitempty"`
	// Released lists the tables that inherit no protection from what is copied into them.
	Released []Release `yaml:"released" json:"released,omitempty"`
	// Overrides replace a project's filters for one person, for a time.
	Overrides []Override `yaml:"overrides" json:"overrides,omitempty"`

	// Grants give privileges to users, groups and roles.
	Grants []GrantRule `yaml:"grants" json:"grants,omitempty"`
	// ManagedAccess lists the catalogs and schemas in which owners cannot grant.
	ManagedAccess []string `yaml:"managed_access" json:"managed_access,omitempty"`
	// Private lists the names of tables that only their owners and their
	// project's service account can read; *__dbt_tmp and *__dbt_backup by default.
	Private []string `yaml:"private" json:"private,omitempty"`
	// TwoPerson makes a change that widens its own author's access wait for a second approver.
	TwoPerson bool `yaml:"two_person" json:"two_person,omitempty"`

	// Functions are open to all unless listed.
	Functions map[string]Permit `yaml:"functions" json:"functions,omitempty"`
	// TableFunctions are denied unless listed.
	TableFunctions map[string]Permit `yaml:"table_functions" json:"table_functions,omitempty"`
	// Procedures are denied unless listed.
	Procedures map[string]Permit `yaml:"procedures" json:"procedures,omitempty"`
	// SessionProperties are open to all unless listed, or known to be unsafe.
	SessionProperties map[string]Permit `yaml:"session_properties" json:"session_properties,omitempty"`

	// Scopes list, for each privilege, the OAuth scopes of which a token needs one.
	Scopes map[string][]string `yaml:"scopes" json:"scopes,omitempty"`

	// Acknowledged lists the warnings that are meant, and so are not given.
	Acknowledged []Acknowledgement `yaml:"acknowledged" json:"acknowledged,omitempty"`
}

// Role is what a group of people may do.
type Role struct {
	// Level decides whose masks, filters and limits hold for a member of several roles.
	Level int `yaml:"level" json:"level,omitempty"`
	// Unrestricted gives everything, in the clear.
	Unrestricted bool `yaml:"unrestricted" json:"unrestricted,omitempty"`
	// Tier is its members' rank in the API: analyst, admin or ops. It gives no data.
	Tier string `yaml:"tier" json:"tier,omitempty"`
	// Groups hold the role, as does the group of its own name. They may hold *.
	Groups []string `yaml:"groups" json:"groups,omitempty"`
	// Can lists privileges: describe, select, modify, create.
	Can []string `yaml:"can" json:"can,omitempty"`
	// Inherits adds the can and scope of other roles.
	Inherits []string `yaml:"inherits" json:"inherits,omitempty"`
	Reach
	Limits
}

// Project is a body of data and the rules for reading it.
type Project struct {
	// Extends adds masks, filters and denied columns to a project that is defined elsewhere.
	Extends bool `yaml:"extends" json:"extends,omitempty"`
	// Groups are members, as is the group of the project's own name.
	Groups []string `yaml:"groups" json:"groups,omitempty"`
	// Storage is the project's prefix in object storage; projects/<name>/ by default.
	Storage string `yaml:"storage" json:"storage,omitempty"`
	// Archived leaves members only reading.
	Archived bool `yaml:"archived" json:"archived,omitempty"`
	Reach
}

// ServiceAccount is a program that signs in as itself.
type ServiceAccount struct {
	// Project is the one in which the account has only its own masks and filters.
	Project string `yaml:"project" json:"project,omitempty"`
	// Can lists its privileges there and on its own scope.
	Can []string `yaml:"can" json:"can,omitempty"`
	// Impersonate lets it act as a person whom it names.
	Impersonate *Impersonate `yaml:"impersonate" json:"impersonate,omitempty"`
	Reach
	Limits
}

// Impersonate says as whom a service may act.
type Impersonate struct {
	// Groups are those of which the person must be in one.
	Groups []string `yaml:"groups" json:"groups,omitempty"`
}

// Anonymous is what a caller without a token may read.
type Anonymous struct {
	Reach
	Limits
}

// Reach is a set of tables and what is hidden in them.
type Reach struct {
	// Scope lists tables as catalog.schema.table, with * in any part.
	Scope []string `yaml:"scope" json:"scope,omitempty"`
	// DenyColumns lists columns that cannot be read at all.
	DenyColumns []DeniedColumn `yaml:"deny_columns" json:"deny_columns,omitempty"`
	// Masks replace the values of columns.
	Masks []MaskRule `yaml:"masks" json:"masks,omitempty"`
	// Filters leave rows out.
	Filters []FilterRule `yaml:"filters" json:"filters,omitempty"`
}

// Limits bound what each caller may run.
type Limits struct {
	// MaxConcurrentQueries makes further queries wait.
	MaxConcurrentQueries int `yaml:"max_concurrent_queries" json:"max_concurrent_queries,omitempty"`
	// MaxQueriesPerMinute refuses further queries.
	MaxQueriesPerMinute int `yaml:"max_queries_per_minute" json:"max_queries_per_minute,omitempty"`
	// MaxRows ends a query with an error once its result has more rows.
	MaxRows int `yaml:"max_rows" json:"max_rows,omitempty"`
	// MaxQueryMemory is a size such as 8GB.
	MaxQueryMemory string `yaml:"max_query_memory" json:"max_query_memory,omitempty"`
	// ClientTags are sent to Trino, to pick a resource group.
	ClientTags []string `yaml:"client_tags" json:"client_tags,omitempty"`
	// RoutingGroups are those of Trino Gateway that the caller may use, or * for any. The first is for a client that names none.
	RoutingGroups []string `yaml:"routing_groups" json:"routing_groups,omitempty"`
	// ExtraCredentials are the names of those that are passed on to Trino, or * for all.
	ExtraCredentials []string `yaml:"extra_credentials" json:"extra_credentials,omitempty"`
}

// MaskRule puts a mask on the columns that a pattern or a tag picks.
type MaskRule struct {
	// Column is catalog.schema.table.column, with * in any part. Further parts name a field inside it.
	Column string `yaml:"column" json:"column,omitempty"`
	// Tag picks the columns that carry it.
	Tag string `yaml:"tag" json:"tag,omitempty"`
	// Mask names a built-in or custom mask.
	Mask string `yaml:"mask" json:"mask,omitempty"`
	// Key names the key of a pseudonym; default by default.
	Key string `yaml:"key" json:"key,omitempty"`
	// Searchable lets = and IN against constants test the real value.
	Searchable bool `yaml:"searchable" json:"searchable,omitempty"`
	// IfExists lets a table be used while it lacks a column that the rule names in full.
	IfExists bool `yaml:"if_exists" json:"if_exists,omitempty"`
}

// FilterRule keeps the rows that meet a condition, given either as SQL or as
// a column, an operator and a value.
type FilterRule struct {
	// Table is catalog.schema.table, with * in any part.
	Table string `yaml:"table" json:"table,omitempty"`
	// Tag, in place of a table, picks each table that has a column of that tag.
	Tag string `yaml:"tag" json:"tag,omitempty"`
	// Where is a SQL condition. It may use claim('name') and, with a tag, col for the tagged column.
	Where string `yaml:"where" json:"where,omitempty"`
	// Column is the one to compare.
	Column string `yaml:"column" json:"column,omitempty"`
	// Op is =, !=, <, <=, >, >=, BETWEEN, IN, NOT IN, LIKE, IS NULL or IS NOT NULL.
	Op string `yaml:"op" json:"op,omitempty"`
	// Value is one value, or a list for BETWEEN, IN and NOT IN.
	Value any `yaml:"value" json:"value,omitempty"`
}

// CustomMask is a mask of the author's own.
type CustomMask struct {
	// Expression is SQL, in which col is the column.
	Expression string `yaml:"expression" json:"expression,omitempty"`
	// Types are those that it works on; on any other it gives NULL. All by default.
	Types []string `yaml:"types" json:"types,omitempty"`
}

// Rule is a set of protections for whomever it names.
type Rule struct {
	// To lists whom it binds, as in group:ext-*; everyone by default.
	To []string `yaml:"to" json:"to,omitempty"`
	// Except lists whom it does not bind.
	Except []string `yaml:"except" json:"except,omitempty"`
	// Deny lists the tables that cannot be read, written or listed.
	Deny []DeniedTable `yaml:"deny" json:"deny,omitempty"`
	Reach
	// MaxRows ends a query with an error once its result has more rows.
	MaxRows int `yaml:"max_rows" json:"max_rows,omitempty"`
}

// Purpose is a reason for a session, by which rules may hold or not.
type Purpose struct {
	// To lists who may name it.
	To []string `yaml:"to" json:"to,omitempty"`
	// Statement is shown to whoever does.
	Statement string `yaml:"statement" json:"statement,omitempty"`
}

// Acknowledgement is a warning that is meant.
type Acknowledgement struct {
	// Warning is a part of its text, in which * stands for any.
	Warning string `yaml:"warning" json:"warning,omitempty"`
	// Reason says why it is meant.
	Reason string `yaml:"reason" json:"reason,omitempty"`
}

// Override replaces or adds to a project's filters on a table, for one person.
// Several give the rows that meet any of them.
type Override struct {
	// Name is what audit events call it; user/project/table by default.
	Name string `yaml:"name" json:"name,omitempty"`
	// User is the person's name.
	User string `yaml:"user" json:"user,omitempty"`
	// Project is the one whose filters are replaced.
	Project string `yaml:"project" json:"project,omitempty"`
	FilterRule
	// Additive adds its rows to those that the person gets without it, and replaces nothing.
	Additive bool `yaml:"additive" json:"additive,omitempty"`
	// Reason says why it is needed.
	Reason string `yaml:"reason" json:"reason,omitempty"`
	// ApprovedBy names someone other than the user.
	ApprovedBy string `yaml:"approved_by" json:"approved_by,omitempty"`
	// Expires is a moment, or the last day (UTC) on which it holds.
	Expires string `yaml:"expires" json:"expires,omitempty"`
}

// GrantRule is a Grant as it is written.
type GrantRule struct {
	// Grantee is user:NAME, service:CLIENT, group:NAME or role:NAME.
	Grantee string `yaml:"grantee" json:"grantee,omitempty"`
	// Privilege is one that the object takes, such as select or ownership.
	Privilege string `yaml:"privilege" json:"privilege,omitempty"`
	// Object is catalog:C, schema:C.S, table:C.S.T, project:NAME, role:NAME or server.
	Object string `yaml:"object" json:"object,omitempty"`
	// Expires is a moment, or the last day (UTC) on which it holds.
	Expires string `yaml:"expires" json:"expires,omitempty"`
	// GrantedBy is the user or service that gave it.
	GrantedBy string `yaml:"granted_by" json:"granted_by,omitempty"`
	// Reason says why it was given.
	Reason string `yaml:"reason" json:"reason,omitempty"`
}

// Permit says who may use a function, procedure or session property.
type Permit struct {
	// Roles may use it.
	Roles []string `yaml:"roles" json:"roles,omitempty"`
	// ServiceAccounts may use it.
	ServiceAccounts []string `yaml:"service_accounts" json:"service_accounts,omitempty"`
	// OnDeny is "error" or, for a function, "null".
	OnDeny string `yaml:"on_deny" json:"on_deny,omitempty"`
}
