package governance

import (
	"maps"
	"slices"
	"strings"

	"sluice/internal/fieldmask"
	"sluice/internal/schema"
)

// This file compares the rules on tags and on fields with Trino's tables.

// eachTagged visits the tables with a tag, for a rule that has an expression, and checks that
// Trino has one. The lines of the files' own tags are reported where they stand. Given lines, it looks at no others.
func (c *ruleCheck) eachTagged(tag string, lines []*tagLine, visit func(*schema.Table, *tagLine)) {
	if c.Tags.Pending || tag == Unclassified {
		return
	}
	defer c.reportSkipped()
	if c.Tagging == nil {
		c.Tagging = NewTagging(c.model, c.Tags)
	}
	s := search{ctx: c.ctx, estate: c.Estate}
	if c.hasExpression {
		reach := c.model.usualReach(c.holder)
		if lines == nil {
			lines = c.Tagging.within(tag, reach)
		}
		for _, line := range lines {
			s.tables(line.column(), reach, func(table *schema.Table) bool {
				if c.sees(table.Name) {
					visit(table, line)
				}
				return !c.reported
			})
			c.skip(s.err)
		}
	}
	if _, hasLines := c.model.tagState(tag); c.Since != nil || hasLines || some(c.Tagging.synced.within(tag, anyTable), func(line *tagLine) bool { return s.findsColumn(line.column()) }) {
		return
	}
	if c.skip(s.err); s.err == nil {
		c.report(NoMatch, "%s", c.model.noColumnHas(tag, c.Tags))
	}
}

// within returns the lines of a tag that could be on some table of these patterns.
func (t *Tagging) within(tag string, patterns []pattern) (lines []*tagLine) {
	seen := map[*tagLine]bool{}
	for _, x := range []tagIndex{t.written, t.synced} {
		for _, tables := range patterns {
			for line := range x.within(tag, tables) {
				if !seen[line] {
					seen[line], lines = true, append(lines, line)
				}
			}
		}
	}
	return lines
}

func (v *verifier) tagLine(line *tagLine) {
	if !v.isNew(line.at) {
		return
	}
	// A tag may have rules, and only such as have if_exists.
	ifExists := v.model.usesTag(line.tag()) && !v.model.requiresTag(line.tag())
	use := maskUse{Path: line.path, Loose: line.loose, at: line.at, ifExists: ifExists, implied: line.implied}
	if !line.onTable {
		v.columnRule(&holder{}, columnRule{line.column(), use})
	} else if c, _ := v.checkMask(&holder{}, use); c != nil {
		c.eachTable(line.column()[:3], func(*schema.Table) bool { return true })
	}
}

// filtersOnNewLines tries the filters by tag that were there before on the columns that a change tags.
func (v *verifier) filtersOnNewLines() {
	byTag := map[string][]*tagLine{}
	for _, line := range v.newLines {
		byTag[line.tag()] = append(byTag[line.tag()], line)
	}
	for _, tag := range slices.Sorted(maps.Keys(byTag)) {
		for p := range v.model.byTag.at(tag).all() {
			if h := v.model.holder(p.holder); p.filter != nil && !v.isNew(p.at) && !v.isRescoped(h) {
				v.tagFilter(h, p, byTag[tag])
			}
		}
	}
}

func (v *verifier) tagFilter(h *holder, p *protection, lines []*tagLine) {
	c := v.check(h, p.at)
	c.hasExpression = true
	c.eachTagged(p.tag, lines, func(table *schema.Table, line *tagLine) {
		for _, column := range columnsMatching(table, line.column()[3]) {
			if !line.loose || fieldmask.Declares(column.Type, line.path) {
				c.filterFits(table, p.filter.onColumn(table.Name, column.Name, line.path))
			}
		}
	})
}

// fieldMatches reports whether a rule on a field finds a column, and reports a path or a mask that does not fit one.
func (c *ruleCheck) fieldMatches(table *schema.Table, rule columnRule, m *mask) (matched bool) {
	_, exact := rule.column.table()
	if exact = exact && !rule.Loose; exact {
		if _, listed := c.column(table, rule.column[3], Missing); !listed {
			return true
		}
	}
	for _, column := range columnsMatching(table, rule.column[3]) {
		if rule.Loose && !fieldmask.Declares(column.Type, rule.Path) {
			continue
		}
		types := fieldmask.Reached(column.Type, rule.Path)
		name := pattern(slices.Concat(table.Name.Parts(), []string{column.Name}, rule.Path))
		if types == nil {
			c.report(Misfit, "%s is no field of %s, which is %s; the whole column would be masked", name, column.Name, column.Type)
		} else if !slices.ContainsFunc(types, func(typ string) bool { return m.fits(schema.Column{Type: typ}) }) {
			c.report(Misfit, "mask %s is for %s, and %s is %s; it would give NULL", rule.Mask, strings.Join(m.Types, " and "), name, types[0])
		} else if values := c.valuesWithout(table, column, rule); values > 0 {
			if exact {
				c.report(Missing, "%s is in none of the %d values that were sampled, so nothing would be masked; correct it, or add if_exists: true", name, values)
			}
			continue
		}
		matched = true
	}
	return matched
}

// valuesWithout returns the size of a sample in which no value has the keys of a rule's path, and otherwise 0.
func (c *ruleCheck) valuesWithout(table *schema.Table, column schema.Column, rule columnRule) int {
	condition := fieldmask.HasKeys(schema.QuoteName(column.Name), column.Type, rule.Path)
	if condition == "" || rule.Loose || c.ifExists || c.reported || c.samples == maxTrials {
		return 0
	}
	c.samples++
	values, err := c.Estate.ValuesWithout(c.ctx, table.Name, column.Name, condition)
	c.skip(err)
	return values
}
