package plan

import (
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// checkPeriods refuses time travel to a snapshot in which a name meant another
// column than it does today. Rules go by today's names, so a column that is
// masked now could be read there under one that is not.
func (p *protector) checkPeriods(unit *resolve.Unit, via route) error {
	for _, read := range unit.Reads {
		if read.Period == nil || !p.restricted || p.dry || read.Table.View != nil {
			continue
		}
		verdict, err := p.may(selectFrom(read.Name, read.Table.ColumnNames()...))
		if err != nil {
			return err
		}
		if verdict.Allowed && !p.decided.Guards[read].Protects() {
			continue
		}
		g := p.guardBehind(read)
		if g.Period, err = p.fixPeriod(unit, read.Period); err != nil {
			return err
		}
		changed, err := p.catalog.ChangedColumns(p.ctx, p.session.forLookup(), read.Name, g.Period)
		if err != nil {
			return p.st.lookupError(&resolve.Read{Typed: read.Typed, Err: err}, via.views)
		}
		rules := g.Rules()
		if slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool {
			return changed[c.Name] && (c.Used || slices.ContainsFunc(rules, func(rule *rewrite.Rule) bool { return rule.Reads(c.Name) }))
		}) {
			return p.st.unsupported("In that snapshot of '%s', a name that the statement or a rule uses meant another column than today, "+
				"so today's masks and filters cannot be applied. Read a later snapshot", via.shown(read.Name))
		}
	}
	return nil
}

// fixPeriod returns the clause with a literal, so that the snapshot that is checked is the one that is read.
func (p *protector) fixPeriod(unit *resolve.Unit, period *syntax.QueryPeriod) (string, error) {
	clause, value := "FOR "+period.Kind+" AS OF ", rewrite.Expression(unit, period.Value, p.decided)
	switch unit.Bound(period.Value).(type) {
	case *syntax.Literal, *syntax.TypedLiteral:
		return clause + value, nil
	}
	result, err := p.catalog.Rows(p.ctx, p.session.forLookup(), "SELECT CAST(v AS varchar), typeof(v) FROM (SELECT "+value+" AS v)")
	if err != nil {
		return "", lookupFailed(err)
	}
	for _, row := range result.Texts() {
		value = "CAST(" + schema.QuoteText(row[0]) + " AS " + row[1] + ")"
	}
	return clause + value, nil
}
