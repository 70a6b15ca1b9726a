package syntax

// Table reads a table, a view or a WITH query.
//
//	name [period]
type Table struct {
	isRelation
	Span
	Name   *QualifiedName
	Period *QueryPeriod
}

// QueryPeriod reads a table as it once was.
//
//	FOR {VERSION | TIMESTAMP} AS OF expression
type QueryPeriod struct {
	isNode
	Span
	Kind  string // "VERSION" or "TIMESTAMP"
	Value Expr
}

// AliasedRelation renames a relation and, if Columns is set, its columns.
//
//	relation [AS] alias [(column, ...)]
type AliasedRelation struct {
	isRelation
	Span
	Relation Relation
	Alias    *Identifier
	Columns  []*Identifier
}

// TableSubquery is a query as a relation.
//
//	[LATERAL] (query)
type TableSubquery struct {
	isRelation
	Span
	Lateral bool
	Query   *Query
}

// ParenRelation is a relation in parentheses.
//
//	(relation)
type ParenRelation struct {
	isRelation
	Span
	Relation Relation
}

// JoinKind says which unmatched rows a [Join] keeps.
type JoinKind string

// The kinds of join. A comma is not a Join: see [QuerySpecification].
const (
	CrossJoin JoinKind = "CROSS"
	InnerJoin JoinKind = "INNER"
	LeftJoin  JoinKind = "LEFT"
	RightJoin JoinKind = "RIGHT"
	FullJoin  JoinKind = "FULL"
)

// Join joins two relations.
//
//	left CROSS JOIN right
//	left NATURAL [kind] JOIN right
//	left [kind] JOIN right {ON condition | USING (column, ...)}
type Join struct {
	isRelation
	Span
	Left    Relation
	Natural bool
	Kind    JoinKind
	Right   Relation
	On      Expr
	Using   []*Identifier
}

// Unnest turns arrays and maps into rows.
//
//	UNNEST (expression, ...) [WITH ORDINALITY]
type Unnest struct {
	isRelation
	Span
	Exprs      []Expr
	Ordinality bool
}

// SampledRelation keeps a share of a relation's rows.
//
//	relation TABLESAMPLE {BERNOULLI | SYSTEM} (percentage)
type SampledRelation struct {
	isRelation
	Span
	Relation   Relation
	Method     string // "BERNOULLI" or "SYSTEM"
	Percentage Expr
}

// PatternRecognition finds sequences of rows.
//
//	relation MATCH_RECOGNIZE ([PARTITION BY expression, ...] [ORDER BY item, ...]
//	[MEASURES expression AS name, ...] [ONE ROW PER MATCH | ALL ROWS PER MATCH ...] pattern)
type PatternRecognition struct {
	isRelation
	Span
	Relation    Relation
	PartitionBy []Expr
	OrderBy     []*SortItem
	Measures    []*SingleColumn
	AllRows     bool
	Pattern     *Pattern
}

// Pivot turns rows into columns. A value for several columns is a [Row].
//
//	relation PIVOT (aggregate, ... FOR {column | (column, ...)} IN (value, ...) [GROUP BY ...])
type Pivot struct {
	isRelation
	Span
	Relation   Relation
	Aggregates []*SingleColumn
	Columns    []Expr
	Values     []*SingleColumn
	GroupBy    *GroupBy
}

// Nearest picks the row of a relation that best matches a row to its left.
//
//	NEAREST (FROM relation [WHERE condition] MATCH condition)
type Nearest struct {
	isRelation
	Span
	Relation Relation
	Where    Expr
	Match    Expr
}

// TableFunctionInvocation calls a table function. Besides an expression, an
// argument can be a [TableArgument] or a [Descriptor], and any of the three
// can be inside a [NamedArgument].
//
//	TABLE (name([argument, ...] [COPARTITION (name, name, ...), ...]))
type TableFunctionInvocation struct {
	isRelation
	Span
	Name        *QualifiedName
	Args        []Expr
	Copartition [][]*QualifiedName // names or aliases of table arguments
}

// TableArgument passes a table or a query to a table function.
//
//	TABLE ({name | query}) [[AS] alias [(column, ...)]]
//	[PARTITION BY ...] [{PRUNE | KEEP} WHEN EMPTY] [ORDER BY ...]
type TableArgument struct {
	isExpr
	Span
	Source      Span // from TABLE to its closing parenthesis
	Table       *Table
	Query       *Query // set if Table is not
	Alias       *Identifier
	Columns     []*Identifier
	PartitionBy []Expr
	OrderBy     []*SortItem
}

// Descriptor passes column names to a table function.
//
//	DESCRIPTOR (name [type], ...)
//	CAST (NULL AS DESCRIPTOR)
type Descriptor struct {
	isExpr
	Span
	Fields []*Field
}

// JSONTable turns a JSON document into rows. Args are as in a [JSONCall].
//
//	JSON_TABLE (input, 'path' [AS name] [PASSING value AS name, ...]
//	COLUMNS (column, ...) [PLAN ...] [{ERROR | EMPTY} ON ERROR])
type JSONTable struct {
	isRelation
	Span
	Args    []Expr
	Columns []*JSONTableColumn
}

// JSONTableColumn is a column of a [JSONTable] or, if it has no Name, a group
// of them.
//
//	name FOR ORDINALITY
//	name type [FORMAT JSON] [PATH 'path'] ... [DEFAULT expression ON {EMPTY | ERROR}]...
//	NESTED [PATH] 'path' [AS name] COLUMNS (column, ...)
type JSONTableColumn struct {
	isNode
	Span
	Name     *Identifier
	Type     *Type
	Path     *Literal
	Defaults []Expr
	Nested   []*JSONTableColumn
}
