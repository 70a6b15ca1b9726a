package governance

import (
	"slices"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Files are reviewed, and the store is changed by whoever has a grant to. This
// file holds what a stored rule may not do.

func (p place) onlyInFiles(keys ...string) {
	for _, key := range keys {
		if p.has(key) {
			p.in(key).fail("only a governance file can set %s", key)
		}
	}
}

type storedCall struct {
	at   place
	name string
}

// checkStored holds an expression to its own table's columns and to built-ins.
// Nothing that it reads or calls is checked when it runs.
func (p place) checkStored(n syntax.Node) {
	switch n := n.(type) {
	case *syntax.Query:
		p.fail("only a governance file can use a subquery; a stored expression reads its own table's columns")
		return
	case *syntax.FunctionCall:
		switch name := n.Name.Parts[len(n.Name.Parts)-1].Name; {
		case len(n.Name.Parts) > 1:
			p.fail("a stored expression calls only built-in functions, by their bare names")
		case name == "fail":
			p.fail("a stored expression cannot call fail, whose message could show a hidden value")
		default:
			p.found.storedCalls = append(p.found.storedCalls, storedCall{p, name})
		}
	}
	syntax.Children(n, p.checkStored)
}

// checkStoredCalls refuses the functions that are kept for some roles, such as
// those that send their arguments to a language model.
func (l *loader) checkStoredCalls() {
	for _, call := range l.found.storedCalls {
		if l.need(functionKind, call.name); l.isKept(call.name) {
			call.at.fail("a stored expression cannot call %s, which only some roles may call", call.name)
		}
	}
	l.found.storedCalls = nil
}

func (d *definitions) isKept(function string) bool {
	return slices.ContainsFunc(d.permits, func(p *permit) bool { return p.section == "functions" && schema.PartMatches(p.name[2], function) })
}
