package query

import (
	"cmp"
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// This file is about what Trino tells of a statement beside its rows: its plan,
// statistics, progress and output columns.

// showsPlan reports whether the statement gives a plan or statistics.
func (p *planning) showsPlan() bool {
	_, showsStats := p.st.Node.(*syntax.ShowStats)
	return showsStats || p.purpose >= toExplain
}

// vetPlan lets plans and statistics be real where only values are hidden. Where
// rows are, every figure would count them.
func (p *planning) vetPlan() (err error) {
	if !p.decided.Protected || !p.showsPlan() {
		return nil
	}
	_, creates := p.st.Node.(*syntax.CreateTableAsSelect)
	if changes := creates || p.writes(); changes && (p.purpose == toProfile || len(p.decided.Checks) > 0 || p.st.Write != nil && p.decided.Guards[p.st.Target].Protects()) {
		return p.unsupported("The plan of this %s would show a mask or filter, or tell of hidden rows. Explain its query alone, or use EXPLAIN (TYPE VALIDATE)",
			syntax.StatementName(p.st.Node))
	}
	p.st.Walk(func(read *resolve.Read) {
		if g := p.decided.Guards[read]; g != nil && read != p.st.Target && (read.Form != resolve.Subject || g.Shields) {
			err = cmp.Or(err, p.guardPlan(read, g))
		}
	})
	return err
}

func (p *planning) guardPlan(read *resolve.Read, g *rewrite.Guard) error {
	what := "EXPLAIN"
	if p.purpose < toExplain {
		what = "SHOW STATS"
	}
	// A listing's filter names only what the caller may see, and Trino has no estimates for it.
	counts := p.restricted && (p.purpose == toProfile || !isListing(read.Name))
	switch {
	case counts && (len(g.Filters) > 0 || g.Shields):
		return p.unsupported("%s would count rows that are hidden from you. Use a query such as SELECT count(*), or EXPLAIN (TYPE VALIDATE)", what)
	case p.purpose >= toExplain && anyMasked(currentKeys(read.Table), g):
		return p.unsupported("EXPLAIN would list the partitions of a table, and one of their keys is masked for you. Use EXPLAIN (TYPE VALIDATE)")
	}
	for _, c := range read.Columns {
		mask, masked := p.masks[c]
		switch rule := g.Masks[c.Name]; {
		case !masked:
		case p.purpose == toProfile && p.isVerbose():
			return p.unsupported("EXPLAIN ANALYZE VERBOSE would tell of the stored values of a masked column. Leave VERBOSE out")
		case mask.Rank > 0 && rule.IsConstant():
		case mask.Rank > 0: // its text is in the manual
			g.Masks[c.Name] = rule.Unpredictable()
		case p.purpose == toProfile:
			return p.unsupported("EXPLAIN ANALYZE would show the text of a mask. Leave the masked columns out, or use EXPLAIN")
		default:
			g.Masks[c.Name] = rewrite.Placeholder(c.Column)
		}
	}
	return nil
}

func (p *planning) isVerbose() bool {
	return slices.ContainsFunc([]syntax.Statement{p.typed.Statement, p.text.Statement}, func(statement syntax.Statement) bool {
		explain, ok := statement.(*syntax.Explain)
		return ok && explain.Verbose
	})
}

// hideFigures decides what a page may tell of the query's progress. Counts vary
// with hidden rows, and sizes with the lengths of masked values.
func (p *planning) hideFigures() {
	trail := &p.plan.Trail
	for _, g := range p.decided.Guards {
		trail.HideCounters = trail.HideCounters || len(g.Filters) > 0 || g.Shields
	}
	trail.HideCounters = (trail.HideCounters || len(p.decided.Checks) > 0) && !p.cfg.Policy.KeepCounters
	trail.hidesSizes = p.masks != nil && !p.cfg.Policy.KeepCounters
	trail.hidesPlanSizes = p.masks != nil && p.purpose == toProfile
}

// answerDescribe completes DESCRIBE OUTPUT. Trino names no table for a masked
// column, and for an expanded view names the table behind it. So the types are
// taken from the statement as it would run, and the rest from it as it was typed.
func (p *planning) answerDescribe() error {
	describe, _ := p.typed.Statement.(*syntax.Describe)
	_, isQuery := p.text.Statement.(*syntax.RootQuery)
	changesOrigins := slices.ContainsFunc(p.st.Reads, func(read *resolve.Read) bool {
		g := p.decided.Guards[read]
		return g != nil && (g.Expand || len(g.Masks) > 0)
	})
	if describe == nil || !describe.Output || !changesOrigins || !isQuery && describe.Query == nil {
		return nil
	}
	unguarded := p.decided
	unguarded.Guards = nil
	guarded, typed := p.described(&p.decided), p.described(&unguarded)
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
	p.decided.Answer = rewrite.Rows(guarded.Columns, guarded.Rows)
	return nil
}

// described returns Trino's answer to the DESCRIBE OUTPUT under some decisions, or nil.
func (p *planning) described(d *rewrite.Decisions) *upstream.Result {
	out, err := rewrite.Statement(p.typed, p.st, d)
	if err != nil {
		return nil
	}
	result, _ := p.catalog.Rows(p.ctx, p.sessionFor(out), out.SQL)
	return result
}
