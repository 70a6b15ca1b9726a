package resolve

import (
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// MaxReads limits the table references of one statement, with those in the
// views that it reads: stacked views can multiply them.
const MaxReads = 10_000

// shared is the state of one statement, views included.
type shared struct {
	Env
	rows  rowTracker
	reads int
	work  int                         // see spend
	bare  bool                        // a name was taken for a WITH query's
	homes map[schema.Name]schema.Name // of the views with unqualified names

	definitions map[*schema.Table]*Text // each view is parsed once, however often it is read
	viewBytes   int                     // of the definitions resolved so far
	exceeded    *failure.Error          // the first limit that the statement has passed
}

// A text is resolved in layers. Each has its own state, and calls only on the layers below it:
//
//	statementResolver  what a statement acts on, and what it writes
//	queryResolver      queries, and the relations of FROM
//	exprResolver       the values of expressions, and which predicates need a barrier
//	columnResolver     names → columns
//	tableResolver      names → tables and views
//	unitBuilder        the result, its first error and the statement's limits
//
// There are two ways back up: a subquery is a query, and a view is a text with a resolver of its own.

// unitBuilder fills in the result for one text.
type unitBuilder struct {
	*shared
	unit *Unit
	home schema.Name
}

// newResolver returns a value, so that it can stay on its caller's stack.
func newResolver(s *shared, unit *Unit, home schema.Name) (r exprResolver) {
	r.shared, r.unit, r.home, r.lineage.tests = s, unit, home, &unit.Tested
	if s.FindsSearches || s.rows.writes {
		unit.references = map[syntax.Expr]value{}
	}
	return r
}

func (r *unitBuilder) fail(at syntax.Node, code failure.Code, format string, args ...any) {
	if r.unit.Err == nil {
		r.unit.Err = r.unit.Fail(at.Pos(), code, format, args...)
	}
}

func (r *unitBuilder) note(err *failure.Error) {
	if r.unit.Err == nil {
		r.unit.Err = err
	}
}

// noRule refuses a node that the resolver was not taught.
func (r *unitBuilder) noRule(n syntax.Node) {
	r.fail(n, failure.NotSupported, "The gateway cannot check this part of the statement (%T). Write it another way", n)
}

// maxWork bounds the time and memory of one statement. A short one can ask for
// any amount: each SELECT *, * doubles the columns.
const maxWork = 1_000_000

// spend counts columns that are copied or compared, and reports whether the
// statement may go on. If not, it is refused.
func (r *unitBuilder) spend(columns int) bool {
	if r.work += columns; r.work/reserveEvery != (r.work-columns)/reserveEvery && !r.reserve(0) {
		r.note(r.exceeded)
		r.work += maxWork
	}
	if r.work > maxWork {
		r.note(r.exceed("The statement's queries and views have more than %d columns in all", maxWork))
	}
	return r.work <= maxWork
}

const reserveEvery = 256 // columns

// reserve reports whether the statement may go on, with so many more bytes of views.
func (s *shared) reserve(viewBytes int) bool {
	if s.Reserve != nil && s.exceeded == nil && s.work <= maxWork {
		if err := s.Reserve(s.work, s.viewBytes+viewBytes); err != nil {
			s.exceeded = failure.From(err)
		}
	}
	return s.exceeded == nil
}

// scan is spend for a pass over fields that copies none.
func (r *unitBuilder) scan(fields []field) bool { return r.spend(len(fields) / 64) }

// exceed returns the refusal of a statement that is past a limit. It names no
// object, so it holds for each view on the way as it is.
func (s *shared) exceed(format string, limit int) *failure.Error {
	if s.exceeded == nil {
		s.exceeded = failure.New(failure.QueryRejected, format, limit)
	}
	return s.exceeded
}

// qualify completes the name of an object in a schema.
func (r *unitBuilder) qualify(name *syntax.QualifiedName, parts []*syntax.Identifier) (schema.Name, *failure.Error) {
	full := r.home
	switch len(parts) {
	case 3:
		full.Catalog, full.Schema = parts[0].Name, parts[1].Name
	case 2:
		full.Schema = parts[0].Name
	case 1:
	default:
		return full, r.unit.Fail(name.Span, failure.Syntax, "A name has at most three parts: %s", name.Text(r.unit.SQL))
	}
	full.Object = parts[len(parts)-1].Name
	switch {
	case full.Schema == "":
		return full, r.missingSchema(name)
	case full.Catalog == "":
		return full, r.missingCatalog(name)
	}
	return full, nil
}

func (r *unitBuilder) missingSchema(at syntax.Node) *failure.Error {
	return r.unit.Fail(at.Pos(), failure.MissingSchemaName, "Schema must be specified when session schema is not set")
}

func (r *unitBuilder) missingCatalog(at syntax.Node) *failure.Error {
	return r.unit.Fail(at.Pos(), failure.MissingCatalogName, "Catalog must be specified when session catalog is not set")
}
