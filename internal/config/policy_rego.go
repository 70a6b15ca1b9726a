package config

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// EntryPoints say which rules the gateway evaluates, as the URIs of Trino's OPA
// plugin do. Each is what RulePath reads, NoRule, or empty for the usual rule.
type EntryPoints struct {
	Allow            string `yaml:"allow"`
	Batch            string `yaml:"batch"`
	RowFilters       string `yaml:"row_filters"`
	ColumnMask       string `yaml:"column_mask"`
	BatchColumnMasks string `yaml:"batch_column_masks"`
	Reason           string `yaml:"reason"`
	OnDeny           string `yaml:"on_deny"`
	CheckedFunctions string `yaml:"checked_functions"`
	Limits           string `yaml:"limits"`
}

// NoRule turns an entry point off.
const NoRule = "none"

// ByKey returns each entry point by its key in the file.
func (e EntryPoints) ByKey() map[string]string {
	return map[string]string{
		"allow": e.Allow, "batch": e.Batch, "row_filters": e.RowFilters, "column_mask": e.ColumnMask, "batch_column_masks": e.BatchColumnMasks,
		"reason": e.Reason, "on_deny": e.OnDeny, "checked_functions": e.CheckedFunctions, "limits": e.Limits,
	}
}

var ruleStep = regexp.MustCompile(`^[^\s"'\[\]]+$`)

// RulePath returns the steps below data of a rule, which may be written as
// acme/trino/allow, as data.acme.trino.allow or as the plugin's whole URI.
func RulePath(text string) (steps []string, err error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil {
		return nil, errNoRulePath
	}
	_, path, isURI := strings.Cut("/"+u.Path, "/v1/data/")
	switch {
	case isURI:
		steps = strings.Split(strings.Trim(path, "/"), "/")
	case u.Scheme != "":
	case strings.Contains(u.Path, "/"):
		steps = strings.Split(strings.Trim(u.Path, "/"), "/")
	default:
		steps = strings.Split(strings.TrimPrefix(u.Path, "data."), ".")
	}
	if len(steps) < 2 || slices.ContainsFunc(steps, func(step string) bool { return !ruleStep.MatchString(step) }) {
		return nil, errNoRulePath
	}
	return steps, nil
}

var errNoRulePath = errors.New("must be a package and a rule, such as trino/allow, or the plugin's URI with /v1/data/ in it")

// The values of Policy.BuiltinErrors.
const (
	BuiltinErrorsStrict    = "strict"
	BuiltinErrorsUndefined = "undefined"
)

var variableName = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)

func (p *Policy) checkRego(s section) {
	const onlyReplaced = "is only for Rego that replaces the built-in Rego, under policy.rego or policy.bundle"
	if p.EntryPoints != (EntryPoints{}) && !p.ReplacesBuiltIn() {
		s.fail("entry_points", onlyReplaced)
	}
	for key, text := range p.EntryPoints.ByKey() {
		s := s.in("entry_points")
		if !s.has(key) || key != "allow" && strings.EqualFold(text, NoRule) {
			continue
		}
		if _, err := RulePath(text); err != nil {
			s.fail(key, "%v", err)
		}
	}
	switch p.BuiltinErrors = strings.ToLower(p.BuiltinErrors); {
	case p.BuiltinErrors == BuiltinErrorsStrict:
	case p.BuiltinErrors != BuiltinErrorsUndefined:
		s.fail("builtin_errors", "must be strict or undefined")
	case !p.ReplacesBuiltIn(): // whose masks rely on the refusal
		s.fail("builtin_errors", onlyReplaced)
	}
	// The item is not quoted: one such as NAME=value holds a secret.
	if i := slices.IndexFunc(p.Env, func(name string) bool { return !variableName.MatchString(name) }); i >= 0 {
		s.fail("env", "must list names of environment variables, without values; item %d is not one", i+1)
	}
}
