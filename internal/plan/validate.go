package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// trial has Trino plan a read under one filter or mask, before anyone
// depends on it. No row is read.
type trial struct{ *planning }

const (
	validationTimeout = 30 * time.Second
	maxVariedClaims   = 4
)

// Validator returns the Validate of a governance.Comparison. It is nil if the
// built-in Rego is replaced, since the rules' SQL is then not known.
func (pl *Planner) Validator(under *policy.Snapshot) func(context.Context, governance.Trial) (string, error) {
	if !under.BuiltIn() {
		return nil
	}
	return func(ctx context.Context, t governance.Trial) (first string, err error) {
		ctx, cancel := context.WithTimeout(ctx, validationTimeout)
		defer cancel()
		for _, claims := range standInClaims(t.Claims) {
			caller := &identity.Principal{Name: "validation", Type: identity.User, Claims: claims}
			req := Request{Origin: identity.Origin{Caller: caller}, SQL: "SELECT * FROM " + t.Table.Name.SQL()}
			p := pl.newPlanning(ctx, under, req, false)
			p.ask = under.For(caller)
			why, err := trial{p}.validate(t)
			if why == "" {
				return "", err
			}
			first = cmp.Or(first, why)
		}
		return first, nil
	}
}

// standInClaims returns tokens of which one must do, since a claim's type is not
// known. Each has one claim, and the absent ones are NULL, which fits nearly anywhere.
func standInClaims(names []string) (tokens []map[string]any) {
	if len(names) == 0 {
		return []map[string]any{nil}
	}
	for _, name := range names[:min(len(names), maxVariedClaims)] {
		for _, value := range []any{"1", []any{"1"}, 1, []any{1}, true} {
			tokens = append(tokens, map[string]any{name: value})
		}
	}
	return tokens
}

// validate returns why the expression cannot run, or "". An error means that it could not be tried.
func (h trial) validate(t governance.Trial) (why string, err error) {
	sql, err := h.ask.TrialSQL(h.ctx, t)
	if err != nil {
		return "", err
	}
	planned, err := h.planTrial(t, sql)
	if failure.Is(err, failure.InvalidRowFilter, failure.InvalidColumnMask) {
		return causeOfMisfit(err)
	}
	if err != nil {
		return "", err
	}
	session := planned.Session
	session.User = ""
	// Not TYPE VALIDATE, which passes a correlated subquery that Trino cannot plan.
	_, err = h.catalog.Rows(h.ctx, session, "EXPLAIN "+planned.SQL)
	if failure.Is(err, failure.QueryRejected) { // the table wants a filter on its partitions, which is the query's to give
		err = nil
	}
	if constants := failingConstants(sql); err == nil && len(constants) > 0 && len(t.Claims) == 0 {
		_, err = h.catalog.Rows(h.ctx, session, "SELECT ("+strings.Join(constants, ") IS NULL, (")+") IS NULL")
	}
	refusal, isTrinos := errors.AsType[*failure.Error](err)
	if !isTrinos || refusal.Code.Type != failure.UserError {
		return "", err
	}
	// The fault may be the table's, as in a broken view, whose message tells of other tables.
	if !t.MadeUp {
		if _, err := h.catalog.Rows(h.ctx, session, "EXPLAIN (TYPE VALIDATE) SELECT * FROM "+t.Table.Name.SQL()); err != nil {
			return "", fmt.Errorf("%s cannot be read: %w", t.Table.Name, err)
		}
	}
	return refusal.Message, nil
}

// planTrial plans SELECT * with the expression as the table's only rule.
func (h trial) planTrial(t governance.Trial, sql string) (*Plan, error) {
	h.known.answers[question{about: t.Table.Name}] = answer{table: t.Table} // which is fresher than the cache
	if err := h.parse(upstream.Defaults{}); err != nil {
		return nil, err
	}
	rule, err := h.rules.compile(ruleKey{table: t.Table, sql: sql, masked: t.Column}, t.Table.Name)
	if err != nil {
		return nil, err
	}
	g := &rewrite.Guard{Filters: []*rewrite.Rule{rule}}
	if t.Filter == nil {
		g = &rewrite.Guard{Masked: map[string]bool{t.Column.Name: true}, Masks: map[string]*rewrite.Rule{t.Column.Name: rule}}
	}
	if t.MadeUp {
		g.Source = fmt.Sprintf("SELECT CAST(NULL AS %s) AS %s", t.Column.Type, schema.QuoteName(t.Column.Name))
	}
	h.decided.Guards, h.decided.Protected = with(h.decided.Guards, h.st.Reads[0], g), true
	return h.rewrite()
}

// causeOfMisfit returns what compile keeps from a caller. A table that the
// expression reads and that cannot be looked up just now is no fault of the expression.
func causeOfMisfit(misfit error) (why string, err error) {
	cause := errors.Unwrap(misfit)
	if e, ok := errors.AsType[*failure.Error](cause); ok {
		if e.Code.Type != failure.UserError {
			return "", e
		}
		return e.Message, nil
	}
	return fmt.Sprint(cause), nil
}

// failingConstants returns the parts that read no column and could fail, as
// CAST('soon' AS date) does. Trino plans those, and fails on the first row.
func failingConstants(sql string) (constants []string) {
	parsed, err := syntax.ParseExpression(sql)
	if err != nil {
		return nil
	}
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Query, *syntax.Case: // whose parts may never be evaluated
			return false
		case *syntax.FunctionCall:
			if name := n.Name.String(); name == "try" || name == "if" || name == "coalesce" {
				return false
			}
		case *syntax.Cast, *syntax.Arithmetic:
		default:
			return true
		}
		reads := resolve.ReadsData(n.(syntax.Expr))
		if !reads {
			constants = append(constants, n.Pos().Text(sql))
		}
		return reads
	})
	return constants
}
