package resolve

import (
	"regexp"
	"slices"
	"strings"

	"sluice/internal/syntax"
)

// This file knows the functions of a time that cannot fail for some constant argument.

var (
	dateUnits = []string{"day", "week", "month", "quarter", "year"}
	// dateFormat matches a format of date_format that Trino has all the parts of.
	dateFormat = regexp.MustCompile(`^([^%]|%[abcdefHhIijklMmprSsTvWxYy%]){1,100}$`)
)

// timeFunction is scalar for a call whose arguments' text is at hand.
func (r *exprResolver) timeFunction(call *syntax.FunctionCall, name string, args []value) value {
	text := func(i int) string {
		constant, _ := r.unit.ConstantText(call.Args[i])
		return constant
	}
	switch {
	case name == "now" && len(args) == 0:
		return sessionValue("current_timestamp")
	case name == "date_format" && len(args) == 2:
		return operation(sqlType{kind: textKind}, family(args[0].typ.kind) == dateKind && dateFormat.MatchString(text(1)), args...)
	case name == "date_diff" && len(args) == 3:
		return operation(bigint, strings.EqualFold(text(0), "day") && args[1].typ.kind == dateKind && args[2].typ.kind == dateKind, args...)
	case name == "date_trunc" && len(args) == 2 && !args[1].risky && slices.Contains(dateUnits, strings.ToLower(text(0))):
		return r.truncated(call, args[1])
	}
	return scalar(name, args)
}

// truncated returns the value of date_trunc by days or more. That of the earliest time is out of range.
func (r *exprResolver) truncated(call *syntax.FunctionCall, of value) value {
	v, typ := value{typ: of.typ, risky: true}, ""
	if cast, ok := unparen(call.Args[1]).(*syntax.Cast); ok {
		typ = cast.Type.Text(r.unit.SQL)
	} else if of.same != nil && of.same.column != nil { // which is so in each clause, as GROUP BY needs
		typ = of.same.column.Type
	}
	switch {
	case family(of.typ.kind) != dateKind:
		return unknown
	case of.constant:
		return of
	case of.typ.kind == dateKind, typ == "timestamp(6) with time zone":
		v.comparable = true // Trino checks the range only as it stores or prints the result
	case of.typ.kind == timestampKind && typ != "" && !strings.ContainsAny(typ, "/-") && r.expandsFor == 0 && !r.isMaterialized:
		r.unit.Barriers = append(r.unit.Barriers, Barrier{Span: call.Span, Kind: Truncated, Spare: typ, Argument: call.Args[1].Pos()})
		r.unit.Edited, v.risky = true, false
	}
	return v
}
