package governance

import (
	"slices"
	"strings"

	"sluice/internal/fieldmask"
	"sluice/internal/schema"
)

// This file compares the rules on tags and on fields with Trino's tables.

// eachTagged visits the tables with a tag, for a rule that has an expression, and checks that
// Trino has one. The lines of the files' own tags are reported where they stand.
func (c *ruleCheck) eachTagged(tag string, visit func(*schema.Table, tagLine)) {
	if c.Tags.Pending || tag == Unclassified {
		return
	}
	defer c.reportSkipped()
	lines, s := c.Tags.tagLines(tag, c.model.tags), search{ctx: c.ctx, estate: c.Estate}
	for i := 0; i < len(lines) && c.hasExpression; i++ {
		s.tables(lines[i].column, c.model.usualReach(c.holder), func(table *schema.Table) bool {
			if c.sees(table.Name) {
				visit(table, lines[i])
			}
			return !c.reported
		})
		c.skip(s.err)
	}
	if c.Since != nil || len(c.model.tags[tag]) > 0 || slices.ContainsFunc(lines, func(line tagLine) bool { return s.findsColumn(line.column) }) {
		return
	}
	if c.skip(s.err); s.err == nil {
		c.report(NoMatch, "%s", c.model.noColumnHas(tag, c.Tags))
	}
}

func (v *verifier) tagLine(line tagLine) {
	if !line.onTable {
		v.columnRule(&holder{}, line.columnRule)
	} else if c, _ := v.checkMask(&holder{}, line.maskUse); c != nil {
		c.eachTable(line.column[:3], func(*schema.Table) bool { return true })
	}
}

func (v *verifier) tagFilter(h *holder, tag string, f *filter) {
	c := v.check(h, f.at)
	newLine := slices.ContainsFunc(v.model.tags[tag], func(line tagLine) bool { return v.isNew(line.at) })
	if c.hasExpression = true; c.onlyMisfits && !newLine && !v.isRescoped(h) {
		return
	}
	c.eachTagged(tag, func(table *schema.Table, line tagLine) {
		for _, column := range columnsMatching(table, line.column[3]) {
			if !line.Loose || fieldmask.Declares(column.Type, line.Path) {
				c.filterFits(table, f.onColumn(table.Name, column.Name, line.Path))
			}
		}
	})
}

// onlyIfExists reports whether a tag has rules, and only such as have if_exists.
func (v *verifier) onlyIfExists(tag string) bool {
	for _, h := range v.model.holders {
		if h.requiresTag(tag) {
			return false
		}
	}
	return slices.Contains(v.model.uses.Tags, tag)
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
	values, matches, err := c.Estate.Sample(c.ctx, table.Name, column.Name, condition)
	if c.skip(err); matches > 0 {
		return 0
	}
	return values
}
