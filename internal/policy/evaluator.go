package policy

import (
	"context"
	"crypto/sha256"
	"regexp"
	"slices"
	"strings"
	"time"

	"sluice/internal/identity"
)

// Evaluator asks one statement's questions, all of one revision and as of one
// moment. It is not for concurrent use. Every error that it returns is a
// *failure.Error that the caller may read, and means that the statement must
// be refused.
type Evaluator struct {
	evaluation
	checked *checkedNames
}

// For returns an Evaluator for one statement of caller.
func (s *Snapshot) For(caller *identity.Principal) *Evaluator {
	a := s.At(caller, time.Now())
	if s.dependencies.sends {
		a.responses.cache = s.engine.responses()
	}
	return a
}

// At is For as of another moment, by which overrides and grants may have ended.
func (s *Snapshot) At(caller *identity.Principal, now time.Time) *Evaluator {
	a := &Evaluator{evaluation: evaluation{facts: facts{snapshot: s, now: now}, caller: caller, claims: s.dependencies.readable(caller)}}
	a.key = a.keyRoom[:0]
	if version := s.engine.opts.TrinoVersion; version != nil {
		a.trinoVersion = version()
	}
	a.key.number(int(s.state.Epoch()))
	a.key.number(int(s.serial))
	a.key.text(a.trinoVersion, caller.Name, string(caller.Type), caller.Client, caller.Session.Purpose)
	if s.dependencies.session {
		a.key.text(caller.Session.Source, caller.Session.Address)
		a.key.list(caller.Session.ClientTags)
	}
	a.key.list(caller.Groups)
	a.key.list(caller.Scopes)
	a.key.object(a.claims)
	// Each expiry that passes changes every key, so no answer outlives one.
	if s.model != nil {
		a.key.number(int(s.model.NextExpiry(now).UnixMicro()))
		a.key.number(int(s.model.Grants().NextExpiry(now).UnixMicro()))
		a.key.number(int(s.state.Grants().NextExpiry(now).UnixMicro()))
	}
	if s.dependencies.ignoresHeaders {
		a.responses.owner = string(a.key)
	}
	if s.dependencies.queryID {
		a.key.text(caller.Session.QueryID)
	}
	if s.dependencies.clock {
		a.key.number(int(now.Unix()))
	}
	shared := sha256.Sum256(a.key)
	a.key = append(a.key[:0], shared[:]...)
	return a
}

// Allow asks whether the caller may do something.
func (a *Evaluator) Allow(ctx context.Context, action Action) (Verdict, error) {
	if why := a.snapshot.whyBlocked(action); why != "" {
		return Verdict{Reason: why}, nil
	}
	a.begin(allowRule, action.Operation)
	a.key.text(action.Privilege)
	a.key.resource(action.Resource)
	a.key.resource(action.Target)
	if action.Grantee != nil {
		a.key.text(action.Grantee.Type, action.Grantee.Name)
	}
	return remember(a, func() (Verdict, error) {
		fields, err := action.fields()
		if err != nil {
			return Verdict{}, err
		}
		if verdict, err := a.decide(ctx, action.Operation, fields); verdict.Allowed || err != nil {
			return verdict, err
		}
		return a.denial(ctx, action.Operation, fields)
	})
}

func (a *Evaluator) decide(ctx context.Context, op Operation, action []field) (verdict Verdict, err error) {
	if !a.defines(groundsRule) {
		verdict.Allowed, err = a.allows(ctx, op, action...)
		return verdict, err
	}
	value, err := a.evaluate(ctx, groundsRule, op, action...)
	if err != nil {
		return verdict, err
	}
	return asVerdict(value)
}

func (a *Evaluator) allows(ctx context.Context, op Operation, action ...field) (bool, error) {
	value, err := a.evaluate(ctx, allowRule, op, action...)
	if err != nil {
		return false, err
	}
	return asBool(allowRule, value)
}

func (a *Evaluator) denial(ctx context.Context, op Operation, action []field) (Verdict, error) {
	value, err := a.evaluate(ctx, reasonRule, op, action...)
	reason := a.snapshot.secrets.text(asReason(value))
	if err != nil || op != ExecuteFunction {
		return Verdict{Reason: reason}, err
	}
	onDeny, err := a.evaluate(ctx, onDenyRule, op, action...)
	return Verdict{Reason: reason, Null: textOf(onDeny) == "null"}, err
}

// checkedNames is data.trino.checkedFunctions. A nil pattern matches nothing.
type checkedNames struct{ pattern *regexp.Regexp }

// ChecksFunction reports whether a call of the built-in function of that bare
// name needs an ExecuteFunction.
func (a *Evaluator) ChecksFunction(ctx context.Context, name string) (checks bool, err error) {
	if a.checked == nil {
		a.begin(functionsRule, ExecuteQuery)
		if a.checked, err = remember(a, func() (*checkedNames, error) { return a.checkedNames(ctx) }); err != nil {
			return false, err
		}
	}
	return a.checked.pattern != nil && a.checked.pattern.MatchString(name), nil
}

func (a *Evaluator) checkedNames(ctx context.Context) (*checkedNames, error) {
	value, err := a.evaluate(ctx, functionsRule, ExecuteQuery)
	if err != nil {
		return nil, err
	}
	names, err := asTexts(functionsRule, value)
	if err != nil || len(names) == 0 {
		return &checkedNames{}, err
	}
	for i, name := range names {
		bare := name[strings.LastIndex(name, ".")+1:]
		names[i] = strings.ReplaceAll(regexp.QuoteMeta(bare), `\*`, ".*")
	}
	pattern, err := regexp.Compile("(?is)^(?:" + strings.Join(names, "|") + ")$")
	return &checkedNames{pattern}, err
}

// Unrestricted reports whether nothing can be hidden from the caller, whatever
// the table. Of Rego other than the built-in, hooks included, that is never known.
func (a *Evaluator) Unrestricted(ctx context.Context) (bool, error) {
	if !a.defines(unrestrictedRule) {
		return false, nil
	}
	a.begin(unrestrictedRule, ExecuteQuery)
	return remember(a, func() (bool, error) {
		value, err := a.evaluate(ctx, unrestrictedRule, ExecuteQuery)
		if err != nil {
			return false, err
		}
		return asBool(unrestrictedRule, value)
	})
}

// Limits returns what bounds the caller's queries.
func (a *Evaluator) Limits(ctx context.Context) (Limits, error) {
	a.begin(limitsRule, ExecuteQuery)
	limits, err := remember(a, func() (Limits, error) {
		value, err := a.evaluate(ctx, limitsRule, ExecuteQuery)
		if err != nil {
			return Limits{}, err
		}
		return asLimits(value)
	})
	limits.ClientTags = slices.Clone(limits.ClientTags)
	return limits, err
}
