package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// This file finds which environment variables the Rego reads. One that it is not
// given leaves its rule undefined, and an undefined mask is no mask.

// envRead is one place where the Rego reads a variable.
type envRead struct {
	name       string
	at         *ast.Location
	hasDefault bool
}

// These stand in for a name. No variable's has a space.
const (
	anyVariable   = "any variable"
	runtimeConfig = "OPA's configuration"
)

// checkVariables reports those that are read and not given, and returns a description of policy.env.
func (p *program) checkVariables(reads []envRead, listed []string, given variables) (described []string) {
	first := map[string]envRead{} // without a default, if there is such a read
	for _, r := range reads {
		if before, seen := first[r.name]; !seen || before.hasDefault && !r.hasDefault {
			first[r.name] = r
		}
	}
	for _, name := range slices.Sorted(maps.Keys(first)) {
		var message string
		r, into := first[name], &p.warnings
		_, isSet := given[name]
		switch isListed := slices.Contains(listed, name); {
		case name == runtimeConfig:
			if !r.hasDefault {
				into = &p.problems
			}
			message = "the Rego reads opa.runtime().config, which the gateway does not give; use policy.env or policy.context"
		case name == anyVariable && len(listed) == 0:
			message = "the Rego reads environment variables by names that it computes, and gets none; list them under policy.env"
		case name == anyVariable:
			message = "the Rego reads environment variables by names that it computes, and gets only " + strings.Join(listed, ", ")
		case isSet || isListed && r.hasDefault:
			continue
		case isListed:
			into, message = &p.problems, "the Rego reads the environment variable "+name+", which is not set; set it, or read it by object.get with a default"
		case r.hasDefault:
			message = "the Rego reads the environment variable " + name + ", and gets its own default; list it under policy.env"
		default:
			into, message = &p.problems, "the Rego reads the environment variable "+name+", and is not given it; list it under policy.env"
		}
		*into = append(*into, problemAt(r.at, "%s", message))
	}
	for _, name := range listed {
		if _, isSet := given[name]; isSet {
			described = append(described, name)
		} else if _, isRead := first[name]; isRead {
			described = append(described, name+" (not set)")
		}
	}
	return described
}

// envReads returns the reads to which the evaluation of some paths can lead.
func (p *program) envReads(compiler *ast.Compiler, paths []ast.Ref) []envRead {
	if !p.calls(ast.OPARuntime) {
		return nil
	}
	t := &envTracer{compiler: compiler, results: map[ruleCall]*ast.Term{}}
	for _, rule := range rulesAt(compiler, paths) {
		s := envScope{envTracer: t, at: rule.Location}
		s.escapes(t.rule(rule, nil))
	}
	return t.reads
}

// envTracer follows the value of opa.runtime() through compiled Rego, in which each call is an
// expression of its own. Of a value it knows that it is one of these two, a constant string, or nothing.
type envTracer struct {
	compiler *ast.Compiler
	results  map[ruleCall]*ast.Term
	reads    []envRead
}

var theRuntime, theEnv = ast.VarTerm("runtime"), ast.VarTerm("env")

func isTraced(value *ast.Term) bool { return value == theRuntime || value == theEnv }

type ruleCall struct {
	rule *ast.Rule
	args string
}

// rule returns a rule's value, if that is traced.
func (t *envTracer) rule(first *ast.Rule, args []*ast.Term) (result *ast.Term) {
	call := ruleCall{first, ""}
	for _, arg := range args {
		if call.args += ","; arg != nil {
			call.args += fmt.Sprint(arg)
		}
	}
	if known, seen := t.results[call]; seen || isBuiltIn(first) {
		return known
	}
	t.results[call] = nil
	for rule := first; rule != nil; rule = rule.Else {
		s := envScope{t, map[ast.Var]*ast.Term{}, rule.Location}
		for i, parameter := range rule.Head.Args[:min(len(args), len(rule.Head.Args))] {
			s.bind(parameter, args[i])
		}
		s.walk(rule.Body)
		s.escapes(s.value(rule.Head.Key))
		if value := s.value(rule.Head.Value); isTraced(value) {
			result = value
		}
	}
	t.results[call] = result
	return result
}

// envScope is the tracer within one rule.
type envScope struct {
	*envTracer
	locals map[ast.Var]*ast.Term
	at     *ast.Location
}

// escapes notes a value that goes where it cannot be followed.
func (s *envScope) escapes(value *ast.Term) {
	if isTraced(value) {
		s.reads = append(s.reads, envRead{name: anyVariable, at: s.at})
	}
}

func (s *envScope) bind(target, value *ast.Term) {
	if name, isVar := target.Value.(ast.Var); !isVar {
		s.escapes(value)
	} else if s.locals[name] == nil {
		s.locals[name] = value
	}
}

func (s *envScope) walk(node any) {
	ast.NewGenericVisitor(func(node any) (skipInside bool) {
		switch node := node.(type) {
		case *ast.Expr:
			s.expression(node)
		case *ast.Term:
			s.escapes(s.value(node))
		default:
			return false
		}
		return true
	}).Walk(node)
}

func (s *envScope) value(term *ast.Term) *ast.Term {
	if term == nil {
		return nil
	}
	switch value := term.Value.(type) {
	case ast.String:
		return term
	case ast.Var:
		return s.locals[value]
	case ast.Ref:
		return s.reference(value)
	}
	s.walk(term.Value)
	return nil
}

func (s *envScope) reference(ref ast.Ref) (found *ast.Term) {
	if !ref.HasPrefix(ast.DefaultRootRef) {
		return s.follow(s.value(ref[0]), ref[1:], false)
	}
	for _, rule := range s.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{}) {
		if len(rule.Head.Args) > 0 {
			continue
		}
		if value, path := s.rule(rule, nil), rule.Ref(); len(path) > len(ref) {
			s.escapes(value)
		} else if value = s.follow(value, ref[len(path):], false); value != nil {
			found = value
		}
	}
	return found
}

// follow returns what is under some keys of a value.
func (s *envScope) follow(value *ast.Term, keys []*ast.Term, hasDefault bool) *ast.Term {
	for _, key := range keys {
		name := anyVariable
		if known := s.value(key); known != nil && !isTraced(known) {
			name = textOf(known.Value)
		}
		switch {
		case value == theRuntime && name == "env":
			value = theEnv
			continue
		case value == theRuntime && name == "config":
			s.reads = append(s.reads, envRead{runtimeConfig, s.at, hasDefault})
		case value == theEnv, value == theRuntime && name == anyVariable:
			s.reads = append(s.reads, envRead{name, s.at, hasDefault})
		}
		return nil
	}
	return value
}

func (s *envScope) expression(e *ast.Expr) {
	if e.Location != nil {
		s.at = e.Location
	}
	for _, with := range e.With {
		s.walk(with.Value)
	}
	if !e.IsCall() {
		if term, isTerm := e.Terms.(*ast.Term); isTerm {
			s.value(term)
		} else {
			s.walk(e.Terms)
		}
		return
	}
	operator, operands := e.Operator(), e.Operands()
	values := make([]*ast.Term, len(operands))
	for i, operand := range operands {
		values[i] = s.value(operand)
	}
	result := func(inputs int, value *ast.Term) {
		if len(operands) > inputs {
			s.bind(operands[inputs], value)
		}
	}
	switch functions := s.compiler.GetRulesExact(operator); {
	case operator.Equal(ast.OPARuntime.Ref()):
		result(0, theRuntime)
	case e.IsEquality():
		for i, value := range values {
			if _, isRef := operands[1-i].Value.(ast.Ref); !isRef {
				s.bind(operands[1-i], value)
			}
		}
	case operator.Equal(ast.ObjectGet.Ref()):
		keys := operands[1:2]
		if path, isPath := operands[1].Value.(*ast.Array); isPath {
			keys = nil
			path.Foreach(func(key *ast.Term) { keys = append(keys, key) })
		}
		result(3, s.follow(values[0], keys, true))
		s.escapes(values[2])
	case len(functions) > 0:
		for _, function := range functions {
			result(len(function.Head.Args), s.rule(function, values))
		}
	default:
		for _, value := range values {
			s.escapes(value)
		}
	}
}
