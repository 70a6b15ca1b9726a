package governance

// File is one governance file as its author writes it.
type File struct {
	// Version is that of the format. It must be 1.
	Version int `yaml:"version"`
	// EndsWith is a comment that must be the file's last line, so that a file
	// that was cut short is refused.
	EndsWith string `yaml:"ends_with"`

	// Roles say what their members may do.
	Roles map[string]Role `yaml:"roles"`
	// Projects say what data their members reach.
	Projects map[string]Project `yaml:"projects"`
	// ServiceAccounts are named by their OAuth client id.
	ServiceAccounts map[string]ServiceAccount `yaml:"service_accounts"`
	// Anonymous says what can be read without a token.
	Anonymous *Anonymous `yaml:"anonymous"`

	// Masks are defined once and used anywhere, beside the eight built-in ones.
	Masks map[string]CustomMask `yaml:"masks"`
	// Tags list the columns that carry each tag.
	Tags map[string][]string `yaml:"tags"`
	// Overrides replace a project's filters for one person, for a time.
	Overrides []Override `yaml:"overrides"`

	// Functions are open to all unless listed.
	Functions map[string]Permit `yaml:"functions"`
	// TableFunctions are denied unless listed.
	TableFunctions map[string]Permit `yaml:"table_functions"`
	// Procedures are denied unless listed.
	Procedures map[string]Permit `yaml:"procedures"`
	// SessionProperties are open to all unless listed, or known to be unsafe.
	SessionProperties map[string]Permit `yaml:"session_properties"`

	// Scopes list, for each privilege, the OAuth scopes of which a token needs one.
	Scopes map[string][]string `yaml:"scopes"`
}

// Role is what a group of people may do.
type Role struct {
	// Level decides whose masks, filters and limits hold for a member of several roles.
	Level int `yaml:"level"`
	// Unrestricted gives everything, in the clear.
	Unrestricted bool `yaml:"unrestricted"`
	// Groups hold the role, as does the group of its own name.
	Groups []string `yaml:"groups"`
	// Can lists privileges: describe, select, modify, create.
	Can []string `yaml:"can"`
	// Inherits adds the can and scope of other roles.
	Inherits []string `yaml:"inherits"`
	Reach
	Limits
}

// Project is a body of data and the rules for reading it.
type Project struct {
	// Groups are members, as is the group of the project's own name.
	Groups []string `yaml:"groups"`
	// Storage is the project's prefix in object storage; projects/<name>/ by default.
	Storage string `yaml:"storage"`
	// Archived leaves members only reading.
	Archived bool `yaml:"archived"`
	Reach
}

// ServiceAccount is a program that signs in as itself.
type ServiceAccount struct {
	// Project is the one in which the account has only its own masks and filters.
	Project string `yaml:"project"`
	// Can lists its privileges there and on its own scope.
	Can []string `yaml:"can"`
	// Impersonate lets it act as a person whom it names.
	Impersonate *Impersonate `yaml:"impersonate"`
	Reach
	Limits
}

// Impersonate says as whom a service may act.
type Impersonate struct {
	// Groups are those of which the person must be in one.
	Groups []string `yaml:"groups"`
}

// Anonymous is what a caller without a token may read.
type Anonymous struct {
	Reach
	Limits
}

// Reach is a set of tables and what is hidden in them.
type Reach struct {
	// Scope lists tables as catalog.schema.table, with * in any part.
	Scope []string `yaml:"scope"`
	// DenyColumns lists columns that cannot be read at all.
	DenyColumns []string `yaml:"deny_columns"`
	// Masks replace the values of columns.
	Masks []MaskRule `yaml:"masks"`
	// Filters leave rows out.
	Filters []FilterRule `yaml:"filters"`
}

// Limits bound what each caller may run.
type Limits struct {
	// MaxConcurrentQueries makes further queries wait.
	MaxConcurrentQueries int `yaml:"max_concurrent_queries"`
	// MaxQueriesPerMinute refuses further queries.
	MaxQueriesPerMinute int `yaml:"max_queries_per_minute"`
	// MaxQueryMemory is a size such as 8GB.
	MaxQueryMemory string `yaml:"max_query_memory"`
	// ClientTags are sent to Trino, to pick a resource group.
	ClientTags []string `yaml:"client_tags"`
}

// MaskRule puts a mask on the columns that a pattern or a tag picks.
type MaskRule struct {
	// Column is catalog.schema.table.column, with * in any part.
	Column string `yaml:"column"`
	// Tag picks the columns that carry it.
	Tag string `yaml:"tag"`
	// Mask names a built-in or custom mask.
	Mask string `yaml:"mask"`
}

// FilterRule keeps the rows that meet a condition, given either as SQL or as
// a column, an operator and a value.
type FilterRule struct {
	// Table is catalog.schema.table, with * in any part.
	Table string `yaml:"table"`
	// Where is a SQL condition. It may use claim('name').
	Where string `yaml:"where"`
	// Column is the one to compare.
	Column string `yaml:"column"`
	// Op is =, !=, <, <=, >, >=, BETWEEN, IN, NOT IN, LIKE, IS NULL or IS NOT NULL.
	Op string `yaml:"op"`
	// Value is one value, or a list for BETWEEN, IN and NOT IN.
	Value any `yaml:"value"`
}

// CustomMask is a mask of the author's own.
type CustomMask struct {
	// Expression is SQL, in which col is the column.
	Expression string `yaml:"expression"`
	// Types are those that it works on; on any other it gives NULL. All by default.
	Types []string `yaml:"types"`
}

// Override replaces a project's filters on a table for one person. Without a
// condition it leaves every row.
type Override struct {
	// Name is what audit events call it; user/project/table by default.
	Name string `yaml:"name"`
	// User is the person's name.
	User string `yaml:"user"`
	// Project is the one whose filters are replaced.
	Project string `yaml:"project"`
	FilterRule
	// Reason says why it is needed.
	Reason string `yaml:"reason"`
	// ApprovedBy names someone other than the user.
	ApprovedBy string `yaml:"approved_by"`
	// Expires is a moment, or the last day (UTC) on which it holds.
	Expires string `yaml:"expires"`
}

// Permit says who may use a function, procedure or session property.
type Permit struct {
	// Roles may use it.
	Roles []string `yaml:"roles"`
	// ServiceAccounts may use it.
	ServiceAccounts []string `yaml:"service_accounts"`
	// OnDeny is "error" or, for a function, "null".
	OnDeny string `yaml:"on_deny"`
}
