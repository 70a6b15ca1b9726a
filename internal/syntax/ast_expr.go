package syntax

// LiteralKind is the kind of a [Literal].
type LiteralKind string

// The kinds of literal, and what Value holds for each.
const (
	NullLiteral    LiteralKind = "null"    // nothing
	BooleanLiteral LiteralKind = "boolean" // "true" or "false"
	IntegerLiteral LiteralKind = "integer" // base 10, with its sign if negative; fits an int64
	DecimalLiteral LiteralKind = "decimal" // as typed, with its sign, without underscores
	DoubleLiteral  LiteralKind = "double"  // as typed, with its sign
	StringLiteral  LiteralKind = "string"  // the text, escapes decoded
	BinaryLiteral  LiteralKind = "binary"  // the bytes
)

// Literal is a constant.
//
//	NULL | TRUE | FALSE | -12 | 0xFF | 1.5 | 1e3 | 'text' | U&'\0041' | X'0a'
type Literal struct {
	isExpr
	Span
	Kind  LiteralKind
	Value string
}

// TypedLiteral is a constant of a named type, which is spelt as in a [Type].
//
//	DATE '2001-08-22'
//	INTERVAL [+ | -] '3' DAY [TO SECOND]
type TypedLiteral struct {
	isExpr
	Span
	Type     string
	Negative bool // an interval with a minus before its string
	Value    string
}

// Parameter is a placeholder. Index counts from 0 in text order.
//
//	?
type Parameter struct {
	isExpr
	Span
	Index int
}

// Dereference is a qualified column or a field of a row: a.b.c is
// Dereference(Dereference(a, b), c).
//
//	base.field
type Dereference struct {
	isExpr
	Span
	Base  Expr
	Field *Identifier
}

// Subscript picks an element. Index is nil for the JSON wildcard.
//
//	base[index]
//	base[*]
type Subscript struct {
	isExpr
	Span
	Base  Expr
	Index Expr
}

// ParenExpr is an expression in parentheses.
//
//	(expression)
type ParenExpr struct {
	isExpr
	Span
	Expr Expr
}

// Operator is the operator of a [Logical], [Comparison], [Arithmetic] or [Unary].
type Operator string

// The operators.
const (
	And Operator = "AND"
	Or  Operator = "OR"
	Not Operator = "NOT"

	Equal          Operator = "="
	NotEqual       Operator = "<>" // also typed !=
	Less           Operator = "<"
	LessOrEqual    Operator = "<="
	Greater        Operator = ">"
	GreaterOrEqual Operator = ">="
	Distinct       Operator = "IS DISTINCT FROM"
	NotDistinct    Operator = "IS NOT DISTINCT FROM"
	Overlaps       Operator = "OVERLAPS"

	Plus     Operator = "+"
	Minus    Operator = "-"
	Multiply Operator = "*"
	Divide   Operator = "/"
	Modulus  Operator = "%"
	Concat   Operator = "||" // Trino calls the function concat
)

// Logical joins two or more terms with one operator.
//
//	term AND term ...
//	term OR term ...
type Logical struct {
	isExpr
	Span
	Op    Operator
	Terms []Expr
}

// Unary applies a prefix operator. A minus before a number is part of the [Literal].
//
//	{NOT | + | -} value
type Unary struct {
	isExpr
	Span
	Op    Operator
	Value Expr
}

// Arithmetic computes a value from two.
//
//	left {+ | - | * | / | % | ||} right
type Arithmetic struct {
	isExpr
	Span
	Left  Expr
	Op    Operator
	Right Expr
}

// Comparison compares two values.
//
//	left {= | <> | < | <= | > | >= | IS [NOT] DISTINCT FROM | OVERLAPS} right
type Comparison struct {
	isExpr
	Span
	Left  Expr
	Op    Operator
	Right Expr
}

// Between tests a range.
//
//	value [NOT] BETWEEN [SYMMETRIC | ASYMMETRIC] min AND max
type Between struct {
	isExpr
	Span
	Value     Expr
	Not       bool
	Symmetric bool
	Min, Max  Expr
}

// InList tests a list. For IN (query), see [SubqueryPredicate].
//
//	value [NOT] IN (expression, ...)
type InList struct {
	isExpr
	Span
	Value Expr
	Not   bool
	List  []Expr
}

// Like tests a pattern.
//
//	value [NOT] LIKE pattern [ESCAPE escape]
type Like struct {
	isExpr
	Span
	Value   Expr
	Not     bool
	Pattern Expr
	Escape  Expr
}

// Is tests for null or for a truth value.
//
//	value IS [NOT] {NULL | TRUE | FALSE | UNKNOWN}
type Is struct {
	isExpr
	Span
	Value Expr
	Not   bool
	Test  string // the last keyword, in upper case
}

// SubqueryKind says what is asked of a subquery's rows.
type SubqueryKind string

// The kinds of [Subquery], then those of [SubqueryPredicate].
const (
	ScalarSubquery SubqueryKind = ""
	ExistsSubquery SubqueryKind = "EXISTS"
	UniqueSubquery SubqueryKind = "UNIQUE"

	InSubquery    SubqueryKind = "IN"
	NotInSubquery SubqueryKind = "NOT IN"
	AllSubquery   SubqueryKind = "ALL"
	AnySubquery   SubqueryKind = "ANY" // also typed SOME
	MatchSubquery SubqueryKind = "MATCH"
)

// Subquery is a query as a value.
//
//	[EXISTS | UNIQUE] (query)
type Subquery struct {
	isExpr
	Span
	Kind  SubqueryKind
	Query *Query
}

// SubqueryPredicate compares a value with a query's rows.
//
//	value [NOT] IN (query)
//	value operator {ALL | ANY | SOME} (query)
//	value MATCH [UNIQUE] [SIMPLE | PARTIAL | FULL] (query)
type SubqueryPredicate struct {
	isExpr
	Span
	Value Expr
	Op    Operator // Equal for IN, NOT IN and MATCH
	Kind  SubqueryKind
	Query *Query
}

// Case picks a result.
//
//	CASE [operand] when... [ELSE expression] END
type Case struct {
	isExpr
	Span
	Operand Expr
	Whens   []*WhenClause
	Else    Expr
}

// WhenClause is one branch of a [Case].
//
//	WHEN condition THEN result
type WhenClause struct {
	isNode
	Span
	Condition Expr
	Result    Expr
}

// CaseOperand stands for the operand of a [Case] as the missing left side of
// a predicate. Its span is empty.
//
//	CASE x WHEN > 1 THEN ...
type CaseOperand struct {
	isExpr
	Span
}

// Cast converts a value. The last form has an interval Type.
//
//	{CAST | TRY_CAST} (value AS type)
//	(later - earlier) DAY TO SECOND
type Cast struct {
	isExpr
	Span
	Try   bool
	Value Expr
	Type  *Type
}

// AtTimeZone moves a time to a zone. Zone is nil for AT LOCAL.
//
//	value AT {TIME ZONE zone | LOCAL}
type AtTimeZone struct {
	isExpr
	Span
	Value Expr
	Zone  Expr
}

// Array builds an array.
//
//	[ARRAY] [element, ...]
type Array struct {
	isExpr
	Span
	Elements []Expr
}

// Row builds a row.
//
//	(expression, expression, ...)
//	ROW (expression [[AS] name], ...)
type Row struct {
	isExpr
	Span
	Fields []*SingleColumn
}

// Lambda is a function as an argument.
//
//	{name | ([name, ...])} -> body
type Lambda struct {
	isExpr
	Span
	Parameters []*Identifier
	Body       Expr
}

// FunctionCall calls a function by name. That includes if, nullif, coalesce,
// try and format, which Trino treats as syntax when the name has one part.
// From Trino 482 on, a.f() may also be the method f of a column a.
//
//	[RUNNING | FINAL] name([ALL | DISTINCT] argument, ... [ORDER BY item, ...])
//	  [FILTER (WHERE condition)] [[{IGNORE | RESPECT} NULLS] OVER window]
//	[RUNNING | FINAL] name([label.]*) [FILTER (WHERE condition)] [OVER window]
//	LISTAGG([ALL | DISTINCT] value [, 'separator'] [ON OVERFLOW ...])
//	  WITHIN GROUP (ORDER BY item, ...) [FILTER (WHERE condition)] [OVER window]
type FunctionCall struct {
	isExpr
	Span
	Name        *QualifiedName
	Distinct    bool
	Star        bool
	WithinGroup bool // LISTAGG, whose name is a keyword and cannot be qualified
	Label       *Identifier
	Args        []Expr
	OrderBy     []*SortItem
	Filter      Expr
	Window      *Window
}

// MethodCall calls a method of a value or of a type.
//
//	receiver.method(argument, ...)
//	type::method(argument, ...)
type MethodCall struct {
	isExpr
	Span
	Receiver Expr
	Type     *QualifiedName // set if Receiver is not
	Method   *Identifier
	Args     []Expr
}

// NamedArgument is an argument passed by name.
//
//	name => value
type NamedArgument struct {
	isExpr
	Span
	Name  *Identifier
	Value Expr
}

// SpecialCall is a built-in function with a syntax of its own. Args holds its
// expressions in text order.
//
//	CURRENT_DATE | CURRENT_USER | CURRENT_CATALOG | CURRENT_SCHEMA | CURRENT_PATH
//	{CURRENT_TIME | CURRENT_TIMESTAMP | LOCALTIME | LOCALTIMESTAMP} [(precision)]
//	EXTRACT (field FROM value)
//	GROUPING (column, ...)
//	NORMALIZE (value [, form])
//	OVERLAY (value PLACING value FROM start [FOR length])
//	POSITION (part IN value)
//	SUBSTRING (value FROM start [FOR length])
//	TRIM ([[BOTH | LEADING | TRAILING] [characters] FROM] value) | TRIM (value, characters)
type SpecialCall struct {
	isExpr
	Span
	Name     string // the keyword, in lower case
	Modifier string // the field, form or side, in upper case
	Args     []Expr
}

// JSONCall is one of the SQL/JSON functions. Args holds, in text order, the
// input, the path and the values passed to it, or the keys, values or elements
// to build from. Defaults holds the expressions after DEFAULT.
//
//	{JSON_EXISTS | JSON_VALUE | JSON_QUERY} (input, 'path' [PASSING value AS name, ...] [RETURNING type] ...)
//	{JSON_OBJECT | JSON_ARRAY | JSON_SERIALIZE} (... [RETURNING type] ...)
//	JSON (value FORMAT JSON)
type JSONCall struct {
	isExpr
	Span
	Name      string // the keyword, in lower case
	Args      []Expr
	Returning *Type
	Defaults  []Expr
}

// WindowOperation reads a measure that a window's frame defines.
//
//	measure OVER window
type WindowOperation struct {
	isExpr
	Span
	Measure *Identifier
	Window  *Window
}
