package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// IsSyntax reports whether Trino's parser takes a call of this name for syntax
// of its own, so that it is no function and has no schema.
func IsSyntax(name string) bool {
	switch name {
	case "if", "coalesce", "nullif", "try", "format", "$internal$bind":
		return true
	}
	return false
}

var navigations = []string{"first", "last", "prev", "next", "classifier", "match_number"}

func (r *exprResolver) functionCall(call *syntax.FunctionCall, s *scope) value {
	if noted := r.call(call, call.Name); noted != nil && s != nil && len(s.labels) > 0 {
		noted.Navigates = slices.Contains(navigations, call.Name.String())
	}
	if parts := call.Name.Parts; len(parts) > 1 && !r.noColumns {
		// In a later Trino a.f() can be a method of the column a.
		for level := s; level != nil; level = level.parent {
			for n := 1; n < len(parts); n++ {
				for _, f := range r.find(level, parts[:n], nil) {
					f.use()
					r.lineage.meet(f.from)
					r.mention(f, call.Name.Span, true)
				}
			}
		}
	}
	var buffer [3]value
	args := r.operands(buffer[:0], call.Args, s)
	r.orderBy(call.OrderBy, s)
	// Trino lifts an aggregate's filter into a predicate of the query.
	if call.Filter != nil {
		grouped := s.grouped
		s.grouped = grouped && call.Window != nil
		r.predicate(call.Filter, s, ofRows, noRead)
		s.grouped = grouped
	}
	if call.Window != nil {
		if r.window(call.Window, s); call.Name.String() != "row_number" { // by which duplicates are dropped
			r.meetOtherRows()
		}
	}
	switch name := call.Name.Parts[0].Name; {
	case len(call.Name.Parts) > 1:
		return unknown
	case name == "date" && len(args) == 1 && r.spellsDate(call.Args[0]):
		return constantOf(sqlType{kind: dateKind})
	default:
		return r.result(call, name, args)
	}
}

// result returns the value of a call by a bare name.
func (r *exprResolver) result(call *syntax.FunctionCall, name string, args []value) value {
	var first value
	if len(args) == 1 { // max(x, 3) is an array
		first = args[0]
	}
	typ, ok := aggregate(name, first.typ)
	if !ok {
		return r.timeFunction(call, name, args)
	}
	// In a write, Trino may work an aggregate out for the hidden rows of the target too.
	if r.subject != nil {
		return operation(typ, name != "sum" && name != "avg" && call.Window == nil && call.OrderBy == nil, args...)
	}
	if name == "min" || name == "max" {
		return value{typ: typ}.as(first)
	}
	return value{typ: typ}
}

func (r *exprResolver) specialCall(call *syntax.SpecialCall, s *scope) value {
	args := r.operands(nil, call.Args, s)
	switch call.Name {
	case "extract":
		return scalar(syntax.Fold(call.Modifier), args)
	case "substring", "trim":
		return scalar(call.Name, args)
	case "current_path":
		r.unit.Paths = append(r.unit.Paths, call.Span)
	case "current_schema":
		r.unit.Schemas = append(r.unit.Schemas, call.Span)
	}
	return sessionValue(call.Name)
}

// call notes a call, and returns it unless it is of no function.
func (r *exprResolver) call(node syntax.Node, name *syntax.QualifiedName) *Call {
	call := &Call{Node: node, Span: name.Span, Name: schema.Name{Object: name.Parts[0].Name}}
	if len(name.Parts) > 1 {
		var err *failure.Error
		if call.Name, err = r.qualify(name, name.Parts); err != nil {
			r.note(err)
			return nil
		}
	} else if IsSyntax(call.Name.Object) {
		return nil
	}
	r.unit.Calls = append(r.unit.Calls, call)
	return call
}
