package query

import (
	"cmp"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// purpose is what Trino is asked to do with a statement.
type purpose uint8

const (
	toRun     purpose = iota
	toAnalyse         // DESCRIBE INPUT or OUTPUT, or EXPLAIN (TYPE VALIDATE)
	toExplain         // show its plan
	toProfile         // EXPLAIN ANALYZE: run it and show its plan
)

// parse finds the statement to decide on, and resolves it as far as it can
// without asking Trino.
func (p *planning) parse() (err error) {
	if p.typed, err = resolve.Parse(p.req.SQL); err != nil {
		return err
	}
	outer := p.typed.Statement
	if explain, ok := outer.(*syntax.Explain); ok {
		outer = explain.Statement
	}
	var using []syntax.Expr
	switch n := outer.(type) {
	case *syntax.Execute:
		p.text, err = p.prepared(n.Name)
		using = n.Using
	case *syntax.ExecuteImmediate:
		p.text, err = p.typed.ParseString(n.SQL)
		using = n.Using
	case *syntax.Describe:
		if p.text = p.typed; n.Name != nil && outer == p.typed.Statement {
			p.text, err = p.prepared(n.Name)
		}
	default:
		p.text = p.typed
	}
	if err != nil {
		return err
	}
	p.purpose = purposeOf(p.typed.Statement, p.text.Statement)
	if err := p.bind(using); err != nil {
		return err
	}
	p.st = resolve.Resolve(p.text, p.arguments, p.env)
	return nil
}

func (p *planning) prepared(name *syntax.Identifier) (*resolve.Text, error) {
	sql, found := p.req.Session.Prepared[name.Value]
	if !found {
		return nil, failure.New(failure.NotFound, "Prepared statement not found: %s", name.Value)
	}
	p.plan.Decision.PreparedSQL = sql
	return resolve.Parse(sql)
}

// purposeOf goes by the statement that could show the most: even the type that
// DESCRIBE OUTPUT gives for an EXPLAIN has the length of its plan.
func purposeOf(statements ...syntax.Statement) (most purpose) {
	for _, statement := range statements {
		switch n := statement.(type) {
		case *syntax.Describe:
			most = max(most, toAnalyse)
		case *syntax.Explain:
			switch {
			case n.Analyze:
				most = toProfile
			case n.Type == "VALIDATE":
				most = max(most, toAnalyse)
			default:
				most = max(most, toExplain)
			}
		}
	}
	return most
}

// bind gives the statement's parameters their values.
func (p *planning) bind(using []syntax.Expr) error {
	_, prepares := p.text.Statement.(*syntax.Prepare)
	_, describes := p.typed.Statement.(*syntax.Describe)
	if (prepares || describes) && len(using) == 0 {
		return nil // they need none
	}
	if len(using) != len(p.text.Parameters) {
		return p.text.Fail(p.text.Statement.Pos(), failure.InvalidParameterUsage,
			"Incorrect number of parameters: expected %d but found %d", len(p.text.Parameters), len(using))
	}
	if len(using) == 0 {
		return nil
	}
	if p.text == p.typed || len(p.typed.Parameters) > 0 {
		return p.typed.Fail(using[0].Pos(), failure.InvalidParameterUsage, "The value of a parameter cannot be a parameter")
	}
	if p.arguments = resolve.Bind(p.typed, using, p.env); p.arguments.Err != nil {
		return p.arguments.Err
	}
	return nil
}

// sessionFor returns the session in which Trino gets a rewritten statement. It
// has the one prepared statement that Trino needs to know of.
func (p *planning) sessionFor(out *rewrite.Output) upstream.Session {
	s := p.plan.Session
	if p.st.HasBareNames {
		s.Schema = ""
	}
	var name *syntax.Identifier
	if describe, ok := p.typed.Statement.(*syntax.Describe); ok {
		name = describe.Name
	} else if deallocate, ok := p.st.Node.(*syntax.Deallocate); ok {
		name = deallocate.Name
	}
	if name == nil {
		return s
	}
	if _, found := p.req.Session.Prepared[name.Value]; found {
		s.Prepared = map[string]string{name.Value: cmp.Or(out.Prepared, "SELECT 1")}
	}
	return s
}
