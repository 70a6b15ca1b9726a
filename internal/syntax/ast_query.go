package syntax

// RootQuery is a query in a place that admits inline functions: a statement
// of its own, or the source of an INSERT, a view and the like. Only a
// statement of its own can have Session.
//
//	[WITH SESSION property, ...] [WITH function, ...] query
type RootQuery struct {
	isStatement
	Span
	Session   []*SessionProperty
	Functions []*FunctionSpecification
	Query     *Query
}

// SessionProperty is one setting of WITH SESSION.
//
//	[catalog.]name = expression
type SessionProperty struct {
	isNode
	Span
	Name  *QualifiedName
	Value Expr
}

// Query is a query with its own scope of WITH names. If Body is a
// [QuerySpecification], OrderBy also sees that specification's FROM.
//
//	[with] body [ORDER BY item, ...] [OFFSET count [ROWS]] [limit]
type Query struct {
	isNode
	Span
	With    *With
	Body    QueryBody
	OrderBy []*SortItem
	Offset  Expr // an integer *Literal or a *Parameter
	Limit   *Limit
}

// With names queries.
//
//	WITH [RECURSIVE] query, ...
type With struct {
	isNode
	Span
	Recursive bool
	Queries   []*WithQuery
}

// WithQuery is one named query.
//
//	name [(column, ...)] AS (query)
type WithQuery struct {
	isNode
	Span
	Name    *Identifier
	Columns []*Identifier
	Query   *Query
}

// SortItem is one key of an ORDER BY.
//
//	expression [ASC | DESC] [NULLS {FIRST | LAST}]
type SortItem struct {
	isNode
	Span
	Key        Expr
	Descending bool
	Nulls      string // "FIRST", "LAST" or ""
}

// Limit cuts a query's result. Count is nil for LIMIT ALL and FETCH FIRST ROW.
//
//	LIMIT {count | ALL}
//	FETCH {FIRST | NEXT} [count] {ROW | ROWS} {ONLY | WITH TIES}
type Limit struct {
	isNode
	Span
	Fetch    bool
	Count    Expr // an integer *Literal or a *Parameter
	WithTies bool
}

// QuerySpecification is one SELECT.
//
//	SELECT [ALL | DISTINCT] item, ... [FROM relation, ...] [WHERE condition]
//	[GROUP BY ...] [HAVING condition] [WINDOW definition, ...]
type QuerySpecification struct {
	isQueryBody
	Span
	Distinct bool
	Items    []SelectItem
	From     []Relation
	Where    Expr
	GroupBy  *GroupBy
	Having   Expr
	Windows  []*WindowDefinition
}

// SetOperator is the keyword of a [SetOperation].
type SetOperator string

// The set operators.
const (
	Union     SetOperator = "UNION"
	Intersect SetOperator = "INTERSECT"
	Except    SetOperator = "EXCEPT"
)

// SetOperation combines two queries.
//
//	left {UNION | INTERSECT | EXCEPT} [ALL | DISTINCT] [CORRESPONDING [BY (column, ...)]] right
type SetOperation struct {
	isQueryBody
	Span
	Left          QueryBody
	Op            SetOperator
	All           bool
	Corresponding bool
	By            []*Identifier
	Right         QueryBody
}

// TableQuery is short for SELECT * FROM name.
//
//	TABLE name
type TableQuery struct {
	isQueryBody
	Span
	Table *Table
}

// Values lists rows. A row of several columns is a [Row].
//
//	VALUES expression, ...
type Values struct {
	isQueryBody
	Span
	Rows []Expr
}

// ParenQuery is a query in parentheses as the body of another. Trino allows
// no WITH directly inside it.
//
//	(query)
type ParenQuery struct {
	isQueryBody
	Span
	Query *Query
}

// SingleColumn is an expression that may have a name: a select item, a field
// of a [Row], a measure, or an aggregate or value of a [Pivot].
//
//	expression [[AS] alias]
type SingleColumn struct {
	isSelectItem
	Span
	Expr  Expr
	Alias *Identifier
}

// AllColumns selects every column of a relation, or every field of a row.
//
//	*
//	target.* [AS (alias, ...)]
type AllColumns struct {
	isSelectItem
	Span
	Target  Expr
	Aliases []*Identifier
}

// GroupBy is the clause of that name.
//
//	GROUP BY [ALL | DISTINCT] element, ...
type GroupBy struct {
	isNode
	Span
	Distinct bool
	Elements []*GroupingElement
}

// GroupingKind is the keyword of a [GroupingElement].
type GroupingKind string

// The kinds of grouping.
const (
	SimpleGrouping GroupingKind = ""
	Rollup         GroupingKind = "ROLLUP"
	Cube           GroupingKind = "CUBE"
	GroupingSets   GroupingKind = "GROUPING SETS"
	// AutoGrouping is a keyword from Trino 475 on and a column before that.
	// Its one set holds the identifier, in case there is such a column.
	AutoGrouping GroupingKind = "AUTO"
)

// GroupingElement is one item of GROUP BY. A set is an expression, or any
// number of them in parentheses.
//
//	set | AUTO | {ROLLUP | CUBE | GROUPING SETS} (set, ...)
type GroupingElement struct {
	isNode
	Span
	Kind GroupingKind
	Sets [][]Expr
}

// WindowDefinition is one item of a WINDOW clause.
//
//	name AS (window)
type WindowDefinition struct {
	isNode
	Span
	Name   *Identifier
	Window *Window
}

// Window is what follows OVER. Name refers to a [WindowDefinition].
//
//	name
//	([name] [PARTITION BY expression, ...] [ORDER BY item, ...] [frame])
type Window struct {
	isNode
	Span
	Name        *Identifier
	PartitionBy []Expr
	OrderBy     []*SortItem
	Frame       *WindowFrame
}

// WindowFrame picks the rows of a window. A bound is CURRENT ROW, or
// {UNBOUNDED | offset} {PRECEDING | FOLLOWING}.
//
//	[MEASURES measure, ...] {ROWS | RANGE | GROUPS} {bound | BETWEEN bound AND bound} [EXCLUDE ...] [pattern]
type WindowFrame struct {
	isNode
	Span
	Measures []*SingleColumn
	Unit     string // "ROWS", "RANGE" or "GROUPS"
	Offsets  []Expr // of those bounds that have one
	Pattern  *Pattern
}

// Pattern is the part of row pattern recognition that MATCH_RECOGNIZE and
// window frames share. In a frame every clause is optional.
//
//	[AFTER MATCH SKIP ...] [INITIAL | SEEK] PATTERN (pattern) [SUBSET subset, ...] DEFINE definition, ...
type Pattern struct {
	isNode
	Span
	SkipTo      *Identifier
	Variables   []*Identifier // each mention in the pattern
	Subsets     []*SubsetDefinition
	Definitions []*VariableDefinition
}

// SubsetDefinition names a union of pattern variables.
//
//	name = (variable, ...)
type SubsetDefinition struct {
	isNode
	Span
	Name      *Identifier
	Variables []*Identifier
}

// VariableDefinition says which rows a pattern variable matches.
//
//	name AS condition
type VariableDefinition struct {
	isNode
	Span
	Name      *Identifier
	Condition Expr
}
