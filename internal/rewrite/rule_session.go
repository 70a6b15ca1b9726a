package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// A client chooses its session's time zone, catalog and schema, and Trino reads
// a policy's text by them. This file writes the policy's own in their place.
//
// The zone comes in where a time is made, and where a date or local timestamp
// meets a time with a zone. So each value with a zone is followed to its use.
// If that is not understood, Effects.Session says that the zone still matters.

// zoner finds the edits for one text, those of inner nodes first.
type zoner struct {
	*editor
	zone    string // as a literal
	edits   []func()
	unsure  bool
	unnamed bool // it reads columns without naming them
}

// fixSession makes a text of e's rule mean the same in every session.
func fixSession(e *editor, root syntax.Node) {
	z := &zoner{editor: e, zone: schema.QuoteText(e.policy.context.Zone)}
	z.zoned(root)
	check := func(c *resolve.Column, unnamed bool) {
		if c.Used && resolve.HasZone(c.Type) && (unnamed || !strings.HasPrefix(c.Type, "timestamp")) {
			z.unsure = true
		}
	}
	for _, ref := range e.policy.expression.Refs {
		check(ref.Column, ref.Opaque)
	}
	for _, read := range e.unit.Reads {
		for _, c := range read.Columns {
			check(c, z.unnamed)
		}
	}
	e.effects.Session |= resolve.TraitsOf(root) & resolve.ReadsLocale
	if z.unsure { // and so the edits may have taken a value for a local one that is not
		e.effects.Session |= resolve.ReadsZone
		return
	}
	for _, edit := range slices.Backward(z.edits) {
		edit()
	}
}

func (z *zoner) around(n syntax.Node, before, after string) {
	z.edits = append(z.edits, func() { z.wrap(n.Pos(), before, after) })
}

func (z *zoner) instead(n syntax.Node, text string) {
	z.edits = append(z.edits, func() { z.replace(n.Pos(), text) })
}

// giveZone makes a date or a local timestamp one of the policy's zone.
func (e *editor) giveZone(local syntax.Expr) {
	e.wrap(local.Pos(), function("with_timezone")+"(", ", "+schema.QuoteText(e.policy.context.Zone)+")")
}

// needZone is for an operand that Trino would give the session's zone if it has none.
func (z *zoner) needZone(e syntax.Expr) {
	switch {
	case z.zoned(e):
	case z.unit.IsLocal(e):
		z.giveZones([]syntax.Expr{e})
	default:
		z.unsure = true
	}
}

// zoned notes the edits in n, and reports whether its value has a zone.
func (z *zoner) zoned(n syntax.Node) bool {
	switch n := n.(type) {
	case *syntax.Identifier, *syntax.Dereference:
		if z.unit.IsZoned(n) {
			return true
		}
	case *syntax.TypedLiteral:
		if z.unit.IsZoned(n) && n.Type == "timestamp" {
			return true
		}
	case *syntax.ParenExpr:
		return z.zoned(n.Expr)
	case *syntax.Is:
		z.zoned(n.Value)
		return false
	case *syntax.Comparison:
		return z.compare(n.Left, n.Right)
	case *syntax.Between:
		return z.compare(n.Value, n.Min, n.Max)
	case *syntax.InList:
		return z.compare(append([]syntax.Expr{n.Value}, n.List...)...)
	case *syntax.Arithmetic:
		return z.arithmetic(n)
	case *syntax.Case:
		return z.choice(n)
	case *syntax.Cast:
		if n.Type.Name == "timestamp with time zone" {
			z.needZone(n.Value)
			return true
		}
		z.zoned(n.Value) // any other cast goes by the value's own zone
		return z.zoned(n.Type)
	case *syntax.AtTimeZone:
		if n.Zone != nil {
			z.needZone(n.Value)
			z.zoned(n.Zone)
			return true
		}
	case *syntax.SpecialCall:
		return z.special(n)
	case *syntax.FunctionCall:
		if len(n.Name.Parts) == 1 && n.Filter == nil && n.Window == nil && n.OrderBy == nil {
			return z.call(n)
		}
	case *syntax.Subquery:
		if item, ok := z.query(n.Query, n.Kind == syntax.ExistsSubquery); ok {
			return item != nil && z.zoned(item)
		}
	case *syntax.SubqueryPredicate:
		if item, ok := z.query(n.Query, false); ok {
			z.align(n.Value, item)
			return false
		}
	case *syntax.AllColumns, *syntax.TableQuery:
		z.unnamed = true
	case *syntax.Join:
		z.unnamed = z.unnamed || n.Using != nil
	}
	return z.other(n)
}

// other is zoned for a node that is not known to do without the session's zone.
func (z *zoner) other(n syntax.Node) bool {
	if resolve.OwnTraits(n)&resolve.ReadsZone != 0 {
		z.unsure = true
	}
	syntax.Children(n, func(child syntax.Node) {
		if z.zoned(child) {
			z.unsure = true
		}
	})
	return false
}

// query goes through a plain SELECT but for its one item, which it returns. That of EXISTS is nil.
func (z *zoner) query(q *syntax.Query, exists bool) (item syntax.Expr, ok bool) {
	spec, plain := q.Body.(*syntax.QuerySpecification)
	if !plain || len(spec.Items) != 1 || q.With != nil || q.OrderBy != nil || spec.GroupBy != nil {
		return nil, false
	}
	single, isSingle := spec.Items[0].(*syntax.SingleColumn)
	if !isSingle && !exists {
		return nil, false
	}
	syntax.Children(spec, func(child syntax.Node) {
		if child != spec.Items[0] {
			z.zoned(child)
		}
	})
	if exists {
		return nil, true
	}
	return single.Expr, true
}

// sort goes through operands that Trino gives one type.
func (z *zoner) sort(operands []syntax.Expr) (zoned, local []syntax.Expr) {
	for _, e := range operands {
		switch literal, _ := e.(*syntax.Literal); {
		case e == nil || literal != nil:
		case z.zoned(e):
			zoned = append(zoned, e)
		default:
			local = append(local, e)
		}
	}
	return zoned, local
}

// align gives all the operands a zone if one has, and reports whether that is so.
func (z *zoner) align(operands ...syntax.Expr) bool {
	zoned, local := z.sort(operands)
	if zoned != nil {
		z.giveZones(local)
	}
	return zoned != nil
}

func (z *zoner) giveZones(local []syntax.Expr) {
	for _, e := range local {
		z.edits = append(z.edits, func() { z.giveZone(e) })
	}
}

// compare is align for a comparison. If it can, it leaves a column bare, so that Trino prunes by it.
func (z *zoner) compare(operands ...syntax.Expr) bool {
	switch zoned, local := z.sort(operands); {
	case zoned == nil || local == nil:
	case slices.ContainsFunc(zoned, z.hasColumn):
		z.giveZones(local)
	default:
		for _, e := range zoned {
			z.around(e, "CAST((", ") AT TIME ZONE "+z.zone+" AS timestamp(6))")
		}
	}
	return false
}

func (z *zoner) hasColumn(e syntax.Expr) (found bool) {
	syntax.Inspect(e, func(n syntax.Node) bool {
		_, isName := n.(*syntax.Identifier)
		_, isFunction := n.(*syntax.QualifiedName)
		found = found || isName
		return !isFunction
	})
	return found
}

func (z *zoner) arithmetic(n *syntax.Arithmetic) bool {
	zoned, rest := z.sort([]syntax.Expr{n.Left, n.Right})
	switch {
	case len(zoned) != 1 || rest == nil:
	case z.unit.IsLocal(rest[0]) && n.Op == syntax.Minus:
		z.giveZones(rest)
	case n.Op == syntax.Plus || isInterval(rest[0]):
		return true
	default:
		z.unsure = true
	}
	return false
}

func isInterval(e syntax.Expr) bool {
	switch e := e.(type) {
	case *syntax.ParenExpr:
		return isInterval(e.Expr)
	case *syntax.TypedLiteral:
		return strings.HasPrefix(e.Type, "interval")
	case *syntax.Arithmetic:
		return e.Op == syntax.Multiply || e.Op == syntax.Divide
	}
	return false
}

func (z *zoner) choice(n *syntax.Case) bool {
	conditions, results := []syntax.Expr{n.Operand}, []syntax.Expr{n.Else}
	for _, when := range n.Whens {
		conditions, results = append(conditions, when.Condition), append(results, when.Result)
	}
	z.align(conditions...)
	return z.align(results...)
}

func (z *zoner) special(n *syntax.SpecialCall) bool {
	precision := ""
	if len(n.Args) == 1 {
		precision = "(" + n.Args[0].Pos().Text(z.unit.SQL) + ")"
	}
	now := "current_timestamp" + precision + " AT TIME ZONE " + z.zone
	switch home := z.policy.expression.Home; n.Name {
	case "current_timestamp":
		z.instead(n, "("+now+")")
		return true
	case "current_date":
		z.instead(n, "CAST("+now+" AS date)")
	case "localtimestamp":
		z.instead(n, "CAST("+now+" AS timestamp"+precision+")")
	case "localtime":
		z.instead(n, "CAST("+now+" AS time"+precision+")")
	case "current_catalog":
		z.replace(n.Span, varchar(home.Catalog))
	case "current_schema":
		z.replace(n.Span, varchar(home.Schema))
	case "extract":
		if resolve.OwnTraits(n)&resolve.ReadsZone != 0 {
			z.needZone(n.Args[0])
		} else {
			z.zoned(n.Args[0])
		}
	default:
		return z.other(n)
	}
	return false
}

// readsOwnZone holds the functions of one time that go by its own zone, if it has one.
var readsOwnZone = []string{
	"date", "year", "quarter", "month", "week", "week_of_year", "year_of_week", "yow", "day", "day_of_month", "day_of_week", "dow",
	"day_of_year", "doy", "hour", "minute", "second", "millisecond", "last_day_of_month", "date_format", "to_iso8601", "count",
}

func (z *zoner) call(n *syntax.FunctionCall) bool {
	args := n.Args
	switch name := n.Name.Parts[0].Name; {
	case name == "now", name == "from_unixtime" && len(args) == 1, name == "from_unixtime_nanos":
		z.sort(args)
		z.around(n, "(", " AT TIME ZONE "+z.zone+")")
		return true
	case name == "current_timezone":
		z.instead(n, varchar(z.policy.context.Zone))
		return false
	case len(args) == 0:
	case name == "with_timezone", name == "from_unixtime":
		z.sort(args)
		return true
	case slices.Contains([]string{"at_timezone", "to_unixtime", "timezone_hour", "timezone_minute", "format_datetime"}, name):
		z.needZone(args[0])
		z.sort(args[1:])
		return name == "at_timezone"
	case slices.Contains([]string{"coalesce", "nullif", "greatest", "least", "min", "max", "try"}, name):
		return z.align(args...)
	case name == "if", name == "date_diff", name == "date_trunc":
		z.zoned(args[0])
		return z.align(args[1:]...) && name != "date_diff"
	case name == "date_add":
		z.sort(args[:len(args)-1])
		return z.zoned(args[len(args)-1])
	case slices.Contains(readsOwnZone, name):
		z.sort(args)
		return false
	}
	return z.other(n)
}
