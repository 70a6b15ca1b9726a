// Package cases reads the files of `gateway policy test`, and says where an
// outcome differs from what a case expects. It runs nothing itself.
package cases

// File is one file of cases as its author writes it.
type File struct {
	// Version is that of the format. It must be 1.
	Version int `yaml:"version"`
	// Tables stand in for Trino's: for each catalog.schema.table, its columns and their types.
	Tables map[string]map[string]string `yaml:"tables"`
	// Views stand in for Trino's, by catalog.schema.view.
	Views map[string]View `yaml:"views"`
	// Tags stand in for those synced from OpenMetadata: the schemas, tables and columns of each tag.
	Tags map[string][]string `yaml:"tags"`
	// Cases are the tests.
	Cases []Case `yaml:"cases"`
}

// View is a view and its definition.
type View struct {
	// Columns are its columns and their types.
	Columns map[string]string `yaml:"columns"`
	// SQL is its query, with tables under their full names.
	SQL string `yaml:"sql"`
	// Invoker is set for SECURITY INVOKER.
	Invoker bool `yaml:"invoker"`
}

// Case is one caller, one question and the answer expected.
type Case struct {
	// Name says what the case proves.
	Name string `yaml:"name"`

	// User is the name of a person who asks.
	User string `yaml:"user"`
	// Service is the client id of a service that asks.
	Service string `yaml:"service"`
	// Anonymous is set if the caller has no token.
	Anonymous bool `yaml:"anonymous"`
	// Client is the OAuth client through which the user signed in.
	Client string `yaml:"client"`
	// Groups are those of the token.
	Groups []string `yaml:"groups"`
	// Scopes are the token's OAuth scopes.
	Scopes []string `yaml:"scopes"`
	// Claims are the token's further claims.
	Claims map[string]any `yaml:"claims"`

	// SQL is the statement to decide.
	SQL string `yaml:"sql"`
	// Catalog is the session's current one.
	Catalog string `yaml:"catalog"`
	// Schema is the session's current one.
	Schema string `yaml:"schema"`
	// Purpose is the one that the session names.
	Purpose string `yaml:"purpose"`
	// Authorize is a request to /v1/authorize, in place of a statement.
	Authorize *Request `yaml:"authorize"`

	// Expect is allow or deny.
	Expect string `yaml:"expect"`
	// Reason is text that the denial must hold.
	Reason string `yaml:"reason"`
	// Masks are all that are expected: for each catalog.schema.table.column or field inside one, a mask's name or SQL.
	Masks map[string]string `yaml:"masks"`
	// Filters are all that are expected: for each catalog.schema.table, its conditions.
	Filters map[string][]string `yaml:"filters"`
	// MaxRows is the cap that is expected on the rows of the result, or 0 for none.
	MaxRows *int `yaml:"max_rows"`
}

// Request is a question of another service.
type Request struct {
	// Type is the resource's.
	Type string `yaml:"type"`
	// ID is the resource's.
	ID string `yaml:"id"`
	// Attributes are the resource's.
	Attributes map[string]any `yaml:"attributes"`
	// Action is the action's name.
	Action string `yaml:"action"`
	// Context is the action's.
	Context map[string]any `yaml:"context"`
}
