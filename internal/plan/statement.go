package plan

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// purpose is what Trino is asked to do with a statement.
type purpose uint8

const (
	toRun     purpose = iota
	toAnalyse         // DESCRIBE INPUT or OUTPUT, or EXPLAIN (TYPE VALIDATE)
	toExplain         // show its plan
	toProfile         // EXPLAIN ANALYZE: run it and show its plan
)

// statement is the one to decide on: what the caller sent, or what that executes or describes.
type statement struct {
	*resolve.Statement
	typed     *resolve.Text // what the caller sent
	arguments *resolve.Arguments
	purpose   purpose
	env       resolve.Env
}

// parseStatement resolves the statement as far as it can without asking Trino.
func parseStatement(req Request, env resolve.Env, notes *notes) (*statement, error) {
	typed, err := resolve.Parse(req.SQL)
	if err != nil {
		return nil, err
	}
	prepared := func(name *syntax.Identifier) (*resolve.Text, error) {
		sql, found := req.Session.Prepared[name.Value]
		if !found {
			return nil, failure.New(failure.NotFound, "Prepared statement not found: %s", name.Value)
		}
		notes.preparedSQL = sql
		return resolve.Parse(sql)
	}
	outer, text := typed.Statement, typed
	if explain, ok := outer.(*syntax.Explain); ok {
		outer = explain.Statement
	}
	var using []syntax.Expr
	switch n := outer.(type) {
	case *syntax.Execute:
		text, err = prepared(n.Name)
		using = n.Using
	case *syntax.ExecuteImmediate:
		text, err = typed.ParseString(n.SQL)
		using = n.Using
	case *syntax.Describe:
		if n.Name != nil && outer == typed.Statement {
			text, err = prepared(n.Name)
		}
	}
	if err != nil {
		return nil, err
	}
	arguments, err := bind(typed, text, using, env)
	if err != nil {
		return nil, err
	}
	return &statement{resolve.Resolve(text, arguments, env), typed, arguments, purposeOf(typed.Statement, text.Statement), env}, nil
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

// bind gives the parameters of text their values, which stand in typed.
func bind(typed, text *resolve.Text, using []syntax.Expr, env resolve.Env) (*resolve.Arguments, error) {
	_, prepares := text.Statement.(*syntax.Prepare)
	_, describes := typed.Statement.(*syntax.Describe)
	switch {
	case len(using) == 0 && (prepares || describes || len(text.Parameters) == 0):
		return nil, nil
	case len(using) != len(text.Parameters):
		return nil, text.Fail(text.Statement.Pos(), failure.InvalidParameterUsage,
			"Incorrect number of parameters: expected %d but found %d", len(text.Parameters), len(using))
	case text == typed || len(typed.Parameters) > 0:
		return nil, typed.Fail(using[0].Pos(), failure.InvalidParameterUsage, "The value of a parameter cannot be a parameter")
	}
	arguments := resolve.Bind(typed, using, env)
	if arguments.Err != nil {
		return nil, arguments.Err
	}
	return arguments, nil
}

// resolve runs the resolver again, with the answers that have come since.
func (st *statement) resolve() { st.Statement = resolve.Resolve(st.Text, st.arguments, st.env) }

// unsupported refuses valid SQL that cannot be protected. The message names
// the construct and a way round, and docs/security.md lists it.
func (st *statement) unsupported(format string, args ...any) error {
	return st.Fail(st.Node.Pos(), failure.NotSupported, format, args...)
}

// lookupError words the failure to look a table up. Behind a view it names only
// the view, since the caller need have no right to know what that reads.
func (st *statement) lookupError(read *resolve.Read, via []schema.Name) error {
	e := *failure.From(read.Err)
	if len(via) > 0 {
		return failure.New(failure.InvalidView, "View '%s' cannot be protected, because the gateway cannot look into something that it reads; "+
			"an administrator can find the cause in the audit log", via[0]).Because(read.Err)
	}
	e.Line, e.Column = 0, 0
	if read.Typed != nil {
		at := st.Fail(read.Typed.Span, e.Code, "")
		e.Line, e.Column = at.Line, at.Column
	}
	return &e
}

// lookupFailed drops Trino's message, which may name the object that it failed on.
func lookupFailed(err error) error {
	e := failure.From(err)
	if e.Cause != nil { // the gateway's own words
		return e
	}
	return failure.New(e.Code, "A look-up that the statement needs failed with %s; an administrator can find the cause in the audit log", e.Code.Name).Because(err)
}

func (st *statement) isRedirected() (found bool) {
	st.Walk(func(read *resolve.Read) { found = found || read.Redirected != nil })
	return found
}

// writes reports whether the statement changes the rows of its target.
func (st *statement) writes() bool {
	_, inserts := st.Node.(*syntax.Insert)
	return st.Target != nil && (inserts || st.Write != nil)
}

// affected returns what the statement acts on: its target, or what is in its schema.
func (st *statement) affected() []*resolve.Read {
	return existing(append(slices.Clone(st.Others), st.Target)...)
}

func isMissing(read *resolve.Read) bool { return read != nil && failure.IsMissing(read.Err) }

// existing returns those of the reads whose object is there.
func existing(reads ...*resolve.Read) []*resolve.Read {
	return slices.DeleteFunc(reads, func(read *resolve.Read) bool { return read == nil || isMissing(read) })
}

func isStored(read *resolve.Read) bool {
	return read != nil && (read.Table == nil || read.Table.View == nil)
}

func (st *statement) isVerbose() bool {
	return slices.ContainsFunc([]syntax.Statement{st.typed.Statement, st.Text.Statement}, func(statement syntax.Statement) bool {
		explain, ok := statement.(*syntax.Explain)
		return ok && explain.Verbose
	})
}

// previews reports whether the statement is a query of just that table.
func (st *statement) previews(read *resolve.Read) bool {
	root, isQuery := st.Node.(*syntax.RootQuery)
	queries := 0
	syntax.Inspect(st.Node, func(n syntax.Node) bool {
		if _, isBody := n.(syntax.QueryBody); isBody {
			queries++
		}
		return true
	})
	return isQuery && root.Query.With == nil && queries == 1 && slices.Equal(st.Reads, []*resolve.Read{read})
}

// ownTraits returns those of the caller's text, and of the views that it reads.
func (st *statement) ownTraits() resolve.Traits {
	traits := resolve.TraitsOf(st.typed.Statement) | resolve.TraitsOf(st.Text.Statement)
	st.Walk(func(read *resolve.Read) {
		if read.Ungoverned != nil {
			traits |= read.Ungoverned.Traits
		}
		for _, definition := range append(slices.Clip(read.Guesses), read.View) {
			if definition != nil {
				traits |= resolve.TraitsOf(definition.Statement)
			}
		}
		if slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return (c.Used || read == st.Target) && resolve.HasZone(c.Type) }) {
			traits |= resolve.ReadsZone
		}
	})
	return traits
}

// sessionProperties returns those that the statement sets for itself, by WITH SESSION.
func (st *statement) sessionProperties() []*syntax.SessionProperty {
	if root, isQuery := st.Node.(*syntax.RootQuery); isQuery {
		return root.Session
	}
	return nil
}
