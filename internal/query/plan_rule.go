package query

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// ruleKey identifies a mask or filter as it applies to one reading of a table's columns.
type ruleKey struct {
	table  *schema.Table
	sql    string
	masked schema.Column // zero for a filter
}

func newRuleCache(ttl time.Duration) *otter.Cache[ruleKey, *rewrite.Rule] {
	return otter.Must(&otter.Options[ruleKey, *rewrite.Rule]{
		MaximumSize:      10_000,
		ExpiryCalculator: otter.ExpiryWriting[ruleKey, *rewrite.Rule](ttl), // a rule may read other tables too
	})
}

// compile makes a rule of a policy's text. Shown is the table to blame.
func (p *planning) compile(key ruleKey, shown schema.Name) (*rewrite.Rule, error) {
	if rule, found := p.rules.GetIfPresent(key); found {
		return rule, nil
	}
	var expression *resolve.Expression
	var fault error
	attempt := func() { expression, fault = resolve.Policy(key.sql, key.table, p.known) }
	attempt()
	walk := func(visit func(*resolve.Read)) {
		for i := 0; fault == nil && i < len(expression.Reads); i++ {
			expression.Reads[i].Walk(visit)
		}
	}
	if err := p.lookUp(walk, false, attempt); err != nil {
		return nil, err
	}
	if fault == nil && slices.ContainsFunc(expression.Reads, func(read *resolve.Read) bool { return rewrite.HasTripwire(read.Table.View) }) {
		fault = errors.New("it reads a view that was made under a mask or filter, and would find it empty")
	}
	code, kind := failure.InvalidColumnMask, "mask"
	if key.masked.Name == "" {
		code, kind = failure.InvalidRowFilter, "row filter"
	}
	if fault != nil {
		return nil, failure.New(code, "A %s on '%s' does not fit the table, so it cannot be read; "+
			"an administrator can find the cause in the audit log", kind, shown).
			Because(fmt.Errorf("the %s %q on %s: %w", kind, key.sql, key.table.Name, fault))
	}

	// A rule is the same for the next statement unless it holds the caller's groups, or goes by a view's definition.
	callsGroups, readsView := slices.ContainsFunc(expression.Calls, (*resolve.Call).IsGroups), false
	walk(func(read *resolve.Read) {
		if read.Ungoverned != nil {
			callsGroups, readsView = callsGroups || read.Ungoverned.Traits&resolve.CallsGroups != 0, true
		}
	})
	if callsGroups {
		if err := p.needGroups(); err != nil {
			return nil, err
		}
	}
	rule, err := p.newRule(key, expression)
	if err == nil && !callsGroups && !readsView {
		p.rules.Set(key, rule)
	}
	return rule, err
}

func (p *planning) newRule(key ruleKey, expression *resolve.Expression) (rule *rewrite.Rule, err error) {
	context := rewrite.Context{Zone: p.policyZone(), Groups: p.decided.Groups}
	if key.masked.Name == "" {
		return rewrite.Filter(expression, context), nil
	}
	spelt := ""
	if _, isConstant := expression.Expr.(*syntax.Literal); !isConstant && strings.Contains(key.masked.Type, "row(") {
		if spelt, err = p.catalog.ColumnType(p.ctx, key.table.Name, key.masked.Name); err != nil {
			return nil, lookupFailed(err)
		}
	}
	return rewrite.Mask(expression, context, key.masked, spelt), nil
}
