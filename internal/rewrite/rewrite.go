// Package rewrite turns a resolved statement into one that reaches only what
// its caller may see. It edits the user's text by offsets, so what it does not
// touch reaches Trino as typed. It does no I/O. On error it returns no SQL, so
// there is never a half-protected statement to send.
package rewrite

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Marker starts every statement that holds a policy's text, so that listings
// of queries can leave that text out.
const Marker = "/* sluice */"

// Decisions are the policy's answers for one statement.
type Decisions struct {
	// Guards has an entry for each table that is not read as it is.
	Guards map[*resolve.Read]*Guard
	// Checks are the filters that the rows of an INSERT or CREATE TABLE AS must pass.
	Checks []*Rule
	// Nulled holds the calls that give NULL because the caller may not make them.
	Nulled map[*resolve.Call]bool
	// Located holds the full names of the functions that were found through the caller's path.
	Located map[*resolve.Call]schema.Name
	// Repeatable holds the calls that give the same each time for the same
	// arguments. It is needed only for an UPDATE or MERGE under a filter.
	Repeatable map[*resolve.Call]bool
	// Protected is set if anything is masked or hidden.
	Protected bool
	// Unrestricted is set if nothing could be hidden from the caller.
	Unrestricted bool
	// Invoker makes the view that is created give its readers no rights of its definer's.
	Invoker bool
	// Path is what CURRENT_PATH gives. See [GatewayPath].
	Path string
	// Groups is what current_groups gives.
	Groups []string
	// Schema is what CURRENT_SCHEMA gives, if Trino is not told the session's.
	Schema string
	// StripExistenceClause drops OR REPLACE and IF NOT EXISTS, because there was nothing of that name when it was decided.
	StripExistenceClause bool
	// Exists is set for a CREATE TABLE AS of a table that is there, whose query therefore must not run.
	Exists bool
	// Searched holds the mentions of the changed table's masked columns that stand for the real value.
	Searched map[syntax.Span]bool
	// Types holds the types of the target's columns as SQL, where those have others inside them.
	Types map[string]string
	// Answer, if set, is sent in place of a SHOW statement. See [Rows].
	Answer string
}

// Guard says how one table is read.
type Guard struct {
	Filters []*Rule
	// Masks holds those of the columns that are used, by name.
	Masks map[string]*Rule
	// Masked holds the names of the columns that have a mask, used or not.
	Masked map[string]bool
	// Searches are the conditions that test the real values of masked columns, and so move beside the filters.
	Searches []resolve.Condition
	// Source, if set, is a query that is read in the table's place. See [Rows].
	Source string
	// SourceReads has a name for each place where Source names a listing.
	SourceReads []schema.Name
	// Partitions, if set, says how the rows of "t$partitions" are computed from those of t.
	Partitions *Partitions
	// Period, if set, takes the place of FOR VERSION AS OF or FOR TIMESTAMP AS OF, with its value.
	Period string
	// Expand puts a view's definition in its place.
	Expand bool
	// HasProtectedBase is set for a view over data that the caller may not see as it is.
	HasProtectedBase bool
	// NeedsBarrier is set for a view whose own predicates may be what hides rows.
	NeedsBarrier bool
}

// Protects reports whether the guard keeps anything from the caller.
func (g *Guard) Protects() bool {
	return g != nil && (len(g.Filters) > 0 || len(g.Masked) > 0 || g.HasProtectedBase)
}

// Rules returns its filters and masks.
func (g *Guard) Rules() []*Rule {
	return slices.AppendSeq(slices.Clip(g.Filters), maps.Values(g.Masks))
}

// IsMasked reports whether a column is read through a mask.
func (d *Decisions) IsMasked(c *resolve.Column) bool {
	g := d.Guards[c.Read]
	return g != nil && g.Masks[c.Name] != nil
}

// Output is what to send to Trino.
type Output struct {
	SQL string
	// Prepared is the statement that a DESCRIBE INPUT or OUTPUT names.
	Prepared  string
	Positions Positions
	// Entangled is set if a mask's text is inside the user's own expressions.
	Entangled bool
	Effects
}

// Statement rewrites st. Typed is the text that the user sent: st's own, or
// that of a statement that executes or describes st.
func Statement(typed *resolve.Text, st *resolve.Statement, d *Decisions) (*Output, error) {
	w := &writer{Decisions: d}
	w.out.Grow(2*len(st.SQL) + 256)
	whole := typed.Statement.Pos()
	head, tail := comments(typed, 0, whole.Start), strings.TrimRight(" "+comments(typed, whole.End, len(typed.SQL)), " ")
	if d.Protected {
		head = Marker + " " + head
	}

	describe, describes := typed.Statement.(*syntax.Describe)
	arguments := st.Arguments
	executes := arguments != nil && len(arguments.Exprs) > 0 && d.Answer == ""
	switch {
	case describes && d.Answer != "":
		w.write(Added, head, d.Answer)
		return w.output(st, position{1, 1})
	case describes && describe.Name != nil:
		w.statement(st, false)
		out, err := w.output(st, position{1, 1})
		if err == nil {
			out.Prepared, out.SQL = out.SQL, head+verbatim(typed, whole)
		}
		return out, err
	case !executes:
		w.out.WriteString(head + explainOf(typed, st))
		w.statement(st, !describes)
		w.out.WriteString(tail)
		return w.output(st, position{1, 1})
	}

	// Trino counts positions in the string as if its quotes were not doubled,
	// so the map is made before they are.
	head += explainOf(typed, st) + "EXECUTE IMMEDIATE '\n"
	w.statement(st, true)
	end := w.out.Len()
	w.out.WriteString("\n' USING ")
	w.arguments(arguments)
	w.out.WriteString(tail)
	out, err := w.output(st, position{1, 1}.after(head))
	if err == nil {
		out.SQL = head + strings.ReplaceAll(out.SQL[:end], "'", "''") + out.SQL[end:]
	}
	return out, err
}

// Core returns st without an EXPLAIN around it and with its names in full, for
// a SHOW statement that the gateway runs itself.
func Core(st *resolve.Statement) (*Output, error) {
	e := newEditor(&Decisions{}, st.Unit)
	e.qualify(st.Names)
	e.copy(st.Node.Pos())
	return e.output(st, position{1, 1})
}

// statement writes st. Unless it runs, it needs no barriers, and the rows that it changes no guard.
func (w *writer) statement(st *resolve.Statement, runs bool) {
	e := &editor{writer: w, unit: st.Unit}
	if w.StripExistenceClause {
		e.replace(syntax.Span{Start: st.Node.Pos().Start, End: st.Names[0].Start}, strings.TrimSuffix(syntax.StatementName(st.Node), " AS")+" ")
	}
	view, stores := st.Node.(*syntax.CreateView)
	switch {
	case w.Answer != "":
		e.replace(st.Node.Pos(), w.Answer)
	case w.Exists && len(st.Parameters) == 0:
		if create, ok := st.Node.(*syntax.CreateTableAsSelect); ok { // Trino looks at it only if the table has gone since
			e.replace(create.Query.Span, "SELECT CAST(system.builtin.fail('The table has just been dropped; submit the statement again') AS boolean) AS dropped")
		}
	case stores:
		e.store(view)
	default:
		if runs {
			w.isolation = w.Decisions.isolation(st)
			guardWrite(e, st)
		}
		tableEditor{e}.guardReads()
	}
	e.qualify(st.Names)
	e.copy(st.Statement.Pos())
}

// explainOf returns the EXPLAIN that was typed in front of an EXECUTE of st.
func explainOf(typed *resolve.Text, st *resolve.Statement) string {
	explain, ok := typed.Statement.(*syntax.Explain)
	if !ok || typed == st.Text {
		return ""
	}
	return verbatim(typed, syntax.Span{Start: explain.Start, End: explain.Statement.Pos().Start}) + " "
}

// comments returns the comments in a part of t, which tools use to tag their
// queries, in a form that cannot end early.
func comments(t *resolve.Text, from, to int) string {
	var out strings.Builder
	for _, span := range t.Comments {
		if span.Start < from || span.End > to {
			continue
		}
		text := span.Text(t.SQL)
		if strings.HasPrefix(text, "/*") {
			text = text[:len(text)-len("*/")]
		}
		out.WriteString("/* " + strings.ReplaceAll(strings.TrimSpace(text[2:]), "*/", "* /") + " */ ")
	}
	return out.String()
}

// GatewayPath is the function path of every rewritten statement. It holds no
// functions, so no routine of the user's can stand in for a built-in one in a
// mask, and it lets a stored view tell that the gateway is reading it.
const GatewayPath = "system.sluice"

const invokerMarker = "'%" + GatewayPath + "'"

// HasInvokerMarker reports whether a view gives no rows to a rewritten statement
// that names it, as one stored with [Decisions.Invoker] does.
func HasInvokerMarker(view *schema.View) bool {
	return view != nil && view.Invoker && strings.HasSuffix(strings.TrimRight(view.SQL, " \n)"), invokerMarker)
}

// store edits a view's definition: the user's text with the names of its
// tables and routines in full, and never a mask, which belongs to the reader.
func (e *editor) store(view *syntax.CreateView) {
	if e.Invoker {
		if view.Security != "INVOKER" {
			e.replace(view.SecurityClause, " SECURITY INVOKER ")
		}
		// The gateway always puts such a view's definition in its place. If it
		// names the view, it took it for a table: its creator has swapped one for
		// the other since the statement was decided. Then there are no rows.
		e.wrap(view.Query.Query.Span, "SELECT * FROM (", ") WHERE current_path NOT LIKE "+invokerMarker)
	}
	for _, read := range e.unit.Reads {
		e.replace(read.Typed.Span, read.Name.SQL())
	}
	for _, call := range e.unit.Calls {
		if name := cmp.Or(e.Located[call], call.Name); name.Catalog != "" {
			e.replace(call.Span, name.SQL())
		}
	}
}
