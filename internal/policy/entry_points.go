package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/config"
	"sluice/internal/yamlfile"
)

// This file finds the rule of each entry point, and checks what can be told of its answers without asking.

// settings has each entry point's key under policy.entry_points.
var settings = map[entryPoint]string{
	allowRule: "allow", batchRule: "batch", rowFiltersRule: "row_filters", maskRule: "column_mask", batchMasksRule: "batch_column_masks",
	reasonRule: "reason", onDenyRule: "on_deny", functionsRule: "checked_functions", limitsRule: "limits",
}

func (rule entryPoint) setting() string { return "policy.entry_points." + settings[rule] }

// entry is where an entry point's rule is looked for.
type entry struct {
	path       ast.Ref
	configured bool
}

// entries lacks those that are turned off.
type entries map[entryPoint]entry

var trinoPackage = ast.MustParseRef("data.trino")

// entriesOf puts those that are not configured beside allow, under their usual names.
func entriesOf(cfg config.EntryPoints) (entries, error) {
	all, texts, home := entries{}, cfg.ByKey(), trinoPackage
	for _, rule := range entryPoints { // allow is the first
		switch text := texts[settings[rule]]; {
		case text == "":
			all[rule] = entry{path: home.Append(ast.StringTerm(string(rule)))}
		case rule == allowRule || !strings.EqualFold(text, config.NoRule):
			steps, err := config.RulePath(text)
			if err != nil {
				return nil, fmt.Errorf("%s %w", rule.setting(), err)
			}
			path := ast.DefaultRootRef
			for _, step := range steps {
				path = path.Append(ast.StringTerm(step))
			}
			all[rule] = entry{path, true}
		}
		home = packageOf(all[allowRule].path)
	}
	return all, nil
}

func packageOf(path ast.Ref) ast.Ref { return path[:len(path)-1] }

// nameOf returns a rule's full name, for messages.
func (all entries) nameOf(rule entryPoint) string {
	if e, found := all[rule]; found {
		return e.path.String()
	}
	return "data.trino." + string(rule)
}

// asSetting writes a rule's path as policy.entry_points takes it.
func asSetting(path ast.Ref) string {
	var steps []string
	for _, step := range path.GroundPrefix()[1:] {
		steps = append(steps, textOf(step.Value))
	}
	return strings.Join(steps, "/")
}

// defines reports whether a rule or data is at an entry's path. Only a configured one may be a part of a rule's value.
func (p *program) defines(compiler *ast.Compiler, e entry) bool {
	_, err := p.data.Find(e.path[1:])
	return err == nil || len(compiler.GetRulesWithPrefix(e.path)) > 0 ||
		e.configured && len(compiler.GetRulesForVirtualDocument(e.path)) > 0 && compiler.TypeEnv.GetByRef(e.path) != nil
}

// checkEntries finds entry points that lead nowhere, or to an answer of the wrong shape.
func (p *program) checkEntries(compiler *ast.Compiler) {
	for _, rule := range entryPoints {
		e, on := p.entries[rule]
		switch {
		case !on || p.builtIn:
		case p.defines(compiler, e):
			p.checkShapes(compiler, rule, e.path)
		case e.configured: // a typo here would drop every mask
			p.fail(rule.setting(), "no rule is named %v%s", e.path, yamlfile.Suggest(asSetting(e.path), p.ruleSettings(compiler)))
		case rule == allowRule && len(p.resourceTypes()) == 0:
			p.failWithoutAllow(compiler)
		}
	}
	// The plugin would ask only the one that is configured, and the other may be an unused draft.
	if batch, on := p.entries[batchMasksRule]; on && !batch.configured && p.entries[maskRule].configured && p.defines(compiler, batch) {
		p.fail(maskRule.setting(), "%v would be used in its place; set %s to %s, or to none", batch.path, batchMasksRule.setting(), asSetting(batch.path))
	}
}

func (p *program) ruleSettings(compiler *ast.Compiler) (paths []string) {
	for _, rule := range p.ownRules(compiler) {
		paths = append(paths, asSetting(rule.Ref()))
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

func (p *program) failWithoutAllow(compiler *ast.Compiler) {
	message := "no rule is named data.trino.allow, so everything would be refused"
	others := slices.DeleteFunc(p.ruleSettings(compiler), func(path string) bool { return !strings.HasSuffix(path, "/allow") })
	if len(others) > 0 {
		message += "; set " + allowRule.setting() + " to " + strings.Join(others[:min(len(others), 5)], " or ")
	}
	p.fail("Rego", "%s", message)
	p.problems = append(p.problems, p.warnings...) // one may be about its spelling
}

// checkShapes reads the answers that an entry point's rules spell out. One that everybody
// can get is a mistake; one under a condition refuses only the statements that meet it.
func (p *program) checkShapes(compiler *ast.Compiler, point entryPoint, path ast.Ref) {
	for _, first := range compiler.GetRulesExact(path) {
		for rule := first; rule != nil; rule = rule.Else {
			head, keyed := rule.Head, len(rule.Ref()) > len(path)
			switch {
			case len(head.Args) > 0:
				p.problems = append(p.problems, problemAt(rule.Location, "%v is a function, and an entry point takes no arguments; "+
					"rename it, or set %s", path, point.setting()))
			case keyed && point != maskRule && point != limitsRule:
				noteShape(&p.problems, rule, point, ast.NewObject(), "the rule's head makes it an object; a list is written with contains")
			case keyed:
			case head.RuleKind() == ast.MultiValue:
				noteShape(&p.problems, rule, point, ast.NewSet(), "contains makes it a set")
				if ast.IsConstant(head.Key.Value) && point != allowRule && point != maskRule && point != limitsRule {
					noteShape(&p.warnings, rule, point, ast.NewSet(head.Key), "a statement that gets this answer is refused")
				}
			case rule.Default && ast.IsConstant(head.Value.Value):
				noteShape(&p.problems, rule, point, head.Value.Value, "every statement that gets this default would be refused")
			case rule == first && rule.Body.Equal(ast.NewBody(ast.NewExpr(ast.BooleanTerm(true)))) && ast.IsConstant(head.Value.Value):
				noteShape(&p.problems, rule, point, head.Value.Value, "every statement would be refused")
			case ast.IsConstant(head.Value.Value):
				noteShape(&p.warnings, rule, point, head.Value.Value, "a statement that gets this answer is refused")
			}
		}
	}
}

func noteShape(into *yamlfile.Problems, rule *ast.Rule, point entryPoint, answer ast.Value, effect string) {
	const anyCount = 1 << 16 // of resources or columns
	var err error
	switch point {
	case allowRule:
		_, err = asBool(point, answer)
	case batchRule:
		_, err = asKept(answer, anyCount)
	case rowFiltersRule:
		_, err = asFilters(answer)
	case maskRule:
		if !isNothing(answer) {
			_, err = asExpression(point, answer)
		}
	case batchMasksRule:
		_, err = asMasks(answer, anyCount, false)
	case functionsRule:
		_, err = asTexts(point, answer)
	case limitsRule:
		_, err = asLimits(answer)
	}
	if wrong, ok := errors.AsType[*shapeError](err); ok {
		if point == maskRule && rule.Default {
			effect += "; for no mask, write null or remove the default"
		}
		*into = append(*into, problemAt(rule.Location, "%v: %s", wrong, effect))
	}
}
