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
	// These are what the gateway evaluates: in Rego that replaces the built-in, in package hooks or in authorize.<type>.
	entryPoint   entryPoint
	hook, answer string
}

var protections = []protection{
	{regexp.MustCompile(`^(get|batch)?(rows?(level)?|table|data)?filter(s|ing)?$|^rls$`), rowFiltersRule, "row_filters", "filters"},
	{regexp.MustCompile(`^batch(col(umn)?s?)?masks?$`), batchMasksRule, "masks", "masks"},
	{regexp.MustCompile(`^(get)?(col(umn)?s?|data)?mask(s|ing)?$`), maskRule, "masks", "masks"},
	{regexp.MustCompile(`^(denn?(y|ys|ied|ies|ials?)|forbid(den)?|violations?)$`), "", "deny", ""},
	{regexp.MustCompile(`^checkedfunctions?$`), functionsRule, "", ""},
	{regexp.MustCompile(`^limits?$`), limitsRule, "", ""},
}

var (
	hooksPackage = ast.MustParseRef("data.hooks")
	hookNames    = []string{"allow", "deny", "masks", "row_filters"}
)

// evaluated returns the paths in the user's Rego that the gateway asks for.
func (p *program) evaluated() []ast.Ref {
	return p.paths(entryPoints, hookNames, []string{"allow", "reason", "filters", "masks", "limits", "audited"})
}

// givingSQL returns those of them whose answers are recorded or passed on whole.
func (p *program) givingSQL() []ast.Ref {
	return p.paths([]entryPoint{rowFiltersRule, maskRule, batchMasksRule}, []string{"masks", "row_filters"}, []string{"filters", "masks", "limits", "audited"})
}

func (p *program) paths(points []entryPoint, hooks, answers []string) (paths []ast.Ref) {
	add := func(pkg ast.Ref, names []string) {
		for _, name := range names {
			paths = append(paths, pkg.Append(ast.StringTerm(name)))
		}
	}
	if p.builtIn {
		add(hooksPackage, hooks)
	}
	for _, rule := range points {
		if e, on := p.entries[rule]; on && !p.builtIn {
			paths = append(paths, e.path)
		}
	}
	for _, name := range p.resourceTypes() {
		add(authorizeRoot.Append(ast.StringTerm(name)), answers)
	}
	return paths
}

// rulesAt returns the user's rules that give the values at some paths.
func rulesAt(compiler *ast.Compiler, paths []ast.Ref) (rules []*ast.Rule) {
	for _, path := range paths {
		rules = slices.Concat(rules, compiler.GetRulesForVirtualDocument(path), compiler.GetRulesWithPrefix(path))
	}
	return slices.DeleteFunc(rules, isBuiltIn)
}

func (p *program) ownRules(compiler *ast.Compiler) (rules []*ast.Rule) {
	for name, module := range p.modules {
		if slices.Contains(p.own, module) {
			rules = append(rules, compiler.Modules[name].Rules...)
		}
	}
	return rules
}

// unevaluated returns the user's rules to which no evaluation leads.
func (p *program) unevaluated(compiler *ast.Compiler) []*ast.Rule {
	reached := map[*ast.Rule]bool{}
	var visit func(*ast.Rule)
	visit = func(rule *ast.Rule) {
		for ; rule != nil && !reached[rule]; rule = rule.Else {
			reached[rule] = true
			for used := range compiler.Graph.Dependencies(rule) {
				// The built-in Rego names all of data.hooks, and evaluates only some of it.
				if used := used.(*ast.Rule); !isBuiltIn(used) {
					visit(used)
				}
			}
		}
	}
	for _, rule := range rulesAt(compiler, p.evaluated()) {
		visit(rule)
	}
	return slices.DeleteFunc(p.ownRules(compiler), func(rule *ast.Rule) bool { return reached[rule] })
}

func ruleName(rule *ast.Rule) string { return rule.Head.Ref()[0].String() }

// checkUnevaluated adds a mistake for each such rule that seems meant to protect,
// and warns of those that are named much like another entry point.
func (p *program) checkUnevaluated(compiler *ast.Compiler) {
	wanted := map[string][]string{} // by package
	for _, path := range p.evaluated() {
		pkg := packageOf(path).String()
		wanted[pkg] = append(wanted[pkg], textOf(path[len(path)-1].Value))
	}
	for _, rule := range p.unevaluated(compiler) {
		name, pkg := ruleName(rule), rule.Module.Package.Path.String()
		target := packageOf(p.entries[allowRule].path).String()
		if wanted[pkg] != nil {
			target = pkg
		} else if p.builtIn {
			target = "data.hooks"
		}
		// A bundle may also serve other programs, whose rules have such names too.
		near := pkg == "data.hooks" || pkg == "data.trino" || resembles(pkg, target)
		if remedy := p.remedyFor(rule, target, near); remedy != "" {
			p.problems = append(p.problems, problemAt(rule.Location,
				"the gateway never evaluates %s.%s, so it protects nothing; %s, or remove it", pkg, name, remedy))
		} else if hint := yamlfile.Suggest(name, wanted[target]); hint != "" && pkg == target {
			p.warnings = append(p.warnings, problemAt(rule.Location, "the gateway does not evaluate %s%s", name, hint))
		} else if near && slices.Contains(wanted[target], name) {
			p.warnings = append(p.warnings, problemAt(rule.Location, "the gateway evaluates %s in package %s, not here", name, target[len("data."):]))
		}
	}
}

// remedyFor says what to do about a rule that seems meant to protect, or is "".
func (p *program) remedyFor(rule *ast.Rule, target string, near bool) string {
	if len(rule.Head.Args) > 0 { // a function is only ever a helper
		return ""
	}
	isType := strings.HasPrefix(target, "data.authorize.")
	nameFor := func(kind protection) string {
		switch {
		case isType:
			return kind.answer
		case p.builtIn:
			return kind.hook
		}
		return string(kind.entryPoint)
	}
	rename := func(kinds ...protection) string {
		var names, keys []string
		pkg := target
		for _, kind := range kinds {
			if e, on := p.entries[kind.entryPoint]; isType || p.builtIn {
				names = append(names, nameFor(kind))
			} else if on {
				names, keys = append(names, textOf(e.path[len(e.path)-1].Value)), append(keys, kind.entryPoint.setting())
				pkg = packageOf(e.path).String()
			}
		}
		if names == nil { // the configuration says that there is no such rule
			return ""
		}
		remedy := "name it " + strings.Join(names, " or ") + ", in package " + pkg[len("data."):]
		if keys != nil {
			remedy += ", or set " + strings.Join(keys, " or ") + " to " + asSetting(rule.Ref())
		}
		return remedy
	}
	name := strings.ToLower(strings.ReplaceAll(ruleName(rule), "_", ""))
	for _, kind := range protections {
		// Only the long names tell of Trino wherever they are, and can be told when misspelt.
		usual, isLong := strings.ToLower(string(kind.entryPoint)), len(kind.entryPoint) >= len(rowFiltersRule)
		switch {
		case near && kind.names.MatchString(name) && nameFor(kind) == "" && kind.hook == "deny":
			return "have allow use it"
		case nameFor(kind) == "":
		case near && kind.names.MatchString(name), isLong && name == usual, near && isLong && levenshtein.ComputeDistance(name, usual) <= 2:
			return rename(kind)
		}
	}
	switch gives, inBatch := givesExpression(rule); {
	case inBatch:
		return rename(protections[1])
	case gives:
		return rename(protections[0], protections[2])
	}
	return ""
}

// givesExpression reports whether a rule writes an object in the shape of a filter or mask.
// A constant that is such an object is a helper, which may well go unused.
func givesExpression(rule *ast.Rule) (found, inBatch bool) {
	if value := rule.Head.Value; value != nil && ast.ValueName(value.Value) == "object" && rule.Body.Equal(ast.NewBody(ast.NewExpr(ast.BooleanTerm(true)))) {
		return false, false
	}
	ast.WalkTerms(rule, func(term *ast.Term) bool {
		has := func(key string) bool { return fieldOf(term.Value, key) != nil }
		inBatch = inBatch || has("viewExpression")
		found = found || inBatch || has("expression") || has("column") && has("mask")
		return inBatch
	})
	return found, inBatch
}

// resembles reports whether a package is inside target or is spelt much like it.
func resembles(pkg, target string) bool {
	pkg, target = strings.TrimPrefix(pkg, "data."), strings.TrimPrefix(target, "data.")
	return strings.HasPrefix(pkg, target) || yamlfile.Suggest(pkg, []string{target}) != ""
}
