package plan

import (
	"cmp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/syntax"
)

// Under a searchable mask, = and IN against constants test the real value. Such a condition
// moves into its table's subquery, where the real value is, so nothing else gets to see it.

// searches places those of one statement.
type searches struct{ *protector }

func (p searches) placeAll() (err error) {
	if _, storesView := p.st.Node.(*syntax.CreateView); !p.snapshot.Uses().Searches || p.st.purpose == toAnalyse || storesView {
		return nil
	}
	units, reads := []*resolve.Unit{p.st.Unit}, []*resolve.Read(nil)
	p.st.Walk(func(read *resolve.Read) {
		if reads = append(reads, read); read.View != nil && read != p.st.Target {
			units = append(units, read.View)
		}
	})
	for _, unit := range units {
		found := slices.DeleteFunc(unit.Searches(), func(s resolve.Search) bool { return !slices.ContainsFunc(s.Columns, p.isSearchable) })
		for _, search := range found {
			err = cmp.Or(err, p.place(unit, search, found, reads))
		}
	}
	return err
}

// isSearchable reports whether a column is masked, here or behind its view, and only by searchable masks.
func (p searches) isSearchable(c *resolve.Column) bool {
	_, masked := p.masks[c]
	return !p.unsearchable[c] && !c.DependsOn(func(inner *resolve.Column) bool { return p.unsearchable[inner] }) &&
		(masked || slices.ContainsFunc(c.PassesOn(), p.isSearchable))
}

func (p searches) place(unit *resolve.Unit, search resolve.Search, all []resolve.Search, reads []*resolve.Read) error {
	if _, showsStats := p.st.Node.(*syntax.ShowStats); showsStats || p.st.purpose != toRun {
		return p.st.unsupported("A plan or statistics of a search would tell of the real values of a masked column. Run the query itself")
	}
	if c := search.Columns[0]; unit == p.st.Unit && p.st.Write != nil && c.Read == p.st.Target {
		if slices.ContainsFunc(p.st.Write.Refs, func(ref resolve.Ref) bool { return ref.Span == search.Mention && !ref.Nested }) {
			p.decided.Searched = with(p.decided.Searched, search.Mention, true)
			p.note(c)
			return nil
		}
	}
	for _, read := range reads {
		for _, condition := range read.Conditions {
			if condition.Unit != unit || condition.Span.Start > search.Start || search.End > condition.Span.End || !p.canMove(condition, all) {
				continue
			}
			g := p.decided.Guards[read]
			if !slices.ContainsFunc(g.Searches, func(c resolve.Condition) bool { return c.Unit == unit && c.Span == condition.Span }) {
				g.Searches = append(g.Searches, condition)
			}
			for _, ref := range condition.Refs {
				if ref.Span == search.Mention {
					p.note(ref.Column)
				}
			}
			return nil
		}
	}
	if unit != p.st.Unit {
		return p.st.unsupported("A view compares a searchable masked column with a constant where the gateway cannot test its real value. Read the view's tables")
	}
	return p.st.Fail(search.Span, failure.NotSupported, "This would test the mask of a searchable column, not its real value. "+
		"Compare it with literals in the WHERE of the query that reads its table, in a condition on that table alone")
}

// canMove reports whether a condition means the same in its table's subquery, but that its searches see real values.
func (p searches) canMove(condition resolve.Condition, all []resolve.Search) bool {
	searched := false
	for _, ref := range condition.Refs {
		_, maskedHere := p.masks[ref.Column]
		isSearch := slices.ContainsFunc(all, func(s resolve.Search) bool { return s.Mention == ref.Span })
		if isSearch != maskedHere || !isSearch && p.decided.IsMasked(ref.Column) || isSearch && ref.Column.DependsOn(p.decided.IsMasked) {
			return false
		}
		searched = searched || isSearch
	}
	// A view on the way may mask another of its columns, whose real value would then be tested.
	return searched && !slices.ContainsFunc(condition.Through, func(c *resolve.Column) bool {
		mask := p.decided.Guards[c.Read]
		return p.decided.IsMasked(c) && (p.unsearchable[c] || mask.Masks[c.Name] != rewrite.MaskedBehind)
	})
}

func (p searches) note(c *resolve.Column) {
	p.searched = with(p.searched, c, true)
	for t := range p.notes.recordsOf(c.Read.Name.String()) {
		t.Searched = add(t.Searched, c.Name)
	}
}

// isOnlySearched reports whether a write picks its rows by the real values of a masked column, and never by its mask.
func (p searches) isOnlySearched(c *resolve.Column) bool {
	if p.st.Write == nil || c.Read != p.st.Target {
		return false
	}
	return p.searched[c] && !slices.ContainsFunc(p.st.Write.Refs, func(ref resolve.Ref) bool { return ref.Column == c && !p.decided.Searched[ref.Span] })
}
