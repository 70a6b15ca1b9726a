package plan

import (
	"cmp"
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// explainer guards what Trino tells of a statement beside its rows: its plan,
// statistics and output columns.
type explainer struct{ *planning }

// checkPlan lets plans and statistics be real where only values are hidden. Where
// rows are, every figure would count them.
func (h explainer) checkPlan() (err error) {
	st, decided := h.st, h.decided
	if !decided.Protected || !h.handler.showsStats && st.purpose < toExplain {
		return nil
	}
	if h.handler.writesRows && (st.purpose == toProfile || len(decided.Checks) > 0 || st.Write != nil && decided.Guards[st.Target].Protects()) {
		return st.unsupported("The plan of this %s would show a mask or filter, or tell of hidden rows. Explain its query alone, or use EXPLAIN (TYPE VALIDATE)",
			syntax.StatementName(st.Node))
	}
	st.Walk(func(read *resolve.Read) {
		if g := decided.Guards[read]; g != nil && read != st.Target && (read.Form != resolve.Subject || g.NeedsBarrier) {
			err = cmp.Or(err, h.guardPlan(read, g))
		}
	})
	return err
}

func (h explainer) guardPlan(read *resolve.Read, g *rewrite.Guard) error {
	what := "EXPLAIN"
	if h.st.purpose < toExplain {
		what = "SHOW STATS"
	}
	// A listing's filter names only what the caller may see, and Trino has no estimates for it.
	counts := h.restricted && (h.st.purpose == toProfile || !isListing(read.Name))
	switch {
	case counts && (len(g.Filters) > 0 || g.NeedsBarrier):
		return h.st.unsupported("%s would count rows that are hidden from you. Use a query such as SELECT count(*), or EXPLAIN (TYPE VALIDATE)", what)
	case h.st.purpose >= toExplain && anyMasked(currentKeys(read.Table), g):
		return h.st.unsupported("EXPLAIN would list the partitions of a table, and one of their keys is masked for you. Use EXPLAIN (TYPE VALIDATE)")
	}
	for _, c := range read.Columns {
		mask, masked := h.guards.masks[c]
		switch rule := g.Masks[c.Name]; {
		case !masked:
		case h.st.purpose == toProfile && h.st.isVerbose():
			return h.st.unsupported("EXPLAIN ANALYZE VERBOSE would tell of the stored values of a masked column. Leave VERBOSE out")
		case mask.Rank > 0 && rule.IsConstant():
		case mask.Rank > 0: // its text is in the manual
			g.Masks[c.Name] = rule.Unpredictable()
		case h.st.purpose == toProfile:
			return h.st.unsupported("EXPLAIN ANALYZE would show the text of a mask. Leave the masked columns out, or use EXPLAIN")
		default:
			g.Masks[c.Name] = rewrite.Placeholder(c.Column)
		}
	}
	return nil
}

// answerDescribe completes DESCRIBE OUTPUT. Trino names no table for a masked
// column, and for an expanded view names the table behind it. So the types are
// taken from the statement as it would run, and the rest from it as it was typed.
func (h explainer) answerDescribe() error {
	describe, _ := h.st.typed.Statement.(*syntax.Describe)
	_, isQuery := h.st.Text.Statement.(*syntax.RootQuery)
	changesOrigins := slices.ContainsFunc(h.st.Reads, func(read *resolve.Read) bool {
		g := h.decided.Guards[read]
		return g != nil && (g.Expand || len(g.Masks) > 0)
	})
	if describe == nil || !describe.Output || !changesOrigins || !isQuery && describe.Query == nil {
		return nil
	}
	unguarded := *h.decided
	unguarded.Guards = nil
	guarded, typed := h.described(h.decided), h.described(&unguarded)
	if guarded == nil || typed == nil || len(guarded.Rows) != len(typed.Rows) {
		return nil // Trino will tell the caller why
	}
	for i, row := range guarded.Rows {
		for j, column := range guarded.Columns {
			if column.Name != "Type" && column.Name != "Type Size" {
				row[j] = typed.Rows[i][j]
			}
		}
	}
	h.decided.Answer = rewrite.Rows(guarded.Columns, guarded.Rows)
	return nil
}

// described returns Trino's answer to the DESCRIBE OUTPUT under some decisions, or nil.
func (h explainer) described(d *rewrite.Decisions) *upstream.Result {
	out, err := rewrite.Statement(h.st.typed, h.st.Statement, d)
	if err != nil {
		return nil
	}
	result, _ := h.catalog.Rows(h.ctx, h.session.forOutput(out, h.st, h.req.Session.Prepared), out.SQL)
	return result
}
