package policy

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	opacache "github.com/open-policy-agent/opa/v1/topdown/cache"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

// entryPoint is a rule that the gateway evaluates, by its usual name in package trino.
type entryPoint string

// The first five are the plugin's.
const (
	allowRule      entryPoint = "allow"
	batchRule      entryPoint = "batch"
	rowFiltersRule entryPoint = "rowFilters"
	maskRule       entryPoint = "columnMask"
	batchMasksRule entryPoint = "batchColumnMasks"
	reasonRule     entryPoint = "reason"
	onDenyRule     entryPoint = "onDeny"
	functionsRule  entryPoint = "checkedFunctions"
	limitsRule     entryPoint = "limits"
	// Only the built-in Rego has these. The first is evaluated together with allow.
	groundsRule       entryPoint = "grounds"
	wholeRule         entryPoint = "whole"
	denyingRule       entryPoint = "denying_columns"
	deniedColumnsRule entryPoint = "denied_columns"
	unrestrictedRule  entryPoint = "unrestricted"
	requiredRule      entryPoint = "required"
	trialRule         entryPoint = "trial"
	deniedRule        entryPoint = "denied"
	bindingRule       entryPoint = "binding"
	capRule           entryPoint = "max_rows"
)

var entryPoints = []entryPoint{
	allowRule, batchRule, rowFiltersRule, maskRule, batchMasksRule, reasonRule, onDenyRule, functionsRule, limitsRule,
}

// Snapshot is one revision of the policy. It never changes.
type Snapshot struct {
	*rules
	state     *store.State
	revision  string
	ordinary  bool // see isOrdinary
	hasCopies bool
	behind    bool
}

// rules is the part of a Snapshot that a grant does not change.
type rules struct {
	*compiled
	in inputs
	// digest is the same wherever the same rules are loaded, and serial for no two.
	digest       string
	serial       int64
	digests      digests // of all but the model
	dependencies dependencies
	data         baseData
	// patterns keeps compiled regular expressions between evaluations.
	patterns sync.Map
	shared   sharedResults

	// These come from the governance files, if there are any.
	model      *governance.Model
	tagging    *governance.Tagging
	tagDigests digests         // of the synced tags
	uses       governance.Uses // none unless the built-in Rego is in force
}

// compiled is the part of the rules that only a file or a bundle changes.
type compiled struct {
	engine         *Engine
	keyTable       schema.Name
	builtIn        bool
	unhooked       bool // only the built-in Rego reads the questions about SQL
	hooksMask      bool // hooks.masks is defined
	root           ast.Object
	programDigests digests
	ofRego         dependencies
	warnings       yamlfile.Problems

	variables []string
	// These conceal the variables that any rule reads, and that a mask or filter does.
	secrets, secretsInSQL *concealer

	// A query is there only if the policy defines its rule.
	queries       map[entryPoint]*rego.PreparedEvalQuery
	resourceTypes map[string]*rego.PreparedEvalQuery
	// values is OPA's own cache of regular expressions.
	values opacache.InterQueryValueCache
}

// Revision identifies the policy. Replicas with the same policy agree on it.
func (s *Snapshot) Revision() string { return s.revision }

// BuiltIn reports whether the built-in Rego is in force, and so grants and stored rules.
func (s *Snapshot) BuiltIn() bool { return s.builtIn }

// Uses tells which features the rules in force use.
func (s *Snapshot) Uses() governance.Uses { return s.uses }

// Name is "built-in", or "custom" if the built-in Rego is replaced.
func (s *Snapshot) Name() string {
	if s.builtIn {
		return "built-in"
	}
	return "custom"
}

// EntryPoints returns the full names of the rules and packages that the
// gateway has found in the policy and will evaluate.
func (s *Snapshot) EntryPoints() []string {
	var found []string
	for _, rule := range entryPoints {
		if s.queries[rule] != nil {
			found = append(found, s.engine.entries.nameOf(rule))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.resourceTypes)) {
		found = append(found, "data.authorize."+name)
	}
	return found
}

// Warnings returns, in reading order, what is allowed but probably not meant:
// near misses of entry points, and what the governance files give cause for.
func (s *Snapshot) Warnings() yamlfile.Problems { return s.WarningsSince(nil) }

// WarningsSince leaves out those on the files and records that an earlier model has too.
func (s *Snapshot) WarningsSince(earlier *governance.Model) yamlfile.Problems {
	all := s.warnings
	if s.model != nil {
		all = slices.Concat(all, s.model.Warnings(earlier), s.model.Stale(time.Now(), s.Tags(), earlier))
	}
	if s.model != nil && len(s.uses.Keys) > 0 && s.keyTable.Object == "" {
		all = append(all, yamlfile.Problem{Path: "policy.key_table", Message: "it is not set, so a column with the mask pseudonym cannot be read; set it, and run `gateway keys create`"})
	}
	if s.model != nil && !s.builtIn {
		all = append(all, yamlfile.Problem{
			Path:    "policy.files",
			Message: "the built-in Rego is replaced, so these rules hold only as far as your own Rego reads data.governance",
		})
	}
	all = slices.DeleteFunc(slices.Clone(all), func(warning yamlfile.Problem) bool { return s.model != nil && s.model.IsAcknowledged(warning) })
	sorted, _ := errors.AsType[yamlfile.Problems](all.Err())
	return sorted
}

// Model returns the content of the governance files, or nil if there are none.
func (s *Snapshot) Model() *governance.Model { return s.model }
