package query

import (
	"slices"

	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// route is how a table is reached.
type route struct {
	views []schema.Name // outermost first
	// lent is set inside a definer's view, where the caller needs no rights.
	// Masks and filters follow the data there too.
	lent bool
}

// into returns the route through a view.
func (p *planning) into(read *resolve.Read, definition *resolve.Unit, via route) (inside route, err error) {
	if inside = (route{append(slices.Clip(via.views), read.Name), via.lent}); !read.Table.View.Invoker {
		inside.lent, err = p.lends(read, definition)
	}
	return inside, err
}

// shown returns the name by which the caller knows a table on the route.
func (r route) shown(name schema.Name) schema.Name {
	if len(r.views) > 0 {
		return r.views[0]
	}
	return name
}

// protect decides how each table is read and each function called.
func (p *planning) protect() error {
	d := &p.decided
	d.Guards = make(map[*resolve.Read]*rewrite.Guard, len(p.st.Reads))
	if err := p.requireSelect(p.st.Reads...); err != nil {
		return err
	}
	whole, err := p.protectUnit(p.st.Unit, route{})
	if err != nil {
		return err
	}
	d.Protected = whole.Covers
	if p.arguments != nil {
		_, err = p.protectUnit(p.arguments.Unit, route{})
	}
	return err
}

// protectUnit guards what one text reads, and returns the guard for a view
// that has this text as its definition.
func (p *planning) protectUnit(unit *resolve.Unit, via route) (*rewrite.Guard, error) {
	whole := &rewrite.Guard{Expand: len(unit.Paths) > 0} // Trino's path is not the caller's
	for _, read := range unit.Reads {
		g, err := p.guard(read, via)
		if err != nil {
			return nil, err
		}
		whole.Covers = whole.Covers || g.Protects()
		whole.Expand = whole.Expand || g.Expand || g.Masked || len(g.Filters) > 0
		whole.Shields = whole.Shields || g.Shields
	}
	for _, call := range unit.Calls {
		if err := p.decideCall(call, via, whole); err != nil {
			return nil, err
		}
	}
	return whole, nil
}

// guard returns how a table or view is read. For the subject of a statement it
// holds every mask; otherwise only those of the columns that are used.
func (p *planning) guard(read *resolve.Read, via route) (g *rewrite.Guard, err error) {
	switch {
	case read.Guesses != nil:
		g, err = p.guardGuesses(read, via)
	case read.Err != nil:
		return nil, p.unreadable(read, via.views)
	case read.View != nil:
		g, err = p.guardView(read, read.View, via)
	case read.Base != nil:
		g, err = p.guardDescription(read, via)
	default:
		g = &rewrite.Guard{Covers: read.Trusted, Shields: read.Trusted}
	}
	if err == nil && len(g.Filters) == 0 {
		err = p.applyRules(g, read, via)
	}
	if err == nil && isListing(read.Name) {
		err = p.guardListing(g, read, via)
	}
	if err != nil {
		return nil, err
	}
	if g.Protects() || g.Expand {
		p.decided.Guards[read] = g
	}
	return g, nil
}

func (p *planning) guardView(read *resolve.Read, definition *resolve.Unit, via route) (*rewrite.Guard, error) {
	inside, err := p.into(read, definition, via)
	if err != nil {
		return nil, err
	}
	denied, verdict, err := p.firstDenied(selections(policy.SelectFromColumns, definition.Reads))
	if err != nil {
		return nil, err
	}
	if denied != nil && !inside.lent {
		return nil, p.deny(*denied, verdict, "Cannot select from view %s, which reads its tables with your rights", inside.views[0])
	}
	g, err := p.protectUnit(definition, inside)
	if err != nil {
		return nil, err
	}
	if denied != nil {
		g.Covers, g.Shields = true, true
	}
	return g, nil
}

// guardGuesses reads a view as it is stored if it does not matter which of
// several tables it reads, because the caller sees all of each.
func (p *planning) guardGuesses(read *resolve.Read, via route) (*rewrite.Guard, error) {
	recorded := p.plan.Decision.Tables
	defer func() { p.plan.Decision.Tables = recorded }() // most of the guesses are wrong
	for _, guess := range read.Guesses {
		if g, err := p.guardView(read, guess, via); err != nil || guess.Err != nil || g.Covers || g.Expand {
			return nil, p.unreadable(read, via.views)
		}
	}
	return &rewrite.Guard{}, nil
}

// guardDescription empties a table such as "t$files", which prints bounds and
// counts of the stored values, unless the caller may see all of those.
func (p *planning) guardDescription(read *resolve.Read, via route) (*rewrite.Guard, error) {
	base, err := p.guard(read.Base, via)
	if err != nil {
		return nil, err
	}
	verdict, err := p.may(selectFrom(read.Base.Name, read.Base.Used()...))
	if err != nil || !base.Protects() && (verdict.Allowed || via.lent) {
		return &rewrite.Guard{}, err
	}
	p.recordRead(read, via)
	p.warn("Rows of %s are left out, because they would describe data that is hidden from you", via.shown(read.Name))
	return &rewrite.Guard{Filters: []*rewrite.Rule{rewrite.Nothing}}, nil
}

// applyRules adds the policy's filters and masks for the table itself.
func (p *planning) applyRules(g *rewrite.Guard, read *resolve.Read, via route) error {
	if err := p.checkRequiredColumns(read, via, via.shown(read.Name)); err != nil {
		return err
	}
	columns := slices.Clip(read.Table.Columns)
	for _, hidden := range read.Columns[len(columns):] {
		columns = append(columns, hidden.Column)
	}
	filters, masks, err := p.rulesOn(policy.Read{Table: read.Name, Views: via.views, Columns: columns})
	if err != nil {
		return err
	}
	p.plan.tables = add(p.plan.tables, read.Name)
	record := p.recordRead(read, via)
	for _, filter := range filters {
		rule, err := p.compile(ruleKey{table: read.Table, sql: filter.SQL}, via.shown(read.Name))
		if err != nil {
			return err
		}
		g.Filters = append(g.Filters, rule)
		recordFilter(record, filter)
	}
	for i, mask := range masks {
		if mask.SQL == "" {
			continue
		}
		if !g.Masked {
			g.Masked, g.Masks = true, map[string]*rewrite.Rule{}
		}
		c := read.Columns[i]
		if c.Used || read.Form == resolve.Subject {
			if g.Masks[c.Name], err = p.compile(ruleKey{read.Table, mask.SQL, c.Column}, via.shown(read.Name)); err != nil {
				return err
			}
		}
		if c.Used {
			recordMask(record, c.Name, mask)
		}
	}
	return nil
}

func (p *planning) rulesOn(read policy.Read) (filters, masks []policy.Expression, err error) {
	if filters, err = p.ask.RowFilters(p.ctx, read); err == nil {
		masks, err = p.ask.Masks(p.ctx, read, read.Columns)
	}
	return filters, masks, err
}
