// Package resolve finds out what a statement touches: which tables and views,
// which of their columns, which functions, and whether any of its predicates
// could fail on a row's values. It follows Trino's rules for names, does no
// I/O and never changes the tree.
//
// It is not a type checker. A column name that it cannot place is left for
// Trino to report, which is safe because the rewriter shows Trino only the
// columns that were placed. Where that does not hold, in the target of a write
// and in a policy's expression, an unknown name is an error.
package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Catalog is what is known of Trino's objects. Its methods do not wait. One
// that lacks an answer fails, and the caller of Resolve may fetch the answer
// and resolve again.
type Catalog interface {
	Table(name schema.Name) (*schema.Table, error)
	// Tables lists the tables and views of a schema.
	Tables(in schema.Name) ([]schema.Name, error)
	// Hidden returns the type of a column that is not among the table's Columns.
	Hidden(table *schema.Table, column string) (typ string, ok bool)
	// Homes returns the evidence for where a view's unqualified table is.
	Homes(view *schema.Table, table string) (*schema.Homes, error)
	// Behind returns what Trino reads for a view, at any depth.
	Behind(view *schema.Table) ([]schema.Name, error)
}

// Env is what names depend on besides the statement.
type Env struct {
	Catalog Catalog
	// Home is the session's catalog and schema. Either may be empty.
	Home schema.Name
	// Trusted holds the views that are not looked into, with the hash that
	// their definition must have.
	Trusted map[schema.Name]string
	// Omitted holds the columns that * leaves out, by table.
	Omitted map[schema.Name]map[string]bool
}

// Unit is the result for one text.
type Unit struct {
	*Text
	Reads []*Read
	Calls []*Call
	Stars []*Star
	// Paths are the uses of CURRENT_PATH.
	Paths []syntax.Span
	// Schemas are the uses of CURRENT_SCHEMA.
	Schemas []syntax.Span
	// Inline holds the names of the WITH FUNCTION routines.
	Inline []*syntax.Identifier
	// Barriers are the parts of its predicates that can fail, and Items those that have a guard column.
	Barriers []Barrier
	Items    []*Item
	// Risky is set if an expression that can fail reaches a predicate or a join, here or in a view that is read.
	Risky bool
	// Edited is set if it has a [Truncated], here or in such a view.
	Edited bool
	// NeedsFence is set if one of those expressions can be given no barrier.
	NeedsFence bool
	// Err is the first reason to refuse the text. Resolving goes on after it,
	// because the refusal of a hidden table must come first.
	Err *failure.Error
	// Tested is the flow of all by which rows are picked, joined, grouped or
	// ordered, here or in a view that is read.
	Tested Flow

	arguments *Arguments
	values    map[syntax.Node]value // of each expression, but only in a policy's text and the views that it reads
}

// Defines reports whether the text has an inline function of that name.
func (u *Unit) Defines(function string) bool {
	return slices.ContainsFunc(u.Inline, func(inline *syntax.Identifier) bool { return inline.Name == function })
}

// Call is a call of a function by name.
type Call struct {
	Node syntax.Node // a *FunctionCall, *MethodCall or *TableFunctionInvocation
	Span syntax.Span // of the name
	// Name has only its Object if the call does not qualify it.
	Name schema.Name
	// Navigates is set for PREV and its kin in a row pattern, where they are syntax.
	Navigates bool
}

// IsGroups reports whether it calls current_groups, of which Trino knows none.
func (c *Call) IsGroups() bool {
	_, plain := c.Node.(*syntax.FunctionCall)
	return plain && c.Name.Object == groupsFunction && (c.Name.Catalog == "" || c.Name.Catalog == "system")
}

// Ref is a mention of a table's column.
type Ref struct {
	syntax.Span
	Column *Column
	// Nested is set inside a subquery or a lambda, where text that replaces
	// the mention could have its names captured.
	Nested bool
	// Correlated is set inside a subquery.
	Correlated bool
	// Opaque is set if the text there does not stand for the column alone, as with *.
	Opaque bool
}

// MaxReads limits the table references of one statement, with those in the
// views that it reads: stacked views can multiply them.
const MaxReads = 10_000

// shared is the state of one statement, views included.
type shared struct {
	Env
	reads int
	work  int                         // see spend
	bare  bool                        // a name was taken for a WITH query's
	homes map[schema.Name]schema.Name // of the views with unqualified names

	definitions map[*schema.Table]*Text // each view is parsed once, however often it is read
	viewBytes   int                     // of the definitions resolved so far
	exceeded    *failure.Error          // the first limit that the statement has passed
}

// resolver works on one text.
type resolver struct {
	*shared
	unit  *Unit
	home  schema.Name
	views []schema.Name // being resolved, outermost first

	// subject is the table that a write changes or a policy's expression
	// guards. It is not rewritten as a subquery, so its columns are tracked by
	// mention, and an unknown name is an error.
	subject     *Read
	subjectRefs []Ref
	exposed     []syntax.Span // see Write.Operands

	// expandsFor is set in a text whose tables are not governed: a policy's, or a
	// trusted view's. Of the views that it reads, only those with these traits are resolved.
	expandsFor Traits
	otherRefs  []syntax.Span // in a policy, the mentions of anything but the subject

	isPolicy       bool
	isMaterialized bool                  // in such a view, whose text is not what Trino reads
	noColumns      bool                  // in a constant or a routine, where a name is no column
	unqualified    *syntax.QualifiedName // a table name that home could not complete

	recursing  []string // the recursive WITH queries being resolved
	mentions   []mention
	met        []*Flow // mentions that no value has taken yet
	subqueries int     // met so far
	windows    int     // met so far
	inSubquery int     // how many deep
	inLambda   int
	inUsing    int
	depth      int // of the SELECT being resolved
	places     int // its items so far

	lastJoin chained
}

func (r *resolver) fail(at syntax.Node, code failure.Code, format string, args ...any) {
	if r.unit.Err == nil {
		r.unit.Err = r.unit.Fail(at.Pos(), code, format, args...)
	}
}

// maxWork bounds the time and memory of one statement. A short one can ask for
// any amount: each SELECT *, * doubles the columns.
const maxWork = 1_000_000

// spend counts columns that are copied or compared, and reports whether the
// statement may go on. If not, it is refused.
func (r *resolver) spend(columns int) bool {
	if r.work += columns; r.work > maxWork {
		r.note(r.exceed("The statement's queries and views have more than %d columns in all", maxWork))
	}
	return r.work <= maxWork
}

// exceed returns the refusal of a statement that is past a limit. It names no
// object, so it holds for each view on the way as it is.
func (s *shared) exceed(format string, limit int) *failure.Error {
	if s.exceeded == nil {
		s.exceeded = failure.New(failure.QueryRejected, format, limit)
	}
	return s.exceeded
}

// scan is spend for a pass over fields that copies none.
func (r *resolver) scan(fields []field) bool { return r.spend(len(fields) / 64) }

// mention records a use of a field, where the field is the subject's. With
// opaque, no text at that place stands for the column alone.
func (r *resolver) mention(f *field, at syntax.Span, opaque bool) {
	if f.column != nil && f.column.Read == r.subject {
		r.subjectRefs = append(r.subjectRefs, Ref{
			Span: at, Column: f.column, Nested: opaque || r.inSubquery+r.inLambda > 0, Correlated: r.inSubquery > 0, Opaque: opaque,
		})
	} else if r.isPolicy {
		r.otherRefs = append(r.otherRefs, at)
	}
}

// noRule refuses a node that the resolver was not taught.
func (r *resolver) noRule(n syntax.Node) {
	r.fail(n, failure.NotSupported, "The gateway has no rule for %T here", n)
}

// qualify completes the name of an object in a schema.
func (r *resolver) qualify(name *syntax.QualifiedName, parts []*syntax.Identifier) (schema.Name, *failure.Error) {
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

func (r *resolver) missingSchema(at syntax.Node) *failure.Error {
	return r.unit.Fail(at.Pos(), failure.MissingSchemaName, "Schema must be specified when session schema is not set")
}

func (r *resolver) missingCatalog(at syntax.Node) *failure.Error {
	return r.unit.Fail(at.Pos(), failure.MissingCatalogName, "Catalog must be specified when session catalog is not set")
}

func (r *resolver) note(err *failure.Error) {
	if r.unit.Err == nil {
		r.unit.Err = err
	}
}
