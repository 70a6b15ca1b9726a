package policy

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	opacache "github.com/open-policy-agent/opa/v1/topdown/cache"

	"sluice/internal/config"
	"sluice/internal/governance"
)

// build returns the rules that inputs make. They share with earlier ones, which may be nil, all that has not changed.
func (e *Engine) build(in inputs, from *rules) (*rules, error) {
	if from != nil && from.in.sameProgram(in) {
		return from.update(in, (*governance.Model).Update)
	}
	p := e.parse(in, from)
	data := inmem.NewFromASTObject(p.data)
	compiler := p.compile(data)
	if err := p.problems.Err(); err != nil {
		return nil, err
	}
	p.checkUnevaluated(compiler)
	p.checkEntries(compiler)
	reads := p.envReads(compiler, p.evaluated())
	described := p.checkVariables(reads, e.cfg.Env, e.given)
	if err := p.problems.Err(); err != nil {
		return nil, err
	}
	c := &compiled{
		variables:      described,
		secrets:        e.given.concealerOf(reads),
		secretsInSQL:   e.given.concealerOf(p.envReads(compiler, p.givingSQL())),
		engine:         e,
		keyTable:       e.cfg.Keys(),
		builtIn:        p.builtIn,
		root:           p.data,
		programDigests: p.digests,
		ofRego:         dependenciesOf(p),
		warnings:       p.warnings,
		queries:        map[entryPoint]*rego.PreparedEvalQuery{},
		resourceTypes:  map[string]*rego.PreparedEvalQuery{},
		values:         opacache.NewInterQueryValueCache(context.Background(), &opacache.Config{}),
	}
	if err := c.prepare(p, compiler, data); err != nil {
		return nil, err
	}
	return c.under(in, p.model, from), nil
}

// update is build for inputs with the same files and bundle.
func (r *rules) update(in inputs, update func(*governance.Model, []governance.Source, governance.Records) (*governance.Model, error)) (_ *rules, err error) {
	model := r.model
	if r.in.same(in) {
		return r, nil
	} else if model != nil {
		if model, err = update(model, in.files.governance(), in.stored); err != nil {
			return nil, err
		}
	}
	return r.under(in, model, r), nil
}

// quickly is build for one who holds a lock. It starts from the first of
// these rules that is near enough, and returns ErrSlow if none is.
func quickly(in inputs, from ...*rules) (*rules, error) {
	for _, r := range from {
		if r != nil && r.in.sameProgram(in) && r.in.tags == in.tags {
			if next, err := r.update(in, (*governance.Model).UpdateQuickly); !errors.Is(err, ErrSlow) {
				return next, err
			}
		}
	}
	return nil, ErrSlow
}

var builds atomic.Int64

// under joins the Rego to a model, which is nil without governance files.
func (c *compiled) under(in inputs, model *governance.Model, from *rules) *rules {
	r := &rules{
		compiled: c, in: in, serial: builds.Add(1), digests: maps.Clone(c.programDigests), dependencies: c.ofRego.under(model),
		data: baseData{root: c.root}, model: model,
	}
	var all []byte
	if model != nil {
		r.addModel(from)
		all = fmt.Append(nil, model.Digest(), in.tags.Pending)
	}
	for _, name := range slices.Sorted(maps.Keys(r.digests)) {
		all = fmt.Appendf(all, "%q%x", name, r.digests[name])
	}
	r.digest = fmt.Sprintf("%.8x", sha256.Sum256(all))
	return r
}

func (r *rules) addModel(from *rules) {
	var header ast.Object
	if from != nil && from.model != nil && from.in.tags == r.in.tags {
		if r.tagging, r.tagDigests = from.tagging.With(r.model), from.tagDigests; r.model.SharesHeader(from.model) {
			header = from.data.governance.header
		}
	} else {
		r.tagging, r.tagDigests = governance.NewTagging(r.model, *r.in.tags), digests{}
		for tag, columns := range r.in.tags.Columns {
			r.tagDigests[tag] = sha256.Sum256(fmt.Append(nil, columns))
		}
	}
	r.data.governance = newGovernanceData(r.model, r.in.tags.Pending, header)
	for tag := range r.model.UsedTags(*r.in.tags) {
		r.digests["synced tag "+tag] = r.tagDigests[tag]
	}
	if r.builtIn {
		r.uses = r.model.Uses()
	}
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

func (c *compiled) prepare(p *program, compiler *ast.Compiler, data storage.Store) error {
	var failures []error
	runtime := c.engine.given.runtime()
	prepare := func(query string) *rego.PreparedEvalQuery {
		prepared, err := rego.New(
			rego.Query(query), rego.Compiler(compiler), rego.Store(data), rego.Runtime(runtime),
			// In OPA a built-in that fails makes its rule undefined, and an undefined mask is no mask.
			rego.StrictBuiltinErrors(c.builtIn || c.engine.cfg.BuiltinErrors != config.BuiltinErrorsUndefined),
			rego.GenerateJSON(func(term *ast.Term, _ *rego.EvalContext) (any, error) { return term.Value, nil }),
		).PrepareForEval(context.Background())
		failures = append(failures, err)
		return &prepared
	}
	defines := func(name string) bool { return p.defines(compiler, entry{ast.MustParseRef(name), true}) }
	for rule, e := range p.entries {
		if p.defines(compiler, e) {
			c.queries[rule] = prepare(e.path.String())
		}
	}
	if c.builtIn {
		c.queries[groundsRule] = prepare(`[data.trino.allow, data.sluice.operations.grounds]`)
		c.queries[requiredRule] = prepare(`data.sluice.columns.required`)
		c.queries[trialRule] = prepare(`data.sluice.trial.expression`)
		c.queries[deniedRule] = prepare(`data.sluice.general.denies_within(input.action.parts)`)
		c.queries[bindingRule] = prepare(`sort(data.sluice.general.listed(input.action.parts))`)
		c.queries[capRule] = prepare(`data.sluice.request.max_rows`)
		c.unhooked, c.hooksMask = !defines("data.hooks"), defines("data.hooks.masks")
		if c.unhooked {
			c.queries[wholeRule] = prepare(`data.trino.whole`)
			c.queries[denyingRule] = prepare(`data.sluice.listing.denying`)
			c.queries[deniedColumnsRule] = prepare(`data.sluice.listing.denied`)
			c.queries[unrestrictedRule] = prepare(`data.sluice.caller.unrestricted`)
		}
	}
	for _, name := range p.resourceTypes() {
		c.resourceTypes[name] = prepare(authorizeQuery(name))
	}
	return errors.Join(failures...)
}
