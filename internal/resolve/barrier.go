package resolve

import (
	"slices"

	"sluice/internal/syntax"
)

// Trino may evaluate a predicate on any row that it scans, before a row filter
// does, and print that row's value in an error. So each part of a predicate that
// can fail gets a barrier, which keeps it above the filters. The other parts are
// left as they are, and Trino prunes by them as it would have.

// Isolation is what keeps the expressions of one text away from hidden rows.
type Isolation struct {
	// Barriers are the parts of its predicates that can fail, and Items those that have a guard column.
	Barriers []Barrier
	Items    []*Item
	// Risky is set if an expression that can fail reaches a predicate or a join, here or in a view that is read.
	Risky bool
	// Edited is set if it has a [Truncated], here or in such a view.
	Edited bool
	// NeedsFence is set if one of those expressions can be given no barrier.
	NeedsFence bool
}

// Barrier is a part of a predicate that can fail.
type Barrier struct {
	syntax.Span
	Kind BarrierKind
	// In is the test that it is a part of, unless it is all of one.
	In syntax.Span
	// Item has the guard column that it reads, if its kind reads one.
	Item *Item
	// Spare is a literal of the type that an Operand, Scalar or Output is compared as.
	Spare string
	// Argument is the timestamp of a Truncated, whose Spare is its type.
	Argument syntax.Span
	// Constant is set if it reads no data, so that it prunes unless it fails.
	Constant bool
}

// BarrierKind says what a barrier is put around.
type BarrierKind uint8

// The kinds of barrier.
const (
	// Test is a whole test, of which Trino then knows nothing.
	Test BarrierKind = iota
	// Key is a side of an equality of two items, which stays the key of their join.
	Key
	// Operand is compared with a value that cannot fail. If it proves to be a
	// constant, Trino drops the barrier and prunes by it.
	Operand
	// Scalar is an Operand that reads no item, and becomes a subquery of its own.
	Scalar
	// Output is the query of an IN, and is treated as an Operand.
	Output
	// Held is a whole test where no guard column can be named: of groups, or of the table that is changed.
	Held
	// Truncated is no barrier, but a date_trunc of a timestamp, which cannot fail if it goes by way of a date.
	Truncated
)

// maxOperands bounds the barriers of one IN list. A longer one gets one for all of it.
const maxOperands = 100

// operand is an expression of a test, resolved.
type operand struct {
	syntax.Expr
	value
	mentions []mention
	hasQuery bool
}

func (o operand) readsSubject() bool {
	return slices.ContainsFunc(o.mentions, func(m mention) bool { return m.subject })
}

func (x *Isolation) bar(b Barrier) {
	x.Barriers, x.Risky = append(x.Barriers, b), true
	if b.Item != nil {
		x.guard(b.Item)
	}
}

// guard gives an item a guard column.
func (x *Isolation) guard(it *Item) {
	if x.Risky = true; !it.Guarded {
		it.Guarded, x.Items = true, append(x.Items, it)
	}
}

// guardKey keeps Trino from carrying a condition on a key of USING into the key's item.
func (x *Isolation) guardKey(key field) {
	it := key.item
	if it == nil || it.fixed || it.open || it.read() == nil && !areDistinct(it.fields) {
		x.fence(true)
		return
	}
	x.guard(it)
	relation{fields: it.fields}.needAll()
	it.Keys = append(it.Keys, key.name)
}

func (x *Isolation) fence(needed bool) {
	if needed {
		x.NeedsFence, x.Risky = true, true
	}
}

// barOperands keeps a comparison's operands that cannot fail in the open, and
// reports whether barriers on the others are enough.
func (x *Isolation) barOperands(test syntax.Span, operands []operand, s *scope, in clause) bool {
	loose, spare := looseOperands(operands)
	if spare == "" || len(loose) > maxOperands || slices.ContainsFunc(loose, operand.readsSubject) {
		return false
	}
	barriers := make([]Barrier, len(loose))
	for i, o := range loose {
		b := Barrier{Span: o.Pos(), Kind: Operand, In: test, Item: guardFor(o.Expr, o.mentions, s), Spare: spare, Constant: len(o.mentions) == 0 && !o.hasQuery}
		switch {
		case len(o.mentions) == 0 && (o.hasQuery || b.Item == nil || in == ofTarget):
			b.Kind, b.Item = Scalar, nil
		case b.Item == nil:
			return false
		}
		barriers[i] = b
	}
	for _, b := range barriers {
		x.bar(b)
		if b.Item != nil && b.Item.nullable { // where its guard column is NULL, nothing else of it may be left
			x.bar(Barrier{Span: b.Span, Kind: Key, In: test, Item: b.Item})
		}
	}
	return true
}

// looseOperands returns those that need a barrier, and a literal of a type that
// they can be given. It is "" unless the casts of all the others cannot fail.
func looseOperands(operands []operand) (loose []operand, spare string) {
	isLocal := func(o operand) bool { return !o.risky && !o.constant && o.typ.isLocal() }
	hasLocal := slices.ContainsFunc(operands, isLocal)
	var open []value
	for _, o := range operands {
		if o.risky || hasLocal && o.typ.kind == zonedKind {
			loose = append(loose, o)
		} else {
			open = append(open, o.value)
		}
	}
	common, ok := unify(open...)
	if !ok || !slices.ContainsFunc(open, func(v value) bool { return !v.constant }) {
		return nil, ""
	}
	spare = spares[common.kind]
	for _, o := range loose {
		switch kind := o.typ.kind; {
		case kind != unknownKind && family(kind) != family(common.kind):
			return nil, "" // a mistake, for Trino to report in its own words
		case common.isLocal() && !o.typ.isLocal():
			spare = wideTimestamp
		case common.kind == integerKind || common.kind == decimalKind:
			if common, ok = unify(value{typ: common}, o.value, value{typ: tinyint}); !ok {
				return nil, ""
			}
		}
	}
	return loose, spare
}

// spares has a literal of the narrowest type of each kind. A boolean has none,
// since Trino moves a test of a bare boolean into the expression that computes it.
var spares = map[kind]string{
	textKind: "''", uuidKind: "UUID '00000000-0000-0000-0000-000000000000'",
	integerKind: "TINYINT '0'", decimalKind: "TINYINT '0'", floatKind: "TINYINT '0'",
	dateKind: "DATE '1970-01-01'", timestampKind: "TIMESTAMP '1970-01-01 00:00:00'", zonedKind: "TIMESTAMP '1970-01-01 00:00:00 UTC'",
}

// wideTimestamp makes a time with a zone one of six digits. Any date can be cast to that, but not to one of three.
const wideTimestamp = "TIMESTAMP '1970-01-01 00:00:00.000000'"

// barKeys gives each side of an equality of two items a barrier of its own, and reports whether it could.
// A side that reads the table which is changed gets none: it is equal only to what has one.
func (x *Isolation) barKeys(test syntax.Span, left, right operand, s *scope) bool {
	var items [2]*Item
	for i, o := range [...]operand{left, right} {
		if len(o.mentions) == 0 || o.typ.kind == booleanKind {
			return false
		}
		if !o.readsSubject() {
			if items[i] = guardFor(o.Expr, o.mentions, s); items[i] == nil {
				return false
			}
		}
	}
	if items[0] == items[1] {
		return false
	}
	for i, o := range [...]operand{left, right} {
		if items[i] != nil {
			x.bar(Barrier{Span: o.Pos(), Kind: Key, In: test, Item: items[i]})
		}
	}
	return true
}

// strictFunctions give NULL if any argument is NULL.
var strictFunctions = []string{
	"concat", "date", "date_add", "date_diff", "date_format", "date_parse", "date_trunc", "json_extract_scalar", "length", "lower",
	"regexp_extract", "regexp_like", "regexp_replace", "replace", "round", "split_part", "strpos", "substr", "substring", "upper",
}

// isStrict reports whether e is NULL if any column in it is.
func isStrict(e syntax.Expr) bool {
	switch e := unparen(e).(type) {
	case *syntax.Identifier, *syntax.Literal, *syntax.TypedLiteral, *syntax.Parameter:
		return true
	case *syntax.Dereference:
		return isStrict(e.Base)
	case *syntax.Cast:
		return e.Type.Name != "json" && isStrict(e.Value)
	case *syntax.Unary:
		return isStrict(e.Value)
	case *syntax.Arithmetic:
		return isStrict(e.Left) && isStrict(e.Right)
	case *syntax.Comparison:
		return e.Op != syntax.Distinct && e.Op != syntax.NotDistinct && e.Op != syntax.Overlaps && isStrict(e.Left) && isStrict(e.Right)
	case *syntax.Like:
		return e.Escape == nil && isStrict(e.Value) && isStrict(e.Pattern)
	case *syntax.FunctionCall:
		return slices.Contains(strictFunctions, e.Name.String()) && !slices.ContainsFunc(e.Args, func(arg syntax.Expr) bool { return !isStrict(arg) })
	}
	return false
}
