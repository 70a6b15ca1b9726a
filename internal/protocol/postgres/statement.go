package postgres

import (
	"context"
	"errors"
	"slices"

	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/protocol/postgres/catalog"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// statement is a command, SQL for Trino or for the catalog, or empty. It holds
// no decision: that is made each time that it runs.
type statement struct {
	command  *dialect.Command
	template *dialect.Template
	effect

	parameters []*types.Type  // each is nil until it is known
	columns    []types.Column // once the client has been told
	size       int            // of its text and template, in bytes
	counted    int            // in statements.bytes
}

// effect is what the protocol needs to know of a statement.
type effect struct {
	name       string // such as SELECT or CREATE TABLE
	givesRows  bool
	writes     bool
	forCatalog bool
	indirect   bool // it is Trino's own EXECUTE
}

func (sn *session) prepare(ctx context.Context, source dialect.Source) (s *statement, err error) {
	if s = new(statement); source.Text == "" {
		return s, nil
	}
	ctx, end, err := sn.startParsing(ctx, source.Text)
	defer end()
	if err != nil {
		return nil, err
	}
	s.size = len(source.Text)
	if s.command, err = dialect.ParseCommand(source, isSetting); err != nil {
		return nil, err
	}
	if err := sn.mayRun(s); err != nil {
		return nil, err
	}
	if s.command != nil {
		s.givesRows = s.command.Verb == dialect.Show || s.command.Verb == dialect.Fetch
		if s.command.Verb != dialect.Declare {
			return s, nil
		}
		source = s.command.Query
	}

	if s.template, err = dialect.Translate(source); err != nil {
		return nil, sn.refuse(ctx, err)
	}
	s.parameters, s.size = slices.Clone(s.template.Parameters), s.template.Size()
	outline, err := s.template.Outline(s.parameters, sn.settings.zone())
	if err != nil {
		return nil, err
	}
	parsed, err := syntax.Parse(outline.Text)
	if err != nil {
		return nil, sn.refuse(ctx, &dialect.ParseError{SQL: outline, Cause: err})
	}
	if s.effect, err = sn.effectOf(ctx, parsed.Statement); err != nil {
		return nil, err
	}
	if err := sn.typeInstants(ctx, s); err != nil {
		return nil, err
	}
	if s.command != nil {
		if !s.givesRows || s.writes {
			return nil, sqlstate.New(sqlstate.Syntax, "a cursor must be for a query")
		}
		s.givesRows = false
	}
	return s, nil
}

// refuse has a statement that does not parse recorded, as it would be at any endpoint.
func (sn *session) refuse(ctx context.Context, err error) error {
	unparsed, ok := errors.AsType[*dialect.ParseError](err)
	refusal, known := errors.AsType[*failure.Error](errors.Unwrap(err))
	switch {
	case !ok || !known:
		return err
	case unparsed.Verbatim:
		return sn.submit(ctx, unparsed.SQL, sn.forTrino()).drain(ctx)
	}
	// The parser's words quote the statement, and may hold a value that the journal must not.
	recorded := failure.New(refusal.Code, "a statement with PostgreSQL's spellings cannot be parsed")
	if fault := sn.endpoint.pipeline.Refuse(sn.request("", sn.forTrino()), recorded).Error; fault.Code != refusal.Code {
		return fault
	}
	return unparsed.SQL.Locate(refusal)
}

func (sn *session) effectOf(ctx context.Context, tree syntax.Statement) (effect, error) {
	executed, err := sn.executed(ctx, tree)
	if err != nil {
		return effect{}, err
	}
	e := effect{name: syntax.StatementName(executed), forCatalog: catalog.Concerns(tree, sn.prefersStandardViews), indirect: executed != tree}
	switch n := executed.(type) {
	case *syntax.RootQuery:
		e.givesRows = true
	case *syntax.Explain:
		_, reads := n.Statement.(*syntax.RootQuery)
		e.givesRows, e.writes = true, n.Analyze && !reads
	case *syntax.Show, *syntax.ShowCreate, *syntax.ShowStats, *syntax.ShowGrants, *syntax.Describe:
		e.givesRows = true
	case *syntax.Use, *syntax.SetSession, *syntax.SetPath, *syntax.SetTimeZone, *syntax.Prepare, *syntax.Deallocate, *syntax.Execute, *syntax.ExecuteImmediate:
	default:
		e.writes = true
	}
	return e, nil
}

// executed returns the statement that Trino's own EXECUTE would run, or else tree.
func (sn *session) executed(ctx context.Context, tree syntax.Statement) (syntax.Statement, error) {
	var sql string
	switch n := tree.(type) {
	case *syntax.Execute:
		sql = sn.trino.prepared[n.Name.Value]
	case *syntax.ExecuteImmediate:
		sql = n.SQL.Value
	default:
		return tree, nil
	}
	if err := budget.Expect(ctx, 2*plan.Cost(sql)); err != nil {
		return nil, err
	}
	if parsed, err := syntax.Parse(sql); err == nil {
		return parsed.Statement, nil
	}
	return tree, nil // which the pipeline will refuse
}

// statements are a connection's prepared statements.
type statements struct {
	byName map[string]*statement
	bytes  int // that count against the caller's share
}

func (all *statements) drop(name string) {
	if s := all.byName[name]; s != nil {
		all.bytes -= s.counted
		delete(all.byName, name)
	}
}

// keepStatement adds a statement, or counts one again whose columns have become known.
func (c *connection) keepStatement(name string, s *statement) error {
	bytes := counted(name, statementBytes+len(name)+s.size+8*len(s.parameters)+columnBytes*len(s.columns))
	if err := c.makeRoom(bytes - s.counted); err != nil {
		return err
	}
	c.statements.bytes += bytes - s.counted
	c.statements.byName[name], s.counted = s, bytes
	return nil
}

// checkEffect refuses an EXECUTE whose statement has been prepared anew as one of another kind.
func (sn *session) checkEffect(ctx context.Context, s *statement, sql *dialect.SQL) error {
	if !s.indirect {
		return nil
	}
	ctx, end, err := sn.startParsing(ctx, sql.Text)
	defer end()
	if err != nil {
		return err
	}
	parsed, err := syntax.Parse(sql.Text)
	if err != nil {
		return nil // the pipeline will refuse it
	}
	now, err := sn.effectOf(ctx, parsed.Statement)
	if err == nil && now != s.effect {
		return sqlstate.New(sqlstate.NotSupported, "the statement that this one executes has been replaced; prepare it again")
	}
	return err
}
