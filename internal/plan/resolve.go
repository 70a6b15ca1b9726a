package plan

import (
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// resolve completes the statement with what Trino knows of its tables.
func (p *planning) resolve() error {
	walk := func(visit func(*resolve.Read)) { p.st.Walk(visit) }
	if err := p.known.lookUp(walk, !p.isConfirmable(), p.st.resolve); err != nil {
		return err
	}
	if p.st.isRedirected() { // the rights to the name that was typed are not enough
		if err := p.authorize(); err != nil {
			return err
		}
	}
	for _, read := range p.st.Reads {
		if mayBeMetadata(read) || read.Base != nil {
			if err := p.requireVisible(read, baseName(read)); err != nil {
				return err
			}
		}
	}
	for _, read := range p.st.Reads {
		if read.Err != nil && read.Guesses == nil {
			return p.st.lookupError(read, nil)
		}
	}
	if target := p.st.Target; target != nil && target.Table == nil && p.st.writes() {
		return p.st.lookupError(target, nil)
	}
	if p.st.Err != nil {
		return p.st.Err
	}
	if !p.cfg.Policy.HideDeniedColumns {
		return nil
	}
	if err := p.omitDenied(); err != nil || len(p.st.env.Omitted) == 0 {
		return err
	}
	p.st.resolve()
	return p.known.fetchAll(p.st.resolve)
}

// omitDenied finds the columns that * is to leave out.
func (p *planning) omitDenied() error {
	p.st.env.Omitted = map[schema.Name]map[string]bool{}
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
			p.st.env.Omitted[read.Name] = omitted
		}
	}
	return nil
}
