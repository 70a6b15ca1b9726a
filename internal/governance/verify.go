package governance

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// FindingKind says how a rule differs from what Trino holds.
type FindingKind int

// The first two are mistakes.
const (
	Missing     FindingKind = iota // it names a table or column that is not there
	Misfit                         // its expression cannot run, or its mask is for another type
	NoMatch                        // its pattern or tag matches nothing
	Absent                         // Missing or NoMatch, under if_exists
	Unchecked                      // a bound was reached, or Trino could not be asked
	Unvalidated                    // as Unchecked, and it has an expression that was tried on no table
	OutOfSight                     // its table is not one that Comparison.Visible allows
)

// Finding is what Verify says of one rule.
type Finding struct {
	Problem yamlfile.Problem
	Kind    FindingKind
	// HasExpression is set for a filter, an override or the use of a custom mask.
	HasExpression bool
}

// IsMistake reports whether the rule is wrong, as opposed to doubtful.
func (f Finding) IsMistake() bool { return f.Kind <= Misfit }

// Comparison says what Verify compares, and with what. Only Estate is required.
type Comparison struct {
	Estate Estate
	Tags   SyncedTags
	// Tagging has the same tags, indexed. It is made from them if it is nil.
	Tagging *Tagging
	// Validate has Trino analyse an expression. It returns why that cannot run, or "".
	Validate func(context.Context, Trial) (string, error)
	// Since leaves out the rules on which the change from this model has no bearing.
	Since *Model
	// Copied says whether some table inherits from one of that name.
	Copied func(schema.Name) bool
	// Visible says whether a finding on a project's rule may tell of a table.
	Visible func(project string, table schema.Name) bool
}

// Verify compares the rules with Trino's tables. It goes on past a table or
// catalog that cannot be looked at, and stops with one finding if ctx is cancelled.
func (m *Model) Verify(ctx context.Context, c Comparison) []Finding {
	v := verifier{Comparison: c, ctx: ctx, model: m}
	// A rule is read again if its project's scope or its custom mask changes, so these are all that a change bears on.
	items := m.itemsSince(c.Since)
	for _, it := range items {
		if line, ok := it.(*tagLine); ok && c.Since != nil && v.isNew(line.at) {
			v.newLines = append(v.newLines, line)
		}
	}
	for _, it := range items {
		if errors.Is(ctx.Err(), context.Canceled) { // a finding for each rule that is left would take more memory than the rules
			return []Finding{{Problem: yamlfile.Problem{Message: "the comparison was cancelled"}, Kind: Unvalidated, HasExpression: true}}
		}
		switch it := it.(type) {
		case *holder:
			for _, s := range it.scope {
				v.scope(it, s)
			}
		case *protection:
			v.rule(m.holder(it.holder), it)
		case *override:
			v.filter(m.holders[it.Project], it.Filter)
		case *tagLine:
			v.tagLine(it)
		}
	}
	v.filtersOnNewLines()
	if c.Since == nil || c.Since.definitions != m.definitions {
		v.customMasks()
	}
	return v.findings
}

type verifier struct {
	Comparison
	ctx      context.Context
	model    *Model
	findings []Finding
	newLines []*tagLine
}

// isNew reports whether a place is in a record that the change adds or replaces.
func (v *verifier) isNew(at place) bool { return v.model.isNew(at, v.Since) }

// isRescoped reports whether a holder's patterns may match other tables than before.
func (v *verifier) isRescoped(h *holder) bool {
	before := v.Since.holder(h.id())
	return before == nil || !slices.EqualFunc(h.scope, before.scope, func(a, b scopeRule) bool { return slices.Equal(a.table, b.table) })
}

func (v *verifier) scope(h *holder, s scopeRule) {
	if _, exact := s.table.table(); (exact || h.Kind == ruleKind) && v.isNew(s.at) {
		v.check(h, s.at).eachTable(s.table, func(*schema.Table) bool { return true })
	}
}

func (v *verifier) rule(h *holder, p *protection) {
	switch {
	case p.filter != nil && p.tag != "":
		if v.isNew(p.at) || v.isRescoped(h) {
			v.tagFilter(h, p, nil)
		}
	case p.filter != nil:
		v.filter(h, p.filter)
	case p.use != nil && p.tag != "":
		if c, _ := v.checkMask(h, *p.use); c != nil {
			c.eachTagged(p.tag, nil, func(table *schema.Table, line *tagLine) {
				if line.path == nil {
					c.maskMatches(table, line.column()[3], p.use.Mask)
				}
			})
		}
	case p.use != nil:
		v.columnRule(h, columnRule{p.on, *p.use})
	case p.denied && p.tag == "":
		v.scope(h, scopeRule{at: p.at, table: p.on})
	}
}

// ruleCheck is the work on one rule.
type ruleCheck struct {
	*verifier
	holder *holder
	at     place

	ifExists, hasExpression bool
	// onlyMisfits is set for a rule that is not itself new, whose other faults are not this change's.
	onlyMisfits bool
	tried       map[string]bool // by Trial.key
	samples     int             // how many it has taken
	validated   bool            // on some table
	skipped     error           // why a part of the work was left undone
	reported    bool            // one finding is enough for a rule, whatever it matches
}

func (v *verifier) check(h *holder, at place) *ruleCheck {
	return &ruleCheck{verifier: v, holder: h, at: at, onlyMisfits: !v.isNew(at), tried: map[string]bool{}}
}

func (c *ruleCheck) report(kind FindingKind, format string, args ...any) {
	if c.reported || c.onlyMisfits && kind != Misfit && kind != Unvalidated {
		return
	}
	if c.ifExists && (kind == Missing || kind == NoMatch) {
		kind = Absent
	}
	c.reported = true
	c.findings = append(c.findings, Finding{c.at.problem(format, args...), kind, c.hasExpression})
}

func (c *ruleCheck) skip(why error) { c.skipped = cmp.Or(c.skipped, why) }

// reportSkipped comes last, since the rest of the work may find a mistake.
func (c *ruleCheck) reportSkipped() {
	switch {
	case c.skipped == nil:
	case c.hasExpression && !c.validated:
		c.report(Unvalidated, "%v", c.skipped)
	default:
		c.report(Unchecked, "%v", c.skipped)
	}
}

func (c *ruleCheck) sees(table schema.Name) bool {
	return c.Visible == nil || c.Visible(c.holder.Name, table)
}

// eachTable visits the tables that p names. Visit reports whether the rule has anything in one.
func (c *ruleCheck) eachTable(p pattern, visit func(*schema.Table) bool) {
	defer c.reportSkipped()
	name, exact := p.table()
	if !exact {
		c.eachMatch(p, visit)
		return
	}
	if !c.sees(name) {
		c.report(OutOfSight, "%s is not among the project's tables, so the rule was not compared with it", name)
		return
	}
	switch table, err := c.Estate.Table(c.ctx, name); {
	case err != nil:
		c.skip(err)
	case table == nil && c.Copied != nil && c.Copied(name): // the rule still holds on the copies
	case table == nil:
		c.report(Missing, "Trino has no table %s", name)
	case !visit(table):
		c.reportNoColumn(p)
	}
}

// reportNoColumn takes the pattern of a column, or of a field in one.
func (c *ruleCheck) reportNoColumn(p pattern) {
	switch {
	case len(p) > len(anyColumn):
		c.report(NoMatch, "no field matches %s", p)
	case strings.Contains(p[3], "."):
		c.report(NoMatch, "no column matches %s; for a field, leave the quotes out", p)
	default:
		c.report(NoMatch, "no column matches %s", p)
	}
}

func (c *ruleCheck) eachMatch(p pattern, visit func(*schema.Table) bool) {
	s, matched := search{ctx: c.ctx, estate: c.Estate}, false
	each := func(table *schema.Table) bool {
		matched = c.sees(table.Name) && c.holder.mayHoldOn(table.Name) && visit(table) || matched
		return !matched || c.hasExpression && !c.reported
	}
	s.tables(p, c.model.usualReach(c.holder), each)
	if !matched && c.holder.Kind != projectKind { // its rules also follow a grant or a view
		s.tables(p, []pattern{anyTable}, each)
	}
	switch {
	case s.err != nil && (!matched || c.hasExpression):
		c.skip(s.err)
	case !matched && len(p) == len(anyTable):
		c.report(NoMatch, "no table matches %s", p)
	case !matched && !strings.HasPrefix(p[3], "$"): // which no listing has
		c.reportNoColumn(p)
	}
}

func columnsMatching(table *schema.Table, part string) []schema.Column {
	return slices.DeleteFunc(slices.Clone(table.Columns), func(c schema.Column) bool { return !schema.PartMatches(part, c.Name) })
}

// column returns one that the table lists. It reports one that the table does not have, even hidden.
func (c *ruleCheck) column(table *schema.Table, name string, kind FindingKind) (column schema.Column, listed bool) {
	if i := slices.Index(table.ColumnNames(), name); i >= 0 {
		return table.Columns[i], true
	}
	if hidden, err := c.Estate.HasHidden(c.ctx, table.Name, name); err != nil {
		c.skip(err)
	} else if !hidden {
		hint := yamlfile.Suggest(name, table.ColumnNames())
		if first, _, dotted := strings.Cut(name, "."); dotted && slices.Contains(table.ColumnNames(), first) {
			hint = "; for a field of " + first + ", leave the quotes out"
		}
		c.report(kind, "%s has no column %q%s", table.Name, name, hint)
	}
	return column, false
}

func (v *verifier) columnRule(h *holder, rule columnRule) {
	c, m := v.checkMask(h, rule.maskUse)
	if c == nil || rule.implied {
		return
	}
	_, exact := rule.column.table()
	c.eachTable(slices.Concat(rule.column, rule.Path), func(table *schema.Table) bool {
		if rule.Path != nil {
			return c.fieldMatches(table, rule, m)
		}
		if !exact || isWild(rule.column[3]) {
			return c.maskMatches(table, rule.column[3], rule.Mask)
		}
		column, listed := c.column(table, rule.column[3], Missing)
		if listed && !m.fits(column) {
			c.report(Misfit, "mask %s is for %s, and %s is %s; it would give NULL", rule.Mask, strings.Join(m.Types, " and "), rule.column, column.Type)
		} else if listed {
			c.maskMatches(table, column.Name, rule.Mask)
		}
		return true
	})
}

// checkMask returns nil for a use of a mask on which the change has no bearing.
func (v *verifier) checkMask(h *holder, use maskUse) (*ruleCheck, *mask) {
	m := cmp.Or(v.model.mask(use.Mask), &mask{})
	c := v.check(h, use.at)
	c.ifExists, c.hasExpression = use.ifExists, m.Segments != nil
	if c.onlyMisfits && !(c.hasExpression && (v.isNew(m.at) || v.isRescoped(h))) {
		return nil, nil
	}
	return c, m
}

func (m *mask) fits(column schema.Column) bool {
	return m.Types == nil || slices.Contains(m.Types, baseType(column.Type))
}

// maskMatches reports whether any column matches, and validates a custom mask on each that it fits.
func (c *ruleCheck) maskMatches(table *schema.Table, part, name string) bool {
	columns := columnsMatching(table, part)
	for _, column := range columns {
		if m := c.model.mask(name); c.hasExpression && m.fits(column) {
			for _, other := range m.reads {
				c.column(table, other, Misfit)
			}
			c.validate(m.trial(name, table, column))
		}
	}
	return len(columns) > 0
}

func (v *verifier) filter(h *holder, f *filter) {
	c := v.check(h, f.at)
	if _, exact := f.table.table(); c.onlyMisfits && (exact || !v.isRescoped(h)) {
		return
	}
	c.hasExpression = true
	c.eachTable(f.table, func(table *schema.Table) bool {
		c.filterFits(table, f)
		return true
	})
}

func (c *ruleCheck) filterFits(table *schema.Table, f *filter) {
	for _, name := range f.reads {
		column, listed := c.column(table, name, Misfit)
		if listed && f.Condition != nil && f.Condition.SQL[familyOf(column.Type)] == nil {
			c.report(Misfit, "this operator or value does not fit %s, which is %s", name, column.Type)
		}
	}
	c.validate(f.trial(table))
}
