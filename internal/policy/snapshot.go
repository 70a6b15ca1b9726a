package policy

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	opacache "github.com/open-policy-agent/opa/v1/topdown/cache"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

// entryPoint is a rule of package trino that the gateway evaluates.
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
	groundsRule      entryPoint = "grounds"
	wholeRule        entryPoint = "whole"
	unrestrictedRule entryPoint = "unrestricted"
	requiredRule     entryPoint = "required"
	trialRule        entryPoint = "trial"
	deniedRule       entryPoint = "denied"
	bindingRule      entryPoint = "binding"
	capRule          entryPoint = "max_rows"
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
}

// rules is the part of a Snapshot that takes time to make. A grant does not change it.
type rules struct {
	engine       *Engine
	in           inputs
	keyTable     schema.Name
	digest       string
	builtIn      bool
	unhooked     bool // only the built-in Rego reads the questions about SQL
	hooksMask    bool // hooks.masks is defined
	digests      digests
	dependencies dependencies
	warnings     yamlfile.Problems

	// A query is there only if the policy defines its rule.
	queries       map[entryPoint]*rego.PreparedEvalQuery
	resourceTypes map[string]*rego.PreparedEvalQuery
	data          baseData
	// values keeps compiled regular expressions between evaluations.
	values opacache.InterQueryValueCache
	// patterns does the same for gateway.lookup.
	patterns      sync.Map
	prefixLengths [3][]int
	shared        sharedResults

	// These come from the governance files, if there are any.
	model    *governance.Model
	tags     governance.SyncedTags
	tagging  *governance.Tagging
	uses     governance.Uses // none unless the built-in Rego is in force
	expiries []time.Time
	compared map[string]bool // the columns whose types a filter needs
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

func (e *Engine) build(in inputs) (*rules, error) {
	p := parse(e.cfg, in)
	data := inmem.NewFromASTObject(p.data)
	compiler := p.compile(data)
	var warnings yamlfile.Problems
	if len(p.problems) == 0 {
		warnings = p.checkUnevaluated(compiler)
	}
	if err := p.problems.Err(); err != nil {
		return nil, err
	}
	s := &rules{
		engine:        e,
		in:            in,
		keyTable:      e.cfg.Keys(),
		digest:        p.revision(),
		builtIn:       p.builtIn,
		digests:       p.digests,
		dependencies:  dependenciesOf(p),
		warnings:      warnings,
		queries:       map[entryPoint]*rego.PreparedEvalQuery{},
		resourceTypes: map[string]*rego.PreparedEvalQuery{},
		values:        opacache.NewInterQueryValueCache(context.Background(), &opacache.Config{}),
		data:          baseData{p.data},
		prefixLengths: p.prefixLengths(),
		model:         p.model,
		tags:          in.tags,
	}
	if p.model != nil {
		s.expiries, s.compared = p.model.Expiries(), p.model.ComparedColumns()
		s.tagging = governance.NewTagging(p.model, in.tags)
	}
	if p.model != nil && p.builtIn {
		s.uses = p.model.Uses()
	}
	if err := s.prepare(p, compiler, data); err != nil {
		return nil, err
	}
	return s, nil
}

// builtInCompiler serves every policy that is only governance files, so that
// an edit of one compiles no Rego.
var builtInCompiler = sync.OnceValue(func() *ast.Compiler {
	modules, _ := builtInModules()
	compiler := ast.NewCompiler()
	if compiler.Compile(modules); compiler.Failed() {
		panic(compiler.Errors) // it is in the binary, and tested
	}
	return compiler
})

// compile adds its mistakes to the program's.
func (p *program) compile(data storage.Store) *ast.Compiler {
	if p.builtIn && len(p.own) == 0 && p.model != nil && p.data.Len() == 1 {
		return builtInCompiler()
	}
	ctx := context.Background()
	txn := storage.NewTransactionOrDie(ctx, data)
	defer data.Abort(ctx, txn)
	compiler := ast.NewCompiler().SetErrorLimit(100).WithPathConflictsCheck(storage.NonEmpty(ctx, data, txn))
	if compiler.Compile(p.modules); compiler.Failed() {
		p.addError("Rego", compiler.Errors)
	}
	return compiler
}

func (r *rules) prepare(p *program, compiler *ast.Compiler, data storage.Store) error {
	var failures []error
	prepare := func(query string) *rego.PreparedEvalQuery {
		prepared, err := rego.New(
			rego.Query(query), rego.Compiler(compiler), rego.Store(data),
			// By default a built-in that fails makes its rule undefined, and an undefined mask is no mask.
			rego.StrictBuiltinErrors(true),
			rego.GenerateJSON(func(term *ast.Term, _ *rego.EvalContext) (any, error) { return term.Value, nil }),
		).PrepareForEval(context.Background())
		failures = append(failures, err)
		return &prepared
	}
	defines := func(name string) bool {
		ref := ast.MustParseRef(name)
		_, err := p.data.Find(ref[1:])
		return err == nil || len(compiler.GetRules(ref)) > 0
	}
	for _, rule := range entryPoints {
		if name := "data.trino." + string(rule); defines(name) {
			r.queries[rule] = prepare(name)
		}
	}
	if r.builtIn {
		r.queries[groundsRule] = prepare(`[data.trino.allow, data.sluice.operations.grounds]`)
		r.queries[requiredRule] = prepare(`data.sluice.columns.required`)
		r.queries[trialRule] = prepare(`data.sluice.trial.expression`)
		r.queries[deniedRule] = prepare(`data.sluice.general.denies_within(input.action.parts)`)
		r.queries[bindingRule] = prepare(`sort(data.sluice.general.listed(input.action.parts))`)
		r.queries[capRule] = prepare(`data.sluice.request.max_rows`)
		r.unhooked, r.hooksMask = !defines("data.hooks"), defines("data.hooks.masks")
		if r.unhooked {
			r.queries[wholeRule] = prepare(`data.trino.whole`)
			r.queries[unrestrictedRule] = prepare(`data.sluice.caller.unrestricted`)
		}
	}
	for _, name := range p.resourceTypes() {
		r.resourceTypes[name] = prepare(authorizeQuery(name))
	}
	if r.queries[allowRule] == nil && len(r.resourceTypes) == 0 {
		missing := yamlfile.Problem{Path: "Rego", Message: "no rule is named data.trino.allow, so everything would be refused"}
		return slices.Concat(r.warnings, yamlfile.Problems{missing}).Err()
	}
	return errors.Join(failures...)
}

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
