package policy

import (
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/yamlfile"
)

// A filter or mask rule that nothing evaluates protects nothing, and the policy
// would load all the same. This file finds such rules in the user's Rego.

// protection is a kind of rule whose absence allows more.
type protection struct {
	// names matches what people call one, in lower case and without underscores.
	names *regexp.Regexp
	// These are what the gateway evaluates: in package trino, hooks or authorize.<type>.
	entryPoint, hook, answer string
}

var protections = []protection{
	{regexp.MustCompile(`^(get|batch)?(rows?(level)?|table|data)?filter(s|ing)?$|^rls$`), string(rowFiltersRule), "row_filters", "filters"},
	{regexp.MustCompile(`^batch(col(umn)?s?)?masks?$`), string(batchMasksRule), "masks", "masks"},
	{regexp.MustCompile(`^(get)?(col(umn)?s?|data)?mask(s|ing)?$`), string(maskRule), "masks", "masks"},
	{regexp.MustCompile(`^(denn?(y|ys|ied|ies|ials?)|forbid(den)?|violations?)$`), "", "deny", ""},
	{regexp.MustCompile(`^checkedfunctions?$`), string(functionsRule), "", ""},
	{regexp.MustCompile(`^limits?$`), string(limitsRule), "", ""},
}

var hookNames = []string{"allow", "deny", "masks", "row_filters"}

// evaluated returns, by package, the rules of the user's that the gateway asks for.
func (p *program) evaluated() map[string][]string {
	wanted := map[string][]string{}
	if p.builtIn {
		wanted["data.hooks"] = hookNames
	} else {
		for _, rule := range entryPoints {
			wanted["data.trino"] = append(wanted["data.trino"], string(rule))
		}
	}
	for _, name := range p.resourceTypes() {
		wanted["data.authorize."+name] = []string{"allow", "reason", "filters", "masks", "limits", "audited"}
	}
	return wanted
}

// unevaluated returns the user's rules to which no evaluation leads.
func (p *program) unevaluated(compiler *ast.Compiler) (rules []*ast.Rule) {
	for name, module := range p.modules {
		if slices.Contains(p.own, module) {
			rules = append(rules, compiler.Modules[name].Rules...)
		}
	}
	reached := map[*ast.Rule]bool{}
	var visit func(*ast.Rule)
	visit = func(rule *ast.Rule) {
		for ; rule != nil && !reached[rule]; rule = rule.Else {
			reached[rule] = true
			for used := range compiler.Graph.Dependencies(rule) {
				// The built-in Rego names all of data.hooks, and evaluates only some of it.
				if used := used.(*ast.Rule); !strings.HasPrefix(used.Location.File, builtInFolder) {
					visit(used)
				}
			}
		}
	}
	wanted := p.evaluated()
	for _, rule := range rules {
		if slices.Contains(wanted[rule.Module.Package.Path.String()], ruleName(rule)) {
			visit(rule)
		}
	}
	return slices.DeleteFunc(rules, func(rule *ast.Rule) bool { return reached[rule] })
}

func ruleName(rule *ast.Rule) string { return rule.Head.Ref()[0].String() }

// checkUnevaluated adds a mistake for each such rule that seems meant to protect,
// and returns warnings of those that are named much like another entry point.
func (p *program) checkUnevaluated(compiler *ast.Compiler) (warnings yamlfile.Problems) {
	wanted := p.evaluated()
	for _, rule := range p.unevaluated(compiler) {
		name, pkg := ruleName(rule), rule.Module.Package.Path.String()
		target := "data.trino"
		if _, isType := wanted[pkg]; isType {
			target = pkg
		} else if p.builtIn {
			target = "data.hooks"
		}
		// A bundle may also serve other programs, whose rules have such names too.
		near := pkg == "data.hooks" || resembles(pkg, target)
		if remedy := remedyFor(rule, target, near); remedy != "" {
			p.problems = append(p.problems, problemAt(rule.Location,
				"the gateway never evaluates %s.%s, so it protects nothing; %s, or remove it", pkg, name, remedy))
		} else if hint := yamlfile.Suggest(name, wanted[target]); hint != "" && pkg == target {
			warnings = append(warnings, problemAt(rule.Location, "the gateway does not evaluate %s%s", name, hint))
		} else if near && slices.Contains(wanted[target], name) {
			warnings = append(warnings, problemAt(rule.Location, "the gateway evaluates %s in package %s, not here", name, target[len("data."):]))
		}
	}
	return warnings
}

// remedyFor says what to do about a rule that seems meant to protect, or is "".
func remedyFor(rule *ast.Rule, target string, near bool) string {
	if len(rule.Head.Args) > 0 { // a function is only ever a helper
		return ""
	}
	nameFor := func(p protection) string {
		switch target {
		case "data.trino":
			return p.entryPoint
		case "data.hooks":
			return p.hook
		}
		return p.answer
	}
	rename := func(names ...string) string {
		return "name it " + strings.Join(names, " or ") + ", in package " + target[len("data."):]
	}
	name := strings.ToLower(strings.ReplaceAll(ruleName(rule), "_", ""))
	for _, p := range protections {
		// Only the long names tell of Trino wherever they are, and can be told when misspelt.
		isLong := len(p.entryPoint) >= len(rowFiltersRule)
		switch {
		case near && p.names.MatchString(name) && nameFor(p) == "" && p.hook == "deny":
			return "have allow use it"
		case nameFor(p) == "":
		case near && p.names.MatchString(name), isLong && strings.EqualFold(name, p.entryPoint),
			near && isLong && levenshtein.ComputeDistance(name, strings.ToLower(p.entryPoint)) <= 2:
			return rename(nameFor(p))
		}
	}
	if givesExpression(rule) {
		return rename(nameFor(protections[0]), nameFor(protections[2]))
	}
	return ""
}

// givesExpression reports whether a rule writes an object in the shape of a filter or mask.
// A constant that is such an object is a helper, which may well go unused.
func givesExpression(rule *ast.Rule) (found bool) {
	if value := rule.Head.Value; value != nil && ast.ValueName(value.Value) == "object" && rule.Body.Equal(ast.NewBody(ast.NewExpr(ast.BooleanTerm(true)))) {
		return false
	}
	ast.WalkTerms(rule, func(term *ast.Term) bool {
		has := func(key string) bool { return fieldOf(term.Value, key) != nil }
		found = found || has("expression") || has("viewExpression") || has("column") && has("mask")
		return found
	})
	return found
}

// resembles reports whether a package is inside target or is spelt much like it.
func resembles(pkg, target string) bool {
	pkg, target = strings.TrimPrefix(pkg, "data."), strings.TrimPrefix(target, "data.")
	return strings.HasPrefix(pkg, target) || yamlfile.Suggest(pkg, []string{target}) != ""
}
