package resolve

import (
	"errors"
	"slices"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Expression is a policy's mask or filter, resolved on its own so that nothing
// in a user's statement can change what its names mean.
type Expression struct {
	*Unit
	// Refs are its mentions of the guarded table's columns.
	Refs []Ref
	// OtherRefs are its mentions of other tables' columns, and of a lambda's parameters.
	OtherRefs []syntax.Span
	// Home is the schema of the guarded table.
	Home schema.Name
}

// IsRisky reports whether a part of a policy's text is not known never to fail.
func (u *Unit) IsRisky(n syntax.Node) bool {
	v, known := u.values[n]
	return v.risky || !known
}

// ComparesSafely reports whether parts of a policy's text are known to be compared without failing.
func (u *Unit) ComparesSafely(operands []syntax.Expr) bool {
	values := make([]value, len(operands))
	for i, e := range operands {
		values[i] = value{typ: u.values[e].typ, risky: u.IsRisky(e)}
	}
	return comparesSafely(values...)
}

// IsSafeText reports whether a part of a policy's text is known to be a text that cannot fail.
func (u *Unit) IsSafeText(n syntax.Node) bool {
	return !u.IsRisky(n) && u.values[n].typ.kind == textKind
}

// IsZoned reports whether a part of a policy's text is known to be a timestamp with a zone.
func (u *Unit) IsZoned(n syntax.Node) bool { return u.values[n].typ.kind == zonedKind }

// IsLocal reports whether it is known to be a date, or a timestamp without a zone.
func (u *Unit) IsLocal(n syntax.Node) bool { return u.values[n].typ.isLocal() }

// Overflows reports whether Trino would cast the numbers among a node's
// operands to a type that cannot hold them all.
func (u *Unit) Overflows(n syntax.Node) bool {
	var numbers []value
	var collect func(syntax.Node)
	collect = func(operand syntax.Node) {
		if _, isWhen := operand.(*syntax.WhenClause); isWhen {
			syntax.Children(operand, collect)
		} else if v := u.values[operand]; family(v.typ.kind) == integerKind {
			numbers = append(numbers, v)
		}
	}
	syntax.Children(n, collect)
	_, fits := unify(numbers...)
	return !fits
}

// Guarded is a table whose masks and filters are to be resolved. Each of them
// costs what its own text does, however many columns the table has.
type Guarded struct {
	*schema.Table
	byKey map[string][]int
}

// NewGuarded indexes a table's columns.
func NewGuarded(table *schema.Table) Guarded {
	g := Guarded{table, make(map[string][]int, len(table.Columns))}
	for i, c := range table.Columns {
		key := syntax.ColumnKey(c.Name)
		g.byKey[key] = append(g.byKey[key], i)
	}
	return g
}

// mentionedIn returns the table with only the columns that an expression could mean.
func (g Guarded) mentionedIn(e syntax.Expr) *schema.Table {
	var mentioned []int
	all := false
	syntax.Inspect(e, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Identifier:
			mentioned = append(mentioned, g.byKey[syntax.ColumnKey(n.Name)]...)
		case *syntax.AllColumns:
			all = all || n.Target != nil
		}
		return true
	})
	if all {
		return g.Table
	}
	narrow := *g.Table
	narrow.Columns = nil
	slices.Sort(mentioned)
	for _, i := range slices.Compact(mentioned) {
		narrow.Columns = append(narrow.Columns, g.Columns[i])
	}
	if g.View != nil {
		narrow.View = new(*g.View)
		narrow.View.Declared = nil // which go by position
	}
	return &narrow
}

// Policy resolves a mask or a filter of the table. Bare table names are in the
// table's schema. The error quotes the policy, so it is not for the caller.
func Policy(sql string, table Guarded, catalog Catalog) (*Expression, error) {
	text, err := (&Text{SQL: sql}).parse(syntax.ParseExpression)
	if err != nil {
		return nil, err
	}
	if len(text.Parameters) > 0 {
		return nil, errors.New("a policy's expression cannot have parameters")
	}
	r := newResolver(&shared{Env: Env{Catalog: catalog}}, &Unit{Text: text, values: map[syntax.Node]value{}}, table.Name.Parent())
	r.isPolicy, r.expandsFor = true, CallsGroups|ReadsSchema|ReadsZone
	r.subject = &Read{Name: table.Name, Table: table.mentionedIn(text.Expr), Form: Subject}
	r.expr(text.Expr, &scope{relation: r.subject.relation(sourceNamed(table.Name))})

	for _, read := range r.unit.Reads {
		if read.Err != nil {
			return nil, read.Err
		}
	}
	if r.unit.Err != nil {
		return nil, r.unit.Err
	}
	return &Expression{r.unit, r.subjectRefs, r.otherRefs, r.home}, nil
}
