package syntax

// Span is the half-open range of bytes that a node covers. It starts and ends
// with a token, and its brackets balance.
type Span struct{ Start, End int }

// Pos returns s, so that a span can be read through any node interface.
func (s Span) Pos() Span { return s }

// Text returns the part of sql that s covers.
func (s Span) Text(sql string) string { return sql[s.Start:s.End] }

func (s *Span) setSpan(span Span) { *s = span }

// Node is any part of the tree. Nodes are pointers, so they can key maps.
//
// A node's fields that hold nodes are declared in text order, because the
// walker is generated from them. An optional part that is absent is nil.
type Node interface {
	Pos() Span
	node()
}

// Statement is what a client can submit.
type Statement interface {
	Node
	statement()
	setSpan(Span)
}

// QueryBody is a query without its WITH, ORDER BY, OFFSET and LIMIT.
type QueryBody interface {
	Node
	queryBody()
}

// SelectItem is a [*SingleColumn] or an [*AllColumns].
type SelectItem interface {
	Node
	selectItem()
}

// Relation is what can follow FROM or JOIN.
type Relation interface {
	Node
	relation()
}

// Expr is an expression, or an argument of a call.
type Expr interface {
	Node
	expr()
}

// Each node type embeds one of these, which takes no room and says which
// interface it belongs to.
type (
	isNode       struct{}
	isStatement  struct{ isNode }
	isQueryBody  struct{ isNode }
	isSelectItem struct{ isNode }
	isRelation   struct{ isNode }
	isExpr       struct{ isNode }
)

func (*isNode) node()             {}
func (*isStatement) statement()   {}
func (*isQueryBody) queryBody()   {}
func (*isSelectItem) selectItem() {}
func (*isRelation) relation()     {}
func (*isExpr) expr()             {}

// Identifier is a name. As an [Expr] it refers to a column or a variable.
//
//	name
//	"name"
type Identifier struct {
	isExpr
	Span
	Value  string // as typed, without quotes
	Name   string // Fold(Value): Trino ignores case, even between quotes
	Quoted bool
}

// QualifiedName names a table, a function or another object, never a column
// in an expression: that is a [Dereference]. It has at least one part.
//
//	name [. name]...
type QualifiedName struct {
	isNode
	Span
	Parts []*Identifier
}

// Type is a data type. Name is folded and spelt as Trino prints it: "double"
// for DOUBLE PRECISION, "array" for "t ARRAY", "timestamp with time zone",
// "interval day to second".
//
//	name [(argument, ...)]
//	ROW ([name] type, ...)
//	ARRAY<type> | MAP<type, type> | type ARRAY
//	{TIME | TIMESTAMP} [(precision)] [{WITH | WITHOUT} TIME ZONE]
//	INTERVAL field [(precision)] [TO field [(precision)]]
type Type struct {
	isNode
	Span
	Name      string
	Arguments []Node // each a *Type, an integer *Literal or, in a row, a *Field
}

// Field is a field of a row type or a descriptor, or a routine's parameter.
// A descriptor's field may lack the type, the others the name.
//
//	[name] [type]
type Field struct {
	isNode
	Span
	Name *Identifier
	Type *Type
}
