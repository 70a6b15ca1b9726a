package rewrite

import (
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// guardCalls edits what depends on the function path.
func (e *editor) guardCalls() {
	for _, call := range e.unit.Calls {
		if e.Nulled[call] {
			e.wrap(call.Node.Pos(), "IF(false, ", ")") // NULL of the call's type
		}
		switch name, located := e.Located[call]; {
		case call.IsGroups() && (e.secret || !e.unit.Defines(call.Name.Object)):
			e.replace(call.Node.Pos(), e.groups())
		case e.secret:
			e.pin(call)
		case located:
			e.replace(call.Span, name.SQL())
		}
	}
	if e.policy == nil {
		e.sessionValues()
	}
}

// groups returns the value of current_groups, which Trino would leave empty.
func (e *editor) groups() string {
	groups := e.Groups
	if e.policy != nil {
		groups = e.policy.context.Groups
	}
	texts := make([]string, len(groups))
	for i, group := range groups {
		texts[i] = schema.QuoteText(group)
	}
	return "CAST(ARRAY[" + strings.Join(texts, ", ") + "] AS array(varchar))"
}

// sessionValues writes out what Trino's session does not have as the caller's has it.
func (e *editor) sessionValues() {
	for _, span := range e.unit.Paths {
		e.replace(span, varchar(e.Path))
	}
	for _, span := range e.unit.Schemas {
		if e.Schema != "" {
			e.replace(span, varchar(e.Schema))
		}
	}
}

// pin spells a function's name in full, so that no routine of the user's can
// take its place.
func (e *editor) pin(call *resolve.Call) {
	name := call.Name
	switch n := call.Node.(type) {
	case *syntax.MethodCall:
		return
	case *syntax.FunctionCall:
		if n.WithinGroup || call.Navigates {
			return
		}
	}
	if name.Catalog == "" {
		name.Catalog, name.Schema = "system", "builtin"
	}
	e.replace(call.Span, name.SQL())
}

func varchar(text string) string { return "CAST(" + schema.QuoteText(text) + " AS varchar)" }

// function returns the full name of a built-in function.
func function(name string) string { return `"system"."builtin".` + schema.QuoteName(name) }
