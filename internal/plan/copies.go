package plan

import (
	"maps"
	"slices"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// inheritance works out what a statement that writes hands on to its table.
type inheritance struct {
	*planning
	// columns has, for each read, what becomes of its columns.
	columns map[*resolve.Read]map[string]copies.Column
}

// describeWrite completes the effect of INSERT, UPDATE and MERGE.
func (h inheritance) describeWrite(e *ownership.Effect) error {
	if change := h.change(); change.Sources != nil || change.Updates != nil && copies.Inside(h.snapshot.State(), e.Object) {
		e.Verb, e.Copy = ownership.Write, change
	}
	return nil
}

// change returns what the statement writes from where.
func (h inheritance) change() *copies.Change {
	st, model := h.st, h.snapshot.Model()
	change := &copies.Change{Into: governance.DataObject(st.Object)}
	if slices.ContainsFunc(model.Releases(st.Object), governance.Released.IsWhole) {
		return change
	}
	h.columns = map[*resolve.Read]map[string]copies.Column{}
	var withRows []resolve.Stored
	for _, stored := range st.Stored {
		own, others := h.trace(stored)
		if others || !stored.Updates {
			withRows = append(withRows, stored)
		}
		if stored.Updates {
			change.Updates = append(change.Updates, updateOf(stored, own))
		}
	}

	rows := &copies.Rows{Writer: policy.GranteeOf(h.caller), ByOwner: h.ownsTarget()}
	if st.Write != nil {
		h.add(change, st.Target, nil, nil)
	}
	occurrences := map[*resolve.Read][]*resolve.Occurrence{}
	for _, o := range st.Occurrences {
		occurrences[o.Read] = append(occurrences[o.Read], o)
	}
	visit := func(read *resolve.Read) {
		if withRows == nil || isListing(read.Name) || read == st.Target {
			return
		}
		for _, o := range occurrences[read] {
			if !o.Picks || read.Name != st.Object {
				h.add(change, read, rows, h.carried(o, withRows))
			}
			if read.Base != nil {
				h.add(change, read.Base, rows, nil)
			}
		}
		if occurrences[read] == nil && h.columns[read] != nil {
			h.add(change, read, rows, nil)
		}
	}
	for _, read := range st.Reads { // not by the occurrences, since the resolver has also tried wrong homes for views
		read.Walk(visit)
	}
	return change
}

func (h inheritance) ownsTarget() bool {
	_, creates := h.st.Node.(*syntax.CreateTableAsSelect)
	return creates && (h.st.Target == nil || isMissing(h.st.Target)) || h.snapshot.Owns(h.caller, h.st.Object)
}

// updateOf takes the old values for replaced only if no new one is made from them.
func updateOf(stored resolve.Stored, readsOwn bool) (u copies.Update) {
	for _, result := range stored.Results {
		u.Sets = append(u.Sets, result.Name)
	}
	for _, result := range slices.Concat(stored.Results, stored.Keys) {
		if !readsOwn {
			u.Replaces = append(u.Replaces, result.Name)
		}
	}
	return u
}

// trace notes the uses of each column, and reports whether a clause takes values from the rows that it changes, and from others.
func (h inheritance) trace(stored resolve.Stored) (own, others bool) {
	tracer := &resolve.Tracer{Masked: h.decided.IsMasked}
	for _, result := range stored.Results {
		if tracer.Steps > maxCopySteps { // the rest go together
			result = resolve.Together(copies.AnyColumn, stored.Results)
		}
		unchanged, masks := unchangedIn(result), map[string]bool{}
		var unmasked, masked []*resolve.Column
		tracer.Trace(func(c *resolve.Column, isMasked bool) {
			own, others = own || c.Read == h.st.Target, others || c.Read != h.st.Target
			if mask, found := h.guards.masks[c]; found {
				masks[h.snapshot.MaskID(mask)] = true
			}
			if isMasked {
				masked = append(masked, c)
			} else {
				unmasked = append(unmasked, c)
			}
			shown, _ := h.guards.shownBy(c) // all of them, if that cannot be looked up
			unmasked = append(unmasked, shown...)
			for _, guess := range c.Read.Guesses { // any of which it may be made from
				for _, read := range guess.Reads {
					read.Walk(func(read *resolve.Read) { unmasked = append(unmasked, read.Columns...) })
				}
			}
		}, result.Flow)
		for _, c := range unmasked {
			h.use(c, copies.Use{Into: result.Name, Computed: !unchanged[c]})
		}
		for _, c := range masked {
			h.useMasked(c, copies.Use{Into: result.Name, Computed: !unchanged[c]}, masks)
		}
		if tracer.Steps > maxCopySteps && result.Name == copies.AnyColumn {
			break
		}
	}
	return own, others
}

// maxCopySteps bounds the work on lineage, which can be the product of a statement's outputs and its sources.
const maxCopySteps = 1_000_000

// unchangedIn returns the columns whose values a result has as they are, through any views.
func unchangedIn(result resolve.Result) map[*resolve.Column]bool {
	unchanged := map[*resolve.Column]bool{}
	var computed []*resolve.Column
	for todo := result.PassesOn(); len(todo) > 0; todo = todo[1:] {
		if c := todo[0]; !unchanged[c] {
			behind := c.PassesOn()
			if unchanged[c], todo = true, append(todo, behind...); behind == nil {
				computed = append(computed, c)
			}
		}
	}
	for _, c := range computed {
		c.DependsOn(func(inner *resolve.Column) bool { delete(unchanged, inner); return false })
	}
	return unchanged
}

func (h inheritance) use(c *resolve.Column, use copies.Use) {
	column := h.columns[c.Read][c.Name]
	column.Uses = append(column.Uses, use)
	h.columns[c.Read] = with(h.columns[c.Read], c.Name, column)
}

// useMasked is use for a column that is read through one of these masks. If that is
// not known, or shows the writer more than others, the values count as computed from clear ones.
func (h inheritance) useMasked(c *resolve.Column, use copies.Use, masks map[string]bool) {
	if mask, found := h.guards.masks[c]; found {
		use.Masked = h.snapshot.MaskID(mask)
	} else if len(masks) == 1 {
		use.Masked = slices.Collect(maps.Keys(masks))[0]
	}
	if use.Computed = use.Computed || use.Masked == ""; !h.snapshot.Model().Mask(use.Masked).Constant {
		h.use(c, use)
	}
}

// carried returns, for each column of an occurrence, the columns that every clause writes it into, unchanged.
func (h inheritance) carried(o *resolve.Occurrence, clauses []resolve.Stored) (carried map[string][]string) {
	for i, stored := range clauses {
		if stored.SpansRows {
			return nil
		}
		own := map[string][]string{}
		for _, result := range slices.Concat(stored.Results, stored.Keys) {
			cells := slices.Collect(result.Cells())
			overwritten := result.Flow == nil && slices.ContainsFunc(stored.Results, func(r resolve.Result) bool { return r.Name == result.Name })
			if overwritten || slices.ContainsFunc(cells, func(cell *resolve.Cell) bool { return h.decided.IsMasked(cell.Column) }) {
				continue
			}
			for _, cell := range cells {
				if name := cell.Column.Name; cell.Occurrence == o && (i == 0 || slices.Contains(carried[name], result.Name)) {
					own[name] = append(own[name], result.Name)
				}
			}
		}
		carried = own
	}
	return carried
}

// add makes a read a source, under each name whose rules hold on it.
func (h inheritance) add(change *copies.Change, read *resolve.Read, rows *copies.Rows, carried map[string][]string) {
	if read.Table == nil || rows == nil && h.columns[read] == nil {
		return
	}
	source := copies.Source{Rows: rows, Columns: map[string]copies.Column{}}
	for _, c := range read.Columns {
		source.Columns[c.Name] = copies.Column{Type: c.Type, Uses: h.columns[read][c.Name].Uses, Carried: carried[c.Name]}
	}
	for _, name := range (ddl{h.planning}).ruleNames(read) {
		kept := h.matters(name, read.Table)
		source.Table, source.Open = governance.DataObject(name), len(kept.Columns) == 0 && !kept.Rows
		change.Sources = append(change.Sources, source)
		if releases := h.snapshot.Model().Releases(name); releases != nil {
			change.Releases = with(change.Releases, source.Table.String(), releases)
		}
	}
}

// matters returns what of a table could make its copies protected.
func (h inheritance) matters(name schema.Name, table *schema.Table) (kept copies.Kept) {
	kept.Columns, kept.Rows = h.snapshot.RenameCheck().Matters(name, table.Columns)
	unknown := !h.ask.KnowsWhole() || h.snapshot.Tags().Pending // hooks could hide anything
	for column, tags := range h.snapshot.TagsOf(table).Inherited {
		kept.Columns[column] = append(kept.Columns[column], tags...)
	}
	for i := 0; unknown && i < len(table.Columns); i++ {
		if _, listed := kept.Columns[table.Columns[i].Name]; !listed {
			kept.Columns[table.Columns[i].Name] = nil
		}
	}
	kept.Rows = kept.Rows || unknown
	return kept
}

// keptOfDropped returns what the copies of the tables that the statement drops must keep of them.
func (h inheritance) keptOfDropped() (kept map[string]copies.Kept) {
	for _, read := range h.st.affected() {
		if read.Table != nil && copies.IsSource(h.snapshot.State(), read.Name) {
			kept = with(kept, governance.DataObject(read.Name).String(), h.matters(read.Name, read.Table))
		}
	}
	return kept
}
