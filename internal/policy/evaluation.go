package policy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"

	"sluice/internal/config"
	"sluice/internal/identity"
)

// evaluation runs Rego for one caller. It knows nothing of what the questions mean.
type evaluation struct {
	facts
	caller       *identity.Principal
	claims       map[string]any // those of the caller that the policy can read
	trinoVersion string

	// key starts with the hash of what all the questions share; the rest is the
	// question in hand.
	key       key
	keyRoom   [256]byte
	context   *ast.Term // input.context, made when first needed
	memo      *memo
	responses responses
	evaluated bool
}

// Cached reports whether every answer so far came from the cache.
func (a *evaluation) Cached() bool { return !a.evaluated }

// begin starts the key of a new question.
func (a *evaluation) begin(rule entryPoint, op Operation) {
	a.key = a.key[:sha256.Size]
	a.key.text(string(rule), string(op))
}

func (a *evaluation) defines(rule entryPoint) bool { return a.snapshot.queries[rule] != nil }

func (a *evaluation) evaluate(ctx context.Context, rule entryPoint, op Operation, action ...field) (ast.Value, error) {
	input, err := a.input(op, action...)
	if err != nil {
		return nil, err
	}
	value, err := a.run(ctx, a.snapshot.queries[rule], input)
	if err != nil {
		return nil, fmt.Errorf("%s for %s: %w", a.snapshot.engine.entries.nameOf(rule), op, err)
	}
	return value, nil
}

// run returns the query's value, or nil if it is undefined.
func (a *evaluation) run(ctx context.Context, query *rego.PreparedEvalQuery, input ast.Value) (ast.Value, error) {
	if query == nil {
		return nil, nil
	}
	s := a.snapshot
	if err := s.dependencies.checkClaims(a.caller); err != nil {
		return nil, err
	}
	stop := &deadline{ctx: context.WithValue(ctx, factsKey{}, &a.facts), end: time.Now().Add(s.engine.cfg.Timeout)}
	if s.dependencies.waits {
		var release func()
		stop.ctx, release = context.WithDeadline(stop.ctx, stop.end)
		defer release()
	}

	memo := a.nextMemo()
	options := []rego.EvalOption{
		rego.EvalParsedInput(input), rego.EvalTime(a.now), rego.EvalExternalCancel(stop), rego.EvalMetrics(metrics.NoOp()),
		rego.EvalInterQueryBuiltinValueCache(s.values), rego.EvalVirtualCache(memo), rego.EvalBaseCache(s.data),
	}
	if s.dependencies.sends {
		options = append(options, a.responses.options()...)
	}
	if s.engine.cfg.BuiltinErrors == config.BuiltinErrorsUndefined {
		options = append(options, rego.EvalBuiltinErrorList(&a.responses.ignored))
	}
	results, err := query.Eval(stop.ctx, options...)
	if ignored := a.responses.ignored; len(ignored) > 0 {
		s.engine.ignoredErrors.Do(func() {
			s.engine.opts.Logger.Warn("a built-in has failed and left its rule undefined", "error", s.secrets.refusal(&ignored[0]).Cause)
		})
	}
	// Checked first: an http.send that was cut off may have left a value behind.
	if stopped := stop.err(); stopped != nil {
		err = fmt.Errorf("the evaluation was stopped (policy.timeout is %s): %w", s.engine.cfg.Timeout, stopped)
	}
	if err != nil {
		a.memo = nil // it may hold the start of an answer
		return nil, err
	}
	if memo.keep(); len(results) == 0 {
		return nil, nil
	}
	return results[0].Expressions[0].Value.(ast.Value), nil
}

// inheriting lets the gateway's functions see what the table in question inherits, until done is called.
func (a *evaluation) inheriting(read Read) (done func()) {
	a.inherited = read.inherited
	return func() { a.inherited = nil }
}
