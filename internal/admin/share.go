package admin

import (
	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"sluice/internal/budget"
	"sluice/internal/workflow"
)

const (
	shortBodyBytes = 16 << 10
	// bodyFactor is how many times its size a body takes once it is decoded and validated.
	bodyFactor = 64
	// heavyBytes is what a search, a report or the trial of a draft takes before it has found anything.
	heavyBytes = 4 << 20
)

const heavyKey = "heavy"

// heavy marks a route that searches the journal or decides under another policy.
func heavy(op *huma.Operation) { op.Metadata = map[string]any{heavyKey: true} }

// startJob has a call work within its caller's share of the budget. A short call on
// a route that is not heavy, such as a block or a revoke, takes nothing and so never waits.
func (r *router) startJob(ctx huma.Context, next func(huma.Context)) {
	c := ctx.Context().Value(callKey{}).(*workflow.Call)
	var end func()
	c.Ctx, end = r.budget.Start(c.Ctx, c.Caller.Account(""))
	defer end()

	req, w := humago.Unwrap(ctx)
	bytes := 0
	if req.ContentLength < 0 || req.ContentLength > shortBodyBytes {
		bytes = bodyFactor * int(min(uint64(req.ContentLength), maxBodyBytes))
	}
	if ctx.Operation().Metadata[heavyKey] != nil {
		bytes += heavyBytes
	}
	if err := budget.Grow(c.Ctx, bytes); err != nil {
		r.problem(c, err).write(w)
		return
	}
	next(ctx)
}
