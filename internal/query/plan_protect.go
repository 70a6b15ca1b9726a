package query

import (
	"slices"

	"sluice/internal/failure"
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
	whole := &rewrite.Guard{Expand: len(unit.Paths) > 0 || len(unit.Schemas) > 0 && p.st.HasBareNames} // Trino's session is not the caller's
	for _, read := range unit.Reads {
		g, err := p.guard(read, via)
		if err != nil {
			return nil, err
		}
		whole.Covers = whole.Covers || g.Protects()
		whole.Expand = whole.Expand || g.Expand || g.Shields || len(g.Masked) > 0 || len(g.Filters) > 0
		whole.Shields = whole.Shields || g.Shields
	}
	for _, call := range unit.Calls {
		if err := p.decideCall(call, via, whole); err != nil {
			return nil, err
		}
	}
	return whole, p.checkPeriods(unit, via)
}

// guard returns how a table or view is read. For the subject of a statement it
// holds every mask; otherwise only those of the columns that are used.
func (p *planning) guard(read *resolve.Read, via route) (g *rewrite.Guard, err error) {
	if err := p.requireListed(read, via); err != nil {
		return nil, err
	}
	switch {
	case read.Guesses != nil:
		g, err = p.guardGuesses(read, via)
	case read.Err != nil:
		return nil, p.unreadable(read, via.views)
	case read.View != nil:
		g, err = p.guardView(read, read.View, via)
	case read.Trusted:
		g, err = p.guardTrusted(read, via)
	default:
		g = &rewrite.Guard{}
	}
	if err == nil && read.Base != nil {
		err = p.guardMetadata(g, read, via)
	} else if err == nil {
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
		p.noteFailures(resolve.TraitsOf(definition.Statement))
	}
	return g, nil
}

// noteFailures is for a view that computes with values which the caller may not see.
func (p *planning) noteFailures(traits resolve.Traits) {
	if traits&resolve.MayFail != 0 && p.restricted {
		p.errors = rewrite.AllErrors
	}
}

// guardTrusted reads a view without the masks and filters of its tables. Their blocks hold.
func (p *planning) guardTrusted(read *resolve.Read, via route) (g *rewrite.Guard, err error) {
	if isBlocked(p.plan.Snapshot, tableNames(read.Tables())) {
		return nil, failure.New(failure.PermissionDenied, "Access Denied: Cannot read %s: its data has been blocked; ask an administrator", via.shown(read.Name))
	}
	p.noteFailures(read.Ungoverned.Traits)
	g = &rewrite.Guard{Covers: true, Shields: true, Expand: read.Definition() != nil}
	if g.Expand {
		err = p.needGroups()
	}
	return g, err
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

// applyRules adds the policy's filters and masks for the table itself.
func (p *planning) applyRules(g *rewrite.Guard, read *resolve.Read, via route) error {
	if err := p.checkRequiredColumns(read, via, via.shown(read.Name)); err != nil {
		return err
	}
	filters, masks, err := p.rulesOf(read, via)
	if err != nil {
		return err
	}
	record := p.recordRead(read, via)
	for _, filter := range filters {
		rule, err := p.compile(ruleKey{table: filter.table, sql: filter.SQL}, via.shown(read.Name))
		if err == nil {
			err = p.addFilter(g, read, rule, via)
		}
		if err != nil {
			return err
		}
		recordFilter(record, filter.Expression)
	}
	for i, mask := range masks {
		if mask.SQL == "" {
			continue
		}
		c := read.Columns[i]
		g.Masked = with(g.Masked, c.Name, true)
		if c.Used || read.Form == resolve.Subject {
			if err := p.addMask(g, c, mask, via); err != nil {
				return err
			}
		}
		if c.Used {
			recordMask(record, c.Name, mask.Expression)
		}
	}
	return p.vetHiddenColumns(g, read, via)
}

// tableRule is a mask or filter with the table that the policy gave it for.
type tableRule struct {
	policy.Expression
	table *schema.Table
}

// rulesOf returns the filters of a read, and a mask or the zero value for each of
// its columns. Those of a table that Trino redirects hold beside those of its target.
func (p *planning) rulesOf(read *resolve.Read, via route) (filters, masks []tableRule, err error) {
	columns := make([]schema.Column, len(read.Columns))
	for i, c := range read.Columns {
		columns[i] = c.Column
	}
	masks = make([]tableRule, len(columns))
	for i, name := range namesOf(read) {
		table := [...]*schema.Table{read.Table, read.Redirected}[i]
		ownFilters, ownMasks, err := p.rulesOn(policy.Read{Table: name, Views: via.views, Columns: columns})
		if err != nil {
			return nil, nil, err
		}
		for _, filter := range ownFilters {
			if !slices.ContainsFunc(filters, func(other tableRule) bool { return other.SQL == filter.SQL && other.Identity == filter.Identity }) {
				filters = append(filters, tableRule{filter, table})
			}
		}
		for i, mask := range ownMasks {
			switch before := masks[i].Expression; {
			case mask.SQL == "" || before.SQL != "" && isAsStrong(before, mask):
			case before.SQL == "" || isAsStrong(mask, before):
				masks[i] = tableRule{mask, table}
			default:
				masks[i].Expression = policy.Conflict(before, mask)
			}
		}
	}
	return filters, masks, nil
}

func (p *planning) rulesOn(read policy.Read) (filters, masks []policy.Expression, err error) {
	if filters, err = p.ask.RowFilters(p.ctx, read); err == nil {
		masks, err = p.ask.Masks(p.ctx, read, read.Columns)
	}
	return filters, masks, err
}
