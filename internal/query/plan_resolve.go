package query

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// resolve completes the statement with what Trino knows of its tables.
func (p *planning) resolve() error {
	// A change is guarded by the table's columns, so it must not go by old ones.
	if target := p.st.Target; target != nil && !p.dry && (p.plan.Trail.changes || p.writes()) {
		p.known.wanted = slices.DeleteFunc(p.known.wanted, func(q question) bool { return q == question{about: target.Name} })
		_ = p.known.refresh(target.Name)
	}
	again := func() { p.st = resolve.Resolve(p.text, p.arguments, p.env) }
	if err := p.known.settle(again); err != nil {
		return err
	}
	for _, read := range p.st.Reads {
		if mayDescribe(read) || read.Base != nil {
			if err := p.reach(read, governed(read)); err != nil {
				return err
			}
		}
	}
	for _, read := range p.st.Reads {
		if read.Err != nil && read.Guesses == nil {
			return p.unreadable(read, nil)
		}
	}
	if target := p.st.Target; target != nil && target.Table == nil && p.writes() {
		return p.unreadable(target, nil)
	}
	if p.st.Err != nil {
		return p.st.Err
	}
	if !p.cfg.Policy.HideDeniedColumns {
		return nil
	}
	if err := p.omitDenied(); err != nil || len(p.env.Omitted) == 0 {
		return err
	}
	again()
	return p.known.settle(again)
}

// omitDenied finds the columns that * is to leave out.
func (p *planning) omitDenied() error {
	p.env.Omitted = map[schema.Name]map[string]bool{}
	for _, read := range p.st.Reads {
		if !slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return c.Used && !c.Named }) {
			continue
		}
		names := read.Table.ColumnNames()
		kept, err := p.ask.FilterColumns(p.ctx, read.Name, names)
		if err != nil {
			return err
		}
		// With none left, * stays as it is, and is refused.
		if slices.Contains(kept, false) && slices.Contains(kept, true) {
			omitted := map[string]bool{}
			for i, name := range names {
				omitted[name] = !kept[i]
			}
			p.env.Omitted[read.Name] = omitted
		}
	}
	return nil
}

// unreadable words the failure to look a table up. Behind a view it names only
// the view, since the caller need have no right to know what that reads.
func (p *planning) unreadable(read *resolve.Read, via []schema.Name) error {
	e := *asFailure(read.Err)
	if len(via) > 0 {
		return failure.New(failure.InvalidView, "View '%s' cannot be protected, because the gateway cannot look into something that it reads; "+
			"an administrator can find the cause in the audit log", via[0]).Because(read.Err)
	}
	e.Line, e.Column = 0, 0
	if read.Typed != nil {
		at := p.st.Fail(read.Typed.Span, e.Code, "")
		e.Line, e.Column = at.Line, at.Column
	}
	return &e
}

// lookupFailed drops Trino's message, which may name the object that it failed on.
func lookupFailed(err error) error {
	e := asFailure(err)
	if e.Cause != nil { // the gateway's own words
		return e
	}
	return failure.New(e.Code, "A look-up that the statement needs failed with %s; an administrator can find the cause in the audit log", e.Code.Name).Because(err)
}
