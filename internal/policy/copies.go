package policy

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/schema"
)

// The Rego is asked about each source of a copy as about any table. This file
// carries its answers over to the copy's columns and rows.

// inheritance is what one column has from its sources.
type inheritance struct {
	tags []governance.Tag
	uses []maskUse
}

// CopyOf returns what a table inherits, which is nothing unless the built-in Rego is in force.
func (s *Snapshot) CopyOf(table schema.Name) copies.Copy {
	if !s.HasCopies() {
		return copies.Copy{}
	}
	record := copies.Of(s.state, table)
	if record.Sources == nil {
		return record
	}
	return record.Without(s.model.Releases(table))
}

// HasCopies reports whether any table inherits anything.
func (s *Snapshot) HasCopies() bool { return s.hasCopies }

// IsCopied reports whether any table inherits from one.
func (s *Snapshot) IsCopied(table schema.Name) bool {
	return s.hasCopies && copies.IsSource(s.state, table)
}

// TagsOf returns the tags of a table's columns, with those that it inherits.
func (s *Snapshot) TagsOf(table *schema.Table) governance.TableTags {
	tags := s.tagging.On(table.Name.Parts()...)
	tags.Inherited = tagsIn(copyReader{&Evaluator{evaluation: evaluation{facts: facts{snapshot: s}}}, Read{Columns: table.Columns}, s.CopyOf(table.Name)}.tags(false))
	return tags
}

func tagsIn(inherited map[string]inheritance) (tags map[string][]governance.Tag) {
	if len(inherited) > 0 {
		tags = make(map[string][]governance.Tag, len(inherited))
	}
	for column, from := range inherited {
		tags[column] = from.tags
	}
	return tags
}

// copyReader is one caller's read of a copy.
type copyReader struct {
	*Evaluator
	read Read
	copies.Copy
}

// eachUse visits each pair of a source's column and a column of the read that takes values from it.
func (r copyReader) eachUse(source *copies.Source, visit func(from int, use copies.Use, into schema.Column)) {
	byName := make(map[string]int, len(r.read.Columns))
	for i, c := range r.read.Columns {
		byName[c.Name] = i
	}
	for from, c := range source.Definition().Columns {
		for _, use := range source.Columns[c.Name].Uses {
			targets := r.read.Columns
			if i, found := byName[use.Into]; found {
				targets = targets[i : i+1]
			} else if use.Into != copies.AnyColumn {
				continue
			}
			for _, into := range targets {
				own := use
				own.Computed = use.Computed || use.Into != into.Name || !copies.KeepsValues(c.Type, into.Type)
				visit(from, own, into)
			}
		}
	}
}

// tags returns those that the columns have from clear values. Only one that
// was copied unchanged can stand in a filter, or keeps its fields apart.
func (r copyReader) tags(unchanged bool) (all map[string]inheritance) {
	if len(r.Sources) == 0 {
		return nil
	}
	all = map[string]inheritance{}
	for i := range r.Sources {
		source := &r.Sources[i]
		tags := r.snapshot.tagging.On(source.Table.Name.Parts()...)
		r.eachUse(source, func(from int, use copies.Use, into schema.Column) {
			column, own := source.Definition().Columns[from], all[into.Name]
			for _, tag := range slices.Concat(tags.Of(column), source.Columns[column.Name].Tags) {
				if use.Computed {
					tag = governance.Tag{Name: tag.Name}
				}
				known := slices.ContainsFunc(own.tags, func(t governance.Tag) bool { return t.Name == tag.Name && slices.Equal(t.Path, tag.Path) })
				if use.Masked == "" && !known && !(unchanged && use.Computed) && tag.Name != governance.Unclassified && tag.Name != governance.Public {
					own.tags = append(own.tags, tag)
					all[into.Name] = own
				}
			}
		})
	}
	return all
}

// ofSource returns the question about a source, which may be a copy itself, or dropped.
func (r copyReader) ofSource(source *copies.Source, unchanged bool) Read {
	read := Read{Table: source.Table.Name, Views: append(slices.Clip(r.read.Views), r.read.Table), Columns: source.Definition().Columns}
	read.inherited = copyReader{r.Evaluator, read, r.snapshot.CopyOf(read.Table)}.tags(unchanged)
	for name, column := range source.Columns {
		if column.Tags != nil {
			if read.inherited == nil {
				read.inherited = map[string]inheritance{}
			}
			read.inherited[name] = inheritance{tags: slices.Concat(read.inherited[name].tags, column.Tags)}
		}
	}
	return read
}

// masks returns the tags of the columns, and the masks that the caller would get on their sources.
func (r copyReader) masks(ctx context.Context) (map[string]inheritance, error) {
	all := r.tags(false)
	for i := range r.Sources {
		source := &r.Sources[i]
		read := r.ofSource(source, false)
		found, err := r.masksByName(ctx, read, read.Columns)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			continue
		}
		masks := make([]Expression, len(read.Columns))
		for _, mask := range found {
			masks[mask.index] = mask.Expression
		}
		r.eachUse(source, func(from int, use copies.Use, into schema.Column) {
			if own := all[into.Name]; masks[from].SQL != "" {
				own.uses = r.withUses(own.uses, r.carryOver(masks[from], use), masks[from].Identity+" on "+source.Table.Name.String())
				all[into.Name] = own
			}
		})
	}
	return all, nil
}

// carryOver returns what a mask on a source's column comes to on a copy's.
func (r copyReader) carryOver(mask Expression, use copies.Use) (uses []maskUse) {
	model := r.snapshot.model
	own, stored := model.Mask(mask.Mask), model.Mask(use.Masked)
	if use.Masked != "" && (use.Masked == r.snapshot.MaskID(mask) || own.Rank > 0 && !stored.Partial && stored.Rank > own.Rank) {
		return nil
	}
	fields := mask.Fields
	if fields == nil {
		fields = []FieldMask{{Mask: mask.Mask}}
	}
	for _, f := range fields {
		carried := maskUse{mask: f.Mask}
		unchanged := !use.Computed && use.Masked == ""
		// The last four of a computed value could be any four, and a hash of a mask joins with nothing.
		if info := model.Mask(f.Mask); !info.Portable || info.Partial && !unchanged || use.Masked != "" && !info.Constant {
			carried.mask = "null"
		}
		if unchanged {
			carried.path, carried.searchable = f.Path, mask.Searchable
		}
		uses = append(uses, carried)
	}
	return uses
}

// withUses adds masks to those of a column. Of two that show different parts, neither is the stronger.
func (r copyReader) withUses(all, more []maskUse, rule string) []maskUse {
	for _, use := range more {
		clashes := func(other maskUse) bool {
			return other.mask != use.mask && slices.Equal(other.path, use.path) && r.snapshot.model.Mask(other.mask).Partial
		}
		if use.rule = rule; r.snapshot.model.Mask(use.mask).Partial && slices.ContainsFunc(all, clashes) {
			use.mask = "null"
		}
		all = append(all, use)
	}
	return all
}

// MaskID identifies a mask in a record of copies, or is "" if its result depends on who reads.
func (s *Snapshot) MaskID(mask Expression) string {
	if mask.Fields == nil {
		return s.model.Mask(mask.Mask).ID
	}
	var id strings.Builder
	for _, f := range mask.Fields {
		if s.model.Mask(f.Mask).ID == "" {
			return ""
		}
		fmt.Fprintf(&id, "%q %s;", f.Path, s.model.Mask(f.Mask).ID)
	}
	return id.String()
}

// keepHashes keeps the copy's own rules from hashing a second time. It goes by each value,
// since others may have been written into the column round the gateway.
func (r copyReader) keepHashes(masks []Expression, inherited map[string]inheritance) {
	for i := range r.Sources {
		r.eachUse(&r.Sources[i], func(_ int, use copies.Use, into schema.Column) {
			if use.Masked == "" || use.Computed || inherited[into.Name].uses != nil {
				return
			}
			mask, column := &masks[slices.Index(r.read.Columns, into)], schema.QuoteName(into.Name)
			own, stored := r.snapshot.model.Mask(mask.Mask), r.snapshot.model.Mask(use.Masked)
			test := fmt.Sprintf("IF(regexp_like(%s, '^[0-9A-F]{%d}$'), %[1]s, ", column, stored.Digits)
			if own.Digits > 0 && stored.Digits > 0 && (use.Masked == mask.Mask || stored.Rank > own.Rank) && !strings.Contains(mask.SQL, test) {
				mask.SQL = test + mask.SQL + ")"
			}
		})
	}
}

// filters returns those that the caller would get on the sources whose rows the copy has.
func (r copyReader) filters(ctx context.Context) (all []Expression, err error) {
	for i := range r.Sources {
		source := &r.Sources[i]
		filters, err := r.filtersByName(ctx, r.ofSource(source, true)) // which refuses one that is denied
		if err != nil {
			return nil, err
		}
		if len(filters) == 0 || source.Rows == nil || source.Rows.Writer != "" && source.Rows.Writer == GranteeOf(r.caller) {
			continue
		}
		from := &Inherited{Source: source.Definition(), Carried: map[string]string{}, Exempt: source.Rows.ByOwner && r.snapshot.Owns(r.caller, r.read.Table)}
		for _, c := range r.read.Columns {
			for name, column := range source.Columns {
				if slices.Contains(column.Carried, c.Name) && copies.KeepsValues(column.Type, c.Type) && from.Carried[name] == "" {
					from.Carried[name] = c.Name
				}
			}
		}
		for _, filter := range filters {
			filter.Inherited, filter.Identity = from, filter.Identity+" on "+source.Table.Name.String()
			all = append(all, filter)
		}
	}
	return all, nil
}

// Owns reports whether a caller is among the owners of a table.
func (s *Snapshot) Owns(caller *identity.Principal, table schema.Name) bool {
	return slices.ContainsFunc(s.Owners(table), s.EffectiveGrants(caller).Has)
}

// Inherits reports whether the caller's read of a table differs by what it inherits.
func (a *Evaluator) Inherits(ctx context.Context, table schema.Name) (bool, error) {
	r := copyReader{a, Read{Table: table}, a.snapshot.CopyOf(table)}
	for _, source := range r.Sources {
		for _, column := range source.Columns {
			for _, use := range column.Uses {
				if !slices.ContainsFunc(r.read.Columns, func(c schema.Column) bool { return c.Name == use.Into }) {
					r.read.Columns = append(r.read.Columns, schema.Column{Name: use.Into, Type: column.Type})
				}
			}
		}
	}
	if len(r.Sources) == 0 {
		return false, nil
	}
	var seen [2]string
	for i := range seen {
		r.read.Own = i == 0
		filters, err := r.RowFilters(ctx, r.read)
		if err != nil {
			return true, err
		}
		masks, err := r.Masks(ctx, r.read, r.read.Columns)
		if err != nil {
			return true, err
		}
		for _, rule := range slices.Concat(filters, masks) {
			seen[i] += rule.SQL + ";"
		}
	}
	return seen[0] != seen[1], nil
}
