package syntax

// Use sets the default schema.
//
//	USE [catalog.]schema
type Use struct {
	isStatement
	Span
	Catalog *Identifier
	Schema  *Identifier
}

// SetSession changes a session property. Value is nil for RESET.
//
//	SET SESSION [catalog.]name = expression
//	RESET SESSION [catalog.]name
type SetSession struct {
	isStatement
	Span
	Name  *QualifiedName
	Value Expr
}

// SetPath sets where functions are looked for.
//
//	SET PATH [catalog.]schema, ...
type SetPath struct {
	isStatement
	Span
	Path []*QualifiedName
}

// SetTimeZone sets the session's zone. Zone is nil for LOCAL.
//
//	SET TIME ZONE {LOCAL | expression}
type SetTimeZone struct {
	isStatement
	Span
	Zone Expr
}

// TransactionKind is what a [Transaction] does.
type TransactionKind string

// The statements about transactions.
const (
	StartTransaction TransactionKind = "START TRANSACTION"
	Commit           TransactionKind = "COMMIT"
	Rollback         TransactionKind = "ROLLBACK"
)

// Transaction starts or ends a transaction.
//
//	START TRANSACTION [{ISOLATION LEVEL level | READ ONLY | READ WRITE}, ...]
//	{COMMIT | ROLLBACK} [WORK]
type Transaction struct {
	isStatement
	Span
	Kind TransactionKind
}

// Prepare names a statement.
//
//	PREPARE name FROM statement
type Prepare struct {
	isStatement
	Span
	Name      *Identifier
	Statement Statement
}

// Deallocate forgets a prepared statement.
//
//	DEALLOCATE PREPARE name
type Deallocate struct {
	isStatement
	Span
	Name *Identifier
}

// Execute runs a prepared statement.
//
//	EXECUTE name [USING expression, ...]
type Execute struct {
	isStatement
	Span
	Name  *Identifier
	Using []Expr
}

// ExecuteImmediate runs the statement in a string, which is not parsed here.
//
//	EXECUTE IMMEDIATE 'statement' [USING expression, ...]
type ExecuteImmediate struct {
	isStatement
	Span
	SQL   *Literal
	Using []Expr
}

// Describe lists the parameters or the columns of a prepared statement or of
// a query. DESCRIBE table is a [Show].
//
//	DESCRIBE {INPUT | OUTPUT} name
//	DESCRIBE OUTPUT (query)
type Describe struct {
	isStatement
	Span
	Output bool
	Name   *Identifier
	Query  *RootQuery // set if Name is not
}

// Explain shows a statement's plan. With Analyze it also runs the statement.
//
//	EXPLAIN [({TYPE type | FORMAT format}, ...)] statement
//	EXPLAIN ANALYZE [VERBOSE] statement
type Explain struct {
	isStatement
	Span
	Analyze   bool
	Verbose   bool
	Type      string // the first one given, in upper case, or ""
	Format    string // likewise
	Statement Statement
}

// ShowKind is what a [Show] lists.
type ShowKind string

// The listings.
const (
	ShowCatalogs     ShowKind = "CATALOGS"
	ShowSchemas      ShowKind = "SCHEMAS"
	ShowTables       ShowKind = "TABLES"
	ShowColumns      ShowKind = "COLUMNS"
	ShowFunctions    ShowKind = "FUNCTIONS"
	ShowSession      ShowKind = "SESSION"
	ShowRoles        ShowKind = "ROLES"
	ShowCurrentRoles ShowKind = "CURRENT ROLES"
	ShowRoleGrants   ShowKind = "ROLE GRANTS"
	ShowBranches     ShowKind = "BRANCHES"
)

// Show lists objects. IN can stand for FROM.
//
//	SHOW {CATALOGS | SESSION} [LIKE 'pattern' [ESCAPE 'escape']]
//	SHOW {SCHEMAS | TABLES | FUNCTIONS} [FROM name] [LIKE 'pattern' [ESCAPE 'escape']]
//	SHOW COLUMNS FROM table [LIKE 'pattern' [ESCAPE 'escape']]
//	{DESCRIBE | DESC} table
//	SHOW {ROLES | CURRENT ROLES | ROLE GRANTS} [FROM catalog]
//	SHOW BRANCHES FROM TABLE table
type Show struct {
	isStatement
	Span
	Kind    ShowKind
	From    *QualifiedName
	Pattern *Literal
	Escape  *Literal
}

// ShowCreate prints an object's definition.
//
//	SHOW CREATE {SCHEMA | TABLE | VIEW | MATERIALIZED VIEW | FUNCTION} name
type ShowCreate struct {
	isStatement
	Span
	Kind ObjectKind
	Name *QualifiedName
}

// ShowStats prints the statistics of a table or a query.
//
//	SHOW STATS FOR {table | (query)}
type ShowStats struct {
	isStatement
	Span
	Table *Table
	Query *RootQuery // set if Table is not
}

// ShowGrants lists privileges.
//
//	SHOW GRANTS [ON object]
type ShowGrants struct {
	isStatement
	Span
	Object *GrantObject
}
