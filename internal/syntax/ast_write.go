package syntax

// Insert adds rows.
//
//	INSERT INTO table[@branch] [(column, ...)] query
type Insert struct {
	isStatement
	Span
	Table   *QualifiedName
	Branch  *Identifier
	Columns []*Identifier
	Query   *RootQuery
}

// Delete removes rows.
//
//	DELETE FROM table[@branch] [WHERE condition]
type Delete struct {
	isStatement
	Span
	Table  *QualifiedName
	Branch *Identifier
	Where  Expr
}

// Update changes rows.
//
//	UPDATE table[@branch] SET assignment, ... [WHERE condition]
type Update struct {
	isStatement
	Span
	Table       *QualifiedName
	Branch      *Identifier
	Assignments []*Assignment
	Where       Expr
}

// Assignment gives a column a new value.
//
//	column = expression
type Assignment struct {
	isNode
	Span
	Column *Identifier
	Value  Expr
}

// Merge adds, changes and removes rows by those of a source.
//
//	MERGE INTO table[@branch] [[AS] alias] USING source ON condition case...
type Merge struct {
	isStatement
	Span
	Table  *QualifiedName
	Branch *Identifier
	Alias  *Identifier
	Source Relation
	On     Expr
	Cases  []*MergeCase
}

// MergeAction is what a [MergeCase] does.
type MergeAction string

// The actions of MERGE.
const (
	MergeUpdate MergeAction = "UPDATE"
	MergeDelete MergeAction = "DELETE"
	MergeInsert MergeAction = "INSERT"
)

// MergeCase is one WHEN of a [Merge].
//
//	WHEN MATCHED [AND condition] THEN {UPDATE SET assignment, ... | DELETE}
//	WHEN NOT MATCHED [AND condition] THEN INSERT [(column, ...)] VALUES (expression, ...)
type MergeCase struct {
	isNode
	Span
	Condition   Expr
	Action      MergeAction
	Assignments []*Assignment
	Columns     []*Identifier
	Values      []Expr
}

// Truncate removes every row.
//
//	TRUNCATE TABLE table
type Truncate struct {
	isStatement
	Span
	Table *QualifiedName
}

// Analyze collects statistics.
//
//	ANALYZE table [WITH (property, ...)]
type Analyze struct {
	isStatement
	Span
	Table      *QualifiedName
	Properties []*Property
}

// Refresh brings a view up to date.
//
//	REFRESH MATERIALIZED VIEW name
//	ALTER VIEW name REFRESH
type Refresh struct {
	isStatement
	Span
	Kind ObjectKind
	Name *QualifiedName
}

// TableExecute runs a connector's procedure on a table.
//
//	ALTER {TABLE | MATERIALIZED VIEW} name EXECUTE procedure [(argument, ...)] [WHERE condition]
type TableExecute struct {
	isStatement
	Span
	Kind      ObjectKind
	Name      *QualifiedName
	Procedure *Identifier
	Args      []Expr
	Where     Expr
}

// Call runs a procedure.
//
//	CALL name(argument, ...)
type Call struct {
	isStatement
	Span
	Name *QualifiedName
	Args []Expr
}
