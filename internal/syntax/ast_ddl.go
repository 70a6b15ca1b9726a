package syntax

// ObjectKind is the keyword that says what a name stands for. Grants and
// SET AUTHORIZATION also take any other word, which is kept in upper case.
type ObjectKind string

// The kinds of object that Trino's grammar knows.
const (
	CatalogObject          ObjectKind = "CATALOG"
	SchemaObject           ObjectKind = "SCHEMA"
	TableObject            ObjectKind = "TABLE"
	ViewObject             ObjectKind = "VIEW"
	MaterializedViewObject ObjectKind = "MATERIALIZED VIEW"
	ColumnObject           ObjectKind = "COLUMN"
	FunctionObject         ObjectKind = "FUNCTION"
)

// Property is a setting of an object. Value is nil for DEFAULT.
//
//	name = {expression | DEFAULT}
type Property struct {
	isNode
	Span
	Name  *Identifier
	Value Expr
}

// CreateCatalog adds a catalog.
//
//	CREATE CATALOG [IF NOT EXISTS] name USING connector [COMMENT 'text'] [AUTHORIZATION owner] [WITH (property, ...)]
type CreateCatalog struct {
	isStatement
	Span
	IfNotExists bool
	Name        *Identifier
	Connector   *Identifier
	Comment     *Literal
	Owner       *Principal
	Properties  []*Property
}

// CreateSchema adds a schema.
//
//	CREATE SCHEMA [IF NOT EXISTS] name [AUTHORIZATION owner] [WITH (property, ...)]
type CreateSchema struct {
	isStatement
	Span
	IfNotExists bool
	Name        *QualifiedName
	Owner       *Principal
	Properties  []*Property
}

// CreateTable adds an empty table.
//
//	CREATE [OR REPLACE] TABLE [IF NOT EXISTS] name (element, ...) [COMMENT 'text'] [WITH (property, ...)]
type CreateTable struct {
	isStatement
	Span
	Replace     bool
	IfNotExists bool
	Name        *QualifiedName
	Elements    []Node // each a *ColumnDefinition or a *LikeClause
	Comment     *Literal
	Properties  []*Property
}

// ColumnDefinition describes a column. A name of several parts adds a field to a row.
//
//	name type [DEFAULT literal] [NOT NULL] [COMMENT 'text'] [WITH (property, ...)]
type ColumnDefinition struct {
	isNode
	Span
	Name       *QualifiedName
	Type       *Type
	Default    Expr
	NotNull    bool
	Comment    *Literal
	Properties []*Property
}

// LikeClause copies another table's columns.
//
//	LIKE table [{INCLUDING | EXCLUDING} PROPERTIES]
type LikeClause struct {
	isNode
	Span
	Table               *QualifiedName
	IncludingProperties bool
}

// CreateTableAsSelect adds a table that holds a query's rows.
//
//	CREATE [OR REPLACE] TABLE [IF NOT EXISTS] name [(column, ...)] [COMMENT 'text']
//	[WITH (property, ...)] AS {query | (query)} [WITH [NO] DATA]
type CreateTableAsSelect struct {
	isStatement
	Span
	Replace     bool
	IfNotExists bool
	Name        *QualifiedName
	Columns     []*Identifier
	Comment     *Literal
	Properties  []*Property
	Query       *RootQuery
	NoData      bool
}

// CreateView adds a view or a materialized view.
//
//	CREATE [OR REPLACE] VIEW [IF NOT EXISTS] name [COMMENT 'text']
//	  [SECURITY {DEFINER | INVOKER}] [WITH (property, ...)] AS query
//	CREATE [OR REPLACE] MATERIALIZED VIEW [IF NOT EXISTS] name [GRACE PERIOD interval]
//	  [WHEN STALE {INLINE | FAIL}] [COMMENT 'text'] [WITH (property, ...)] AS query
type CreateView struct {
	isStatement
	Span
	Replace     bool
	Kind        ObjectKind
	IfNotExists bool
	Name        *QualifiedName
	GracePeriod Expr
	Comment     *Literal
	Security    string // "DEFINER", "INVOKER" or ""
	// SecurityClause covers that clause. If there is none, it is the empty
	// span where one would go, which is before the properties.
	SecurityClause Span
	Properties     []*Property
	Query          *RootQuery
}

// Drop removes an object.
//
//	DROP {CATALOG | SCHEMA} [IF EXISTS] name [CASCADE | RESTRICT]
//	DROP {TABLE | VIEW | MATERIALIZED VIEW} [IF EXISTS] name
//	DROP FUNCTION [IF EXISTS] name([parameter, ...])
type Drop struct {
	isStatement
	Span
	Kind       ObjectKind
	IfExists   bool
	Name       *QualifiedName
	Parameters []*Field
	Cascade    bool
}

// Rename gives an object a new name.
//
//	ALTER {SCHEMA | VIEW} name RENAME TO name
//	ALTER {TABLE | MATERIALIZED VIEW} [IF EXISTS] name RENAME TO name
type Rename struct {
	isStatement
	Span
	Kind     ObjectKind
	IfExists bool
	Name     *QualifiedName
	NewName  *QualifiedName
}

// SetProperties changes an object's settings.
//
//	ALTER {TABLE | MATERIALIZED VIEW} name SET PROPERTIES property, ...
type SetProperties struct {
	isStatement
	Span
	Kind       ObjectKind
	Name       *QualifiedName
	Properties []*Property
}

// SetAuthorization changes an object's owner.
//
//	ALTER kind name SET AUTHORIZATION owner
type SetAuthorization struct {
	isStatement
	Span
	Kind  ObjectKind
	Name  *QualifiedName
	Owner *Principal
}

// Comment describes an object. Text is nil for NULL.
//
//	COMMENT ON {TABLE | VIEW | MATERIALIZED VIEW | COLUMN} name IS {'text' | NULL}
type Comment struct {
	isStatement
	Span
	Kind ObjectKind
	Name *QualifiedName
	Text *Literal
}

// AddColumn adds a column.
//
//	ALTER TABLE [IF EXISTS] table ADD COLUMN [IF NOT EXISTS] column [FIRST | LAST | AFTER name]
type AddColumn struct {
	isStatement
	Span
	IfExists          bool
	Table             *QualifiedName
	IfColumnNotExists bool
	Column            *ColumnDefinition
	After             *Identifier
}

// ColumnChange is what an [AlterColumn] does.
type ColumnChange string

// The changes to a column.
const (
	RenameColumn      ColumnChange = "RENAME COLUMN"
	DropColumn        ColumnChange = "DROP COLUMN"
	SetColumnType     ColumnChange = "SET DATA TYPE"
	SetColumnDefault  ColumnChange = "SET DEFAULT"
	DropColumnDefault ColumnChange = "DROP DEFAULT"
	DropNotNull       ColumnChange = "DROP NOT NULL"
)

// AlterColumn changes a column, or a field of one.
//
//	ALTER TABLE [IF EXISTS] table RENAME COLUMN [IF EXISTS] column TO name
//	ALTER TABLE [IF EXISTS] table DROP COLUMN [IF EXISTS] column
//	ALTER TABLE [IF EXISTS] table ALTER COLUMN column
//	  {SET DATA TYPE type | SET DEFAULT literal | DROP DEFAULT | DROP NOT NULL}
type AlterColumn struct {
	isStatement
	Span
	IfExists       bool
	Table          *QualifiedName
	Change         ColumnChange
	IfColumnExists bool
	Column         *QualifiedName
	NewName        *Identifier
	Type           *Type
	Default        Expr
}

// BranchChange is what an [AlterBranch] does.
type BranchChange string

// The changes to a branch.
const (
	CreateBranch      BranchChange = "CREATE BRANCH"
	DropBranch        BranchChange = "DROP BRANCH"
	FastForwardBranch BranchChange = "ALTER BRANCH"
)

// AlterBranch creates, drops or moves a branch of a table.
//
//	CREATE [OR REPLACE] BRANCH [IF NOT EXISTS] branch [WITH (property, ...)] IN TABLE table [FROM other]
//	DROP BRANCH [IF EXISTS] branch IN TABLE table
//	ALTER BRANCH branch IN TABLE table FAST FORWARD TO other
type AlterBranch struct {
	isStatement
	Span
	Change     BranchChange
	Replace    bool
	Branch     *Identifier
	Properties []*Property
	Table      *QualifiedName
	Other      *Identifier
}
