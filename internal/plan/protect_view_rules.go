package plan

import (
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
)

// A rule by pattern or tag finds a view's column and the table's column behind
// it alike. This file keeps the view's rules from seeing values that are masked
// already: a hash of a hash joins with nothing, and a filter would test the mask.

// addMask masks a column once, by the stronger of its own mask and those behind it.
func (p *protector) addMask(g *rewrite.Guard, c *resolve.Column, mask tableRule, via route) error {
	if !mask.Searchable && p.snapshot.Uses().Searches {
		p.unsearchable = with(p.unsearchable, c, true)
	}
	behind := p.maskedBehind(c)
	weaker := slices.DeleteFunc(slices.Clone(behind), func(inner *resolve.Column) bool {
		own, masked := p.masks[inner]
		return masked && isAsStrong(own, mask.Expression)
	})
	if behind != nil && len(weaker) == 0 {
		g.Masks = with(g.Masks, c.Name, rewrite.MaskedBehind)
		return nil
	}
	for _, inner := range weaker {
		if own, masked := p.masks[inner]; masked && own.Mask != "" && !isAsStrong(mask.Expression, own) {
			mask.Expression = policy.Conflict(own, mask.Expression)
		}
	}
	if err := p.rules.checkKeys(mask.Expression, via.shown(c.Read.Name)); err != nil {
		return err
	}
	rule, err := p.rules.compile(ruleKey{mask.table, mask.SQL, c.Column, mask.Type}, via.shown(c.Read.Name))
	if err == nil {
		err = checkEntryRule(mask, rule, failure.InvalidColumnMask, via.shown(c.Read.Name))
	}
	if err != nil {
		return err
	}
	if g.Expand && slices.ContainsFunc(c.Read.Columns, func(other *resolve.Column) bool { return other != c && p.seesMask(rule, other) }) {
		return p.refuseViewRule(c.Read, via)
	}
	moved := func(inner *resolve.Column) *rewrite.Rule { return rule.Moved(map[string]string{c.Name: inner.Name}) }
	differs := func(inner *resolve.Column) bool {
		return !p.decided.IsMasked(inner) || !rule.Movable() || !moved(inner).Same(p.decided.Guards[inner.Read].Masks[inner.Name])
	}
	switch {
	// Two different masks from Rego of the user's own cannot be ranked, so both hold, as they would in Trino.
	case behind == nil || rule.IsConstant() || mask.Mask == "" && slices.ContainsFunc(weaker, differs):
		g.Masks, p.masks = with(g.Masks, c.Name, rule), with(p.masks, c, mask.Expression)
		return nil
	case mask.Mask != "":
		for _, inner := range weaker {
			if !p.canMove(rule, c, inner, behind) {
				return p.refuseViewRule(c.Read, via)
			}
			p.maskInstead(inner, moved(inner), mask.Expression, c.Read)
		}
	}
	g.Masks = with(g.Masks, c.Name, rewrite.MaskedBehind)
	return nil
}

// maskedBehind returns the columns that a view's column passes on, at the depth
// where each is masked. It is nil unless one of them is.
func (p *protector) maskedBehind(c *resolve.Column) (columns []*resolve.Column) {
	found := false
	for _, inner := range c.PassesOn() {
		if _, masked := p.masks[inner]; masked {
			columns, found = append(columns, inner), true
		} else if deeper := p.maskedBehind(inner); deeper != nil {
			columns, found = append(columns, deeper...), true
		} else {
			columns = append(columns, inner)
		}
	}
	if !found {
		return nil
	}
	return columns
}

// canMove reports whether a view gives the same rows if the mask of its column
// c is applied to inner, one of the columns behind it.
func (p *protector) canMove(rule *rewrite.Rule, c, inner *resolve.Column, behind []*resolve.Column) bool {
	view := c.Read
	isVarchar := func(c *resolve.Column) bool { return strings.HasPrefix(c.Type, "varchar") }
	readsOthers := slices.ContainsFunc(view.Columns, func(other *resolve.Column) bool { return other != c && rule.Reads(other.Name) })
	if readsOthers || !rule.Movable() || inner.Type != c.Type && (!isVarchar(inner) || !isVarchar(c)) {
		return false
	}
	isInner := func(other *resolve.Column) bool { return other == inner }
	tested := view.View.Tested.Has(isInner)
	if p.decided.IsMasked(inner) { // the view sees a mask either way, but a join needs the same on both sides
		return !tested || !view.View.Tested.Has(func(other *resolve.Column) bool {
			_, masked := p.masks[other]
			return masked && !slices.Contains(behind, other)
		})
	}
	return !tested && slices.Contains(view.View.Reads, inner.Read) &&
		!slices.ContainsFunc(view.Columns, func(other *resolve.Column) bool { return other != c && other.DependsOn(isInner) })
}

func (p *protector) maskInstead(c *resolve.Column, rule *rewrite.Rule, mask policy.Expression, view *resolve.Read) {
	g := p.guardBehind(c.Read)
	g.Masks, g.Masked, p.masks = with(g.Masks, c.Name, rule), with(g.Masked, c.Name, true), with(p.masks, c, mask)
	p.notes.recordMaskInstead(c, mask, view.Name)
}

// guardBehind returns the guard of a table in a view that is expanded.
func (p *protector) guardBehind(read *resolve.Read) *rewrite.Guard {
	if p.decided.Guards[read] == nil {
		p.decided.Guards[read] = &rewrite.Guard{}
	}
	return p.decided.Guards[read]
}

// seesMask reports whether a view's rule reads a column that is made from masked values.
func (p *protector) seesMask(rule *rewrite.Rule, c *resolve.Column) bool {
	return rule.Reads(c.Name) && c.DependsOn(p.decided.IsMasked)
}

// addFilter puts a filter where it sees stored values, which for a view may be on a table behind it.
func (p *protector) addFilter(g *rewrite.Guard, read *resolve.Read, rule *rewrite.Rule, via route) error {
	if !g.Expand || !slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return p.seesMask(rule, c) }) {
		if !slices.ContainsFunc(g.Filters, rule.Same) {
			g.Filters = append(g.Filters, rule)
		}
		return nil
	}
	columns := slices.DeleteFunc(slices.Clone(read.Columns), func(c *resolve.Column) bool { return !rule.Reads(c.Name) })
	names, first := map[string]string{}, columns[0].Source()
	for _, c := range columns {
		if source := c.Source(); source != nil && first != nil && source.Read == first.Read {
			names[c.Name] = source.Name
		}
	}
	switch {
	case !rule.Movable():
	case len(names) == len(columns):
		return p.addFilter(p.guardBehind(first.Read), first.Read, rule.Moved(names), route{views: append(slices.Clip(via.views), read.Name)})
	case len(columns) == 1 && p.isFilteredBehind(columns[0], rule):
		return nil
	}
	return p.refuseViewRule(read, via)
}

// isFilteredBehind reports whether all that a view's column passes on has met the same filter.
func (p *protector) isFilteredBehind(c *resolve.Column, rule *rewrite.Rule) bool {
	passed := c.PassesOn()
	return passed != nil && !slices.ContainsFunc(passed, func(inner *resolve.Column) bool {
		g, moved := p.decided.Guards[inner.Read], rule.Moved(map[string]string{c.Name: inner.Name})
		return (g == nil || !slices.ContainsFunc(g.Filters, moved.Same)) && !p.isFilteredBehind(inner, moved)
	})
}

func (p *protector) refuseViewRule(view *resolve.Read, via route) error {
	return p.st.unsupported("A mask or filter on view '%s' would see values that its tables have masked already, and cannot be applied to those tables instead. "+
		"Read the tables, or ask an administrator to put the rule on them", via.shown(view.Name))
}
