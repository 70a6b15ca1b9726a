package resolve

import (
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Ungoverned is what is known of a view whose tables get no masks and filters.
type Ungoverned struct {
	// Behind holds what Trino reads for it, at any depth.
	Behind []*schema.Table
	// Traits are those of its text and of the views behind it.
	Traits Traits
	// Definition is set if Trino would misread the stored text, so that it must be rewritten.
	Definition *Unit
}

func (r *tableResolver) ungoverned(read *Read) {
	u, err := r.behind(read.Table)
	if err != nil {
		read.Err = err
		return
	}
	read.Ungoverned = u
	expandsFor := r.expandsFor | CallsGroups
	if u.Traits&expandsFor == 0 {
		return
	}
	u.Definition, _, err = r.definition(read.Table, expandsFor)
	if err != nil && u.Traits&expandsFor != ReadsZone { // for that one, the session can be given another zone
		read.Err = unreadable(read.Table, err)
	}
}

func (r *tableResolver) behind(view *schema.Table) (*Ungoverned, error) {
	names, err := r.Catalog.Behind(view)
	u := &Ungoverned{}
	for _, name := range names {
		table, missing := r.Catalog.Table(name)
		if missing != nil {
			err = missing // and go on, so that all are asked for at once
			continue
		}
		u.Behind = append(u.Behind, table)
	}
	if err != nil {
		return nil, err
	}
	var texts strings.Builder
	for _, table := range append(slices.Clip(u.Behind), view) {
		if table.View == nil {
			continue
		}
		text, err := r.parsed(table)
		if err != nil {
			return nil, err
		}
		u.Traits |= TraitsOf(text.Statement)
		texts.WriteString(syntax.Fold(text.SQL))
	}
	for _, table := range u.Behind {
		if slices.ContainsFunc(table.Columns, func(c schema.Column) bool { return HasZone(c.Type) && strings.Contains(texts.String(), c.Name) }) {
			u.Traits |= ReadsZone
		}
	}
	return u, nil
}
