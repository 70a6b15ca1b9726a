package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// ruleSource gets the masks and filters of a table from the policy, and compiles them.
type ruleSource struct {
	*access
	catalog  *upstream.Catalog
	known    *lookups
	compiled *otter.Cache[ruleKey, *rewrite.Rule]
	zone     string          // in which rules are evaluated
	guarded  resolve.Guarded // the table of the last rule that was compiled
}

// tableRule is a mask or filter with the table that the policy gave it for.
type tableRule struct {
	policy.Expression
	table *schema.Table
}

// rulesOf returns the filters of a read, and a mask or the zero value for each of
// its columns. Those of a table that Trino redirects hold beside those of its target.
func (rs *ruleSource) rulesOf(read *resolve.Read, via route) (filters, masks []tableRule, err error) {
	columns := make([]schema.Column, len(read.Columns))
	for i, c := range read.Columns {
		columns[i] = c.Column
	}
	masks = make([]tableRule, len(columns))
	for i, name := range namesOf(read) {
		table := [...]*schema.Table{read.Table, read.Redirected}[i]
		ownFilters, ownMasks, err := rs.rulesOn(policy.Read{Table: name, Views: via.views, Columns: columns, Own: via.own})
		if err != nil {
			return nil, nil, err
		}
		for _, filter := range ownFilters {
			if !slices.ContainsFunc(filters, func(other tableRule) bool { return other.SQL == filter.SQL && other.Identity == filter.Identity }) {
				filters = append(filters, tableRule{filter, table})
			}
		}
		for i, mask := range ownMasks {
			switch before := masks[i].Expression; {
			case mask.SQL == "" || before.SQL != "" && isAsStrong(before, mask):
			case before.SQL == "" || isAsStrong(mask, before):
				masks[i] = tableRule{mask, table}
			default:
				masks[i].Expression = policy.Conflict(before, mask)
			}
		}
	}
	return filters, masks, nil
}

func (rs *ruleSource) rulesOn(read policy.Read) (filters, masks []policy.Expression, err error) {
	if filters, err = rs.ask.RowFilters(rs.ctx, read); err == nil {
		masks, err = rs.ask.Masks(rs.ctx, read, read.Columns)
	}
	return filters, masks, err
}

// isAsStrong reports whether mask a is known to show no more than b.
func isAsStrong(a, b policy.Expression) bool {
	return a.SQL == b.SQL || a.Mask != "" && a.Mask == b.Mask || a.Mask == "null" || b.Rank > 0 && a.Rank >= b.Rank
}

// ruleKey identifies a mask or filter as it applies to one reading of a table's columns.
type ruleKey struct {
	table  *schema.Table
	sql    string
	masked schema.Column // zero for a filter
	spelt  string        // the type that a mask on fields gives
}

func newRuleCache(ttl time.Duration) *otter.Cache[ruleKey, *rewrite.Rule] {
	return otter.Must(&otter.Options[ruleKey, *rewrite.Rule]{
		MaximumSize:      10_000,
		ExpiryCalculator: otter.ExpiryWriting[ruleKey, *rewrite.Rule](ttl), // a rule may read other tables too
	})
}

// compile makes a rule of a policy's text. Shown is the table to blame.
func (rs *ruleSource) compile(key ruleKey, shown schema.Name) (*rewrite.Rule, error) {
	if rule, found := rs.compiled.GetIfPresent(key); found {
		return rule, nil
	}
	if rs.guarded.Table != key.table {
		rs.guarded = resolve.NewGuarded(key.table)
	}
	var expression *resolve.Expression
	var fault error
	attempt := func() { expression, fault = resolve.Policy(key.sql, rs.guarded, rs.known) }
	attempt()
	walk := func(visit func(*resolve.Read)) {
		for i := 0; fault == nil && i < len(expression.Reads); i++ {
			expression.Reads[i].Walk(visit)
		}
	}
	if err := rs.known.lookUp(walk, false, attempt); err != nil {
		return nil, err
	}
	if fault == nil && slices.ContainsFunc(expression.Reads, func(read *resolve.Read) bool { return rewrite.HasInvokerMarker(read.Table.View) }) {
		fault = errors.New("it reads a view that was made under a mask or filter, and would find it empty")
	}
	code, kind := failure.InvalidColumnMask, "mask"
	if key.masked.Name == "" {
		code, kind = failure.InvalidRowFilter, "row filter"
	}
	if quoting, ok := errors.AsType[*failure.Error](fault); ok && rs.snapshot.ConcealsSQL() {
		fault = failure.New(quoting.Code, "%s at line %d:%d (the message is left out, since the Rego reads policy.env)", quoting.Code.Name, quoting.Line, quoting.Column)
	}
	if fault != nil {
		return nil, failure.New(code, "A %s on '%s' does not fit the table, so it cannot be read; "+
			"an administrator can find the cause in the audit log", kind, shown).
			Because(fmt.Errorf("the %s %q on %s: %w", kind, rs.snapshot.ConcealSQL(key.sql), key.table.Name, fault))
	}

	// A rule is the same for the next statement unless it holds the caller's groups, or goes by a view's definition.
	callsGroups, readsView := slices.ContainsFunc(expression.Calls, (*resolve.Call).IsGroups), false
	walk(func(read *resolve.Read) {
		if read.Ungoverned != nil {
			callsGroups, readsView = callsGroups || read.Ungoverned.Traits&resolve.CallsGroups != 0, true
		}
	})
	context := rewrite.Context{Zone: rs.zone}
	if callsGroups {
		var err error
		if context.Groups, err = rs.currentGroups(); err != nil {
			return nil, err
		}
	}
	rule, err := rs.newRule(key, expression, context)
	if err == nil && !callsGroups && !readsView {
		rs.compiled.Set(key, rule)
	}
	return rule, err
}

func (rs *ruleSource) newRule(key ruleKey, expression *resolve.Expression, context rewrite.Context) (rule *rewrite.Rule, err error) {
	if key.masked.Name == "" {
		return rewrite.Filter(expression, context), nil
	}
	spelt := key.spelt
	if _, isConstant := expression.Expr.(*syntax.Literal); spelt == "" && !isConstant && strings.Contains(key.masked.Type, "row(") {
		if spelt, err = rs.catalog.ColumnType(rs.ctx, key.table.Name, key.masked.Name); err != nil {
			return nil, lookupFailed(err)
		}
	}
	return rewrite.Mask(expression, context, key.masked, spelt), nil
}

// compileFilter returns a filter of a read. One that a copy inherits is nil if the copy lacks what it tests.
func (rs *ruleSource) compileFilter(filter tableRule, shown schema.Name) (*rewrite.Rule, error) {
	from := filter.Inherited
	if from == nil {
		return rs.compile(ruleKey{table: filter.table, sql: filter.SQL}, shown)
	}
	rule, err := rs.compile(ruleKey{table: from.Source, sql: filter.SQL}, shown)
	switch {
	case failure.Is(err, failure.InvalidRowFilter): // it tests a column that the source has got since
		return nil, nil
	case err != nil:
		return nil, err
	case !rule.Movable() || slices.ContainsFunc(rule.Columns(), func(column string) bool { return from.Carried[column] == "" }):
		return nil, nil
	}
	return rule.Moved(from.Carried), nil
}

// checkKeys refuses a pseudonym whose key is not there. Trino would fail too, but only once a row gets that far.
func (rs *ruleSource) checkKeys(mask policy.Expression, shown schema.Name) error {
	for _, name := range mask.Masks() {
		if len(rs.snapshot.Uses().Keys) == 0 || rs.snapshot.Model().Mask(name).Key == "" {
			continue
		}
		if err := upstream.CheckKey(rs.ctx, rs.catalog, rs.snapshot.KeyTable(), rs.snapshot.Model().Mask(name).Key); errors.Is(err, upstream.ErrUnavailable) {
			return err
		} else if err != nil {
			return failure.New(failure.InvalidColumnMask, "A pseudonym in '%s' has no key, so its column cannot be read; an administrator can run gateway doctor", shown).Because(err)
		}
	}
	return nil
}
