package policy

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
	"sluice/internal/yamlfile"
)

// EntryPoints returns the full names of the rules and packages that the
// gateway has found in the policy and will evaluate.
func (s *Snapshot) EntryPoints() []string {
	var found []string
	for _, rule := range entryPoints {
		if s.queries[rule] != nil {
			found = append(found, "data.trino."+string(rule))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.resourceTypes)) {
		found = append(found, "data.authorize."+name)
	}
	return found
}

// Warnings returns, in reading order, what is allowed but probably not meant:
// near misses of entry points, and what the governance files give cause for.
func (s *Snapshot) Warnings() yamlfile.Problems {
	all := s.warnings
	if s.model != nil {
		all = slices.Concat(all, s.model.Warnings(), s.model.Stale(time.Now(), s.tags))
	}
	if s.model != nil && !s.builtIn {
		all = append(all, yamlfile.Problem{
			Path:    "policy.files",
			Message: "the built-in Rego is replaced, so these rules hold only as far as your own Rego reads data.governance",
		})
	}
	sorted, _ := errors.AsType[yamlfile.Problems](all.Err())
	return sorted
}

// Model returns the content of the governance files, or nil if there are none.
func (s *Snapshot) Model() *governance.Model { return s.model }

var hookNames = []string{"allow", "deny", "masks", "row_filters"}

// nearMisses finds rules that look like one that is evaluated, where that one
// is missing. A rowFilter beside no rowFilters filters nothing, in silence.
func (p *program) nearMisses() yamlfile.Problems {
	wanted := map[string][]string{"data.hooks": hookNames}
	if !p.builtIn {
		wanted = map[string][]string{}
		for _, rule := range entryPoints {
			wanted["data.trino"] = append(wanted["data.trino"], string(rule))
		}
	}
	for _, name := range p.resourceTypes() {
		wanted["data.authorize."+name] = []string{"allow", "reason", "filters", "masks"}
	}
	defined := map[string]map[string]*ast.Location{} // by package and rule
	for _, module := range p.own {
		name := module.Package.Path.String()
		if defined[name] == nil {
			defined[name] = map[string]*ast.Location{}
		}
		for _, rule := range slices.Backward(module.Rules) {
			defined[name][rule.Head.Ref()[0].String()] = rule.Location
		}
	}
	var misses yamlfile.Problems
	for target, names := range wanted {
		missing := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return defined[target][name] != nil })
		for pkg, rules := range defined {
			for rule, at := range rules {
				switch {
				case pkg == target && !slices.Contains(names, rule):
					if hint := yamlfile.Suggest(rule, missing); hint != "" {
						misses = append(misses, problemAt(at, "the gateway does not evaluate %s%s", rule, hint))
					}
				case pkg != target && slices.Contains(missing, rule) && resembles(pkg, target):
					misses = append(misses, problemAt(at, "the gateway evaluates %s in package %s, not here", rule, strings.TrimPrefix(target, "data.")))
				}
			}
		}
	}
	return misses
}

// resembles reports whether a package is inside target or is spelt much like it.
func resembles(pkg, target string) bool {
	if strings.HasPrefix(target, "data.authorize.") {
		return false // each name there is a type of its own
	}
	pkg, target = strings.TrimPrefix(pkg, "data."), strings.TrimPrefix(target, "data.")
	return strings.HasPrefix(pkg, target) || yamlfile.Suggest(pkg, []string{target}) != ""
}
