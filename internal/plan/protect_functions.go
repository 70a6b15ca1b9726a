package plan

import (
	"cmp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

var builtin = upstream.Builtin

func within(in schema.Name, object string) schema.Name {
	in.Object = object
	return in
}

// locate returns the function that a bare name stands for: the built-in one,
// or else the first on the caller's path. Trino is never given that path, so a
// function that is not found here is not found at all.
func (p *protector) locate(name string) (schema.Name, error) {
	if len(p.session.path) == 0 {
		return within(builtin, name), nil
	}
	for _, in := range slices.Concat([]schema.Name{builtin}, p.session.path) {
		verdict, err := p.ask.Allow(p.ctx, accessTo(in))
		if err != nil {
			return schema.Name{}, err
		}
		if !verdict.Allowed && in != builtin {
			continue
		}
		functions, err := p.catalog.Functions(p.ctx, in)
		if _, found := functions[name]; found || err != nil {
			return within(in, name), err
		}
	}
	return within(builtin, name), nil
}

// callee returns the full name of the function that is called.
func (p *protector) callee(call *resolve.Call, via route) (schema.Name, error) {
	_, isMethod := call.Node.(*syntax.MethodCall)
	switch name := call.Name; {
	case name.Catalog != "":
		return name, nil
	case isMethod || len(via.views) > 0 || p.st.Defines(name.Object):
		return within(builtin, name.Object), nil
	}
	name, err := p.locate(call.Name.Object)
	if err == nil && name.Parent() != builtin {
		p.decided.Located = with(p.decided.Located, call, name)
	}
	return name, err
}

// decideCall asks about one call, and notes in the guard of the text that
// makes it what the answer means for that text.
func (p *protector) decideCall(call *resolve.Call, via route, whole *rewrite.Guard) error {
	name, err := p.callee(call, via)
	if err != nil {
		return err
	}
	if call.IsGroups() {
		if _, stores := p.st.Node.(*syntax.CreateFunction); stores {
			return p.st.Fail(call.Span, failure.NotSupported, "In a stored routine current_groups would be empty. Pass the groups in as an argument")
		}
		if p.decided.Groups, err = p.currentGroups(); err != nil {
			return err
		}
		whole.Expand = true
	}
	checked, err := p.ask.ChecksFunction(p.ctx, name.Object)
	if err != nil || !checked && name.Parent() == builtin {
		return err
	}
	p.notes.recordFunction(name)
	action := policy.Action{Operation: policy.ExecuteFunction, Resource: function(name)}
	invocation, isTable := call.Node.(*syntax.TableFunctionInvocation)
	action.Resource.TableFunction = isTable && name.Parent() != builtin
	verdict, err := p.may(action)
	if action.Resource.TableFunction { // it may read any table of its catalog
		p.opaque = add(p.opaque, schema.Name{Catalog: name.Catalog})
		if err == nil && (verdict.Allowed || via.asDefiner) && isBlocked(p.snapshot, p.opaque) {
			return deny(action, policy.Verdict{Reason: "a table that it could read has been blocked, or holds the gateway's keys; ask an administrator"}, "Cannot execute a table function")
		}
		if denied, err := p.ask.Denies(p.ctx, schema.Name{Catalog: name.Catalog}); (verdict.Allowed || via.asDefiner) && (denied || err != nil) {
			return cmp.Or(err, deny(action, deniedByRule, "Cannot execute a table function"))
		}
	}
	switch {
	case err == nil && verdict.Allowed && isTable && !via.asDefiner:
		return p.requireForRoutine(name, invocation.Args)
	case err != nil || verdict.Allowed:
		return err
	case verdict.Null && !isTable:
		p.decided.Nulled = with(p.decided.Nulled, call, true)
		whole.HasProtectedBase, whole.Expand = true, true
	case via.asDefiner && !checked:
		whole.HasProtectedBase, whole.NeedsBarrier = true, true
	case len(via.views) > 0:
		return deny(action, verdict, "Cannot execute a function that view %s calls", via.views[0])
	case name.Parent() == builtin:
		return deny(action, verdict, "Cannot execute function %s", name.Object)
	default:
		return deny(action, verdict, "Cannot execute function %s", name)
	}
	return nil
}

// checkInline refuses an inline function that could take a built-in's place in
// the text of a policy or a view: there, a || b calls whatever is named concat.
func (p *protector) checkInline() error {
	if len(p.st.Inline) == 0 || len(p.decided.Guards)+len(p.decided.Checks) == 0 {
		return nil
	}
	builtins, err := p.catalog.Functions(p.ctx, builtin)
	if err != nil {
		return err
	}
	for _, inline := range p.st.Inline {
		if _, taken := builtins[inline.Name]; taken {
			return p.st.Fail(inline.Span, failure.NotSupported,
				"Under a mask or filter, an inline function cannot have the name of a built-in one. Rename '%s'", inline.Name)
		}
	}
	return nil
}

// findRepeatable notes the calls that give the same each time they are made.
func (p *protector) findRepeatable() error {
	calls := p.st.Calls
	if p.st.arguments != nil {
		calls = slices.Concat(calls, p.st.arguments.Calls)
	}
	if len(calls) == 0 {
		return nil
	}
	deterministic, err := p.catalog.Deterministic(p.ctx)
	for _, call := range calls {
		isBuiltin := call.Name.Catalog == "" || call.Name.Parent() == builtin
		p.decided.Repeatable = with(p.decided.Repeatable, call, isBuiltin && deterministic[call.Name.Object])
	}
	return err
}
