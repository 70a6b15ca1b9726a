package query

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// resolve completes the statement with what Trino knows of its tables.
func (p *planning) resolve() error {
	again := func() { p.st = resolve.Resolve(p.text, p.arguments, p.env) }
	walk := func(visit func(*resolve.Read)) { p.st.Walk(visit) }
	if err := p.lookUp(walk, !p.isConfirmable(), again); err != nil {
		return err
	}
	if p.isRedirected() { // the rights to the name that was typed are not enough
		if err := p.permit(); err != nil {
			return err
		}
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

// lookUp answers the resolver's questions. A statement that will not run can do with what is cached.
func (p *planning) lookUp(walk func(visit func(*resolve.Read)), all bool, again func()) error {
	if p.dry {
		return p.known.settle(again)
	}
	return p.known.settleCurrent(walk, all, again)
}

func (p *planning) isRedirected() (found bool) {
	p.st.Walk(func(read *resolve.Read) { found = found || read.Redirected != nil })
	return found
}

// namesOf returns the names whose rules hold on a read.
func namesOf(read *resolve.Read) []schema.Name {
	if read.Redirected != nil {
		return []schema.Name{read.Name, read.Redirected.Name}
	}
	return []schema.Name{read.Name}
}

// requireListed refuses a name such as "peopl*", which some connectors take for
// another table's. That table's rules would not hold on it.
func (p *planning) requireListed(read *resolve.Read, via route) error {
	if !p.restricted || read.Table == nil || isListing(read.Name) {
		return nil
	}
	listed, err := p.catalog.Lists(p.ctx, governed(read))
	switch {
	case err != nil:
		return lookupFailed(err)
	case listed && metadataSuffix.MatchString(metadataKind(read)):
		return nil
	case len(via.views) > 0:
		return p.unsupported("View '%s' cannot be protected, because it reads a name that Trino does not list", via.views[0])
	}
	return p.unsupported("Trino does not list '%s', so the gateway cannot tell which rules hold on it. "+
		"Use the names that SHOW SCHEMAS and SHOW TABLES give", read.Name)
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
