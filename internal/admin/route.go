package admin

import (
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// maxBodyBytes bounds the body of every request.
const maxBodyBytes = 256 << 10

// acknowledgement is a header of every call that can change something.
var acknowledgement = huma.Param{
	Name: "X-Acknowledge", In: "header", Schema: &huma.Schema{Type: huma.TypeString, Enum: []any{"opens"}},
	Description: "Lets the change open what another project protects, which is otherwise a 409.",
}

// access is the first of a call's two checks. The second, of ownership and grants, is its handler's.
type access struct {
	public bool
	tier   authz.Tier
	// orGrant also admits those who hold admin on the server.
	orGrant bool
	// inOutage keeps the route open while the store is too stale to decide by.
	inOutage bool
}

var (
	public       = access{public: true}
	signedIn     = access{}
	admins       = access{tier: authz.Admin}
	serverAdmins = access{tier: authz.Admin, orGrant: true}
	ops          = access{tier: authz.Ops}
	opsOrGrant   = access{tier: authz.Ops, orGrant: true}
)

// router signs callers in, and leads them to the routes.
type router struct {
	gate   *signin.Gate
	engine *policy.Engine
	calls  *workflow.Service
	budget *budget.Budget

	mux  *http.ServeMux
	huma huma.API
}

func newRouter(gate *signin.Gate, engine *policy.Engine, calls *workflow.Service, shares *budget.Budget) *router {
	mux := http.NewServeMux()
	format := huma.Format{Marshal: huma.DefaultJSONFormat.Marshal, Unmarshal: func(data []byte, into any) error {
		if _, forValidation := into.(*any); forValidation {
			return json.Unmarshal(data, into)
		}
		return workflow.DecodeJSON(data, into)
	}}
	api := humago.New(mux, huma.Config{
		OpenAPI: &huma.OpenAPI{
			OpenAPI: "3.1.0",
			Info:    &huma.Info{Title: "Sluice", Version: "1", Description: "The administration API. Each operation's x-tier is the lowest tier that may call it."},
			Components: &huma.Components{
				Schemas:         newSchemas(),
				Parameters:      map[string]*huma.Param{acknowledgement.Name: &acknowledgement},
				SecuritySchemes: map[string]*huma.SecurityScheme{"bearer": {Type: "http", Scheme: "bearer", Description: "A JWT or an API key."}},
			},
		},
		Formats: map[string]huma.Format{"application/json": format, "json": format}, DefaultFormat: "application/json",
		RejectUnknownQueryParameters: true,
	})
	return &router{gate, engine, calls, shares, mux, api}
}

func (r *router) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if _, pattern := r.mux.Handler(req); pattern != "" {
		r.mux.ServeHTTP(w, req)
		return
	}
	var methods []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		other := *req
		other.Method = method
		if _, pattern := r.mux.Handler(&other); pattern != "" {
			methods = append(methods, method)
		}
	}
	if methods == nil {
		problemf(http.StatusNotFound, "there is no such route; /api/openapi.json lists them").write(w)
		return
	}
	w.Header().Set("Allow", strings.Join(methods, ", "))
	problemf(http.StatusMethodNotAllowed, "this route takes %s", strings.Join(methods, ", ")).write(w)
}

type callKey struct{}

type reply[O any] struct {
	Status int
	ETag   string `header:"ETag" doc:"The record's version, for If-Match."`
	Body   O
}

// option changes how a route is declared.
type option func(*huma.Operation)

func creates(op *huma.Operation) { op.DefaultStatus = http.StatusCreated }

// handle declares a route. The summary also names the operation.
func handle[I, O any](r *router, pattern, summary string, need access, handler func(*workflow.Call, *I) (O, error), options ...option) {
	op := r.operation(pattern, summary, need, options...)
	huma.Register(r.huma, op, func(ctx context.Context, in *I) (*reply[O], error) {
		c := ctx.Value(callKey{}).(*workflow.Call)
		body, err := handler(c, in)
		if err != nil {
			return nil, r.problem(c, err)
		}
		out := &reply[O]{Status: op.DefaultStatus, Body: body}
		if record, ok := any(&out.Body).(hasMeta); ok {
			meta := record.Metadata()
			if meta.Outcome = c.Outcome; c.Outcome.Proposal != "" {
				out.Status, meta.Version = http.StatusAccepted, 0
			} else if meta.Version != 0 {
				out.ETag = strconv.Quote(strconv.FormatInt(meta.Version, 10))
			}
		}
		return out, nil
	})
	if responses := op.Responses; op.Method != http.MethodGet && !need.public {
		waits := *responses[strconv.Itoa(op.DefaultStatus)]
		waits.Description, waits.Headers = "Under two_person, a change that widens its author's access waits as a proposal.", nil
		responses[strconv.Itoa(http.StatusAccepted)] = &waits
	}
}

func (r *router) operation(pattern, summary string, need access, options ...option) huma.Operation {
	method, path, _ := strings.Cut(pattern, " ")
	op := huma.Operation{
		Method: method, Path: path, Summary: summary, Tags: []string{strings.Split(path, "/")[2]},
		OperationID:   strings.ToLower(strings.NewReplacer(" ", "-", "'", "", ",", "").Replace(summary)),
		DefaultStatus: http.StatusOK, MaxBodyBytes: maxBodyBytes, Responses: map[string]*huma.Response{},
	}
	if !need.public {
		op.Security, op.Extensions = []map[string][]string{{"bearer": {}}}, map[string]any{"x-tier": need.tier.String()}
	}
	if !need.public && method != http.MethodGet {
		op.Parameters = []*huma.Param{{Ref: "#/components/parameters/" + acknowledgement.Name}}
	}
	op.Middlewares = huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) {
		req, w := humago.Unwrap(ctx)
		c, err := r.admit(w, req, need)
		if err != nil {
			r.problem(c, err).write(w)
			return
		}
		next(huma.WithValue(ctx, callKey{}, c))
	}, r.startJob}
	for _, change := range options {
		change(&op)
	}
	return op
}

// admit comes before the input is read, so a stranger learns nothing from its validation.
// It returns no call for one who cannot sign in.
func (r *router) admit(w http.ResponseWriter, req *http.Request, need access) (c *workflow.Call, err error) {
	var from identity.Origin
	if need.public {
		from = identity.NewOrigin(identity.Nobody, r.gate.ClientIP(req))
	} else if from, err = r.gate.Admit(w, req, nil); err != nil {
		return nil, problemf(signin.Status(err), "%v", err)
	}
	caller, snapshot := from.Caller, r.engine.Snapshot()
	c = r.calls.Begin(req.Context(), snapshot, authz.Actor{Caller: caller, Tier: authz.TierOf(snapshot, caller), Subject: from.Subject()})
	w.Header().Set("X-Request-Id", from.ID)
	acknowledged := req.Header.Get(acknowledgement.Name)
	c.AcknowledgesOpenings = acknowledged == "opens"
	switch {
	case acknowledged != "" && !c.AcknowledgesOpenings:
		return c, authz.Invalidf(acknowledgement.Name, "%s takes only the value opens", acknowledgement.Name)
	case need.public:
		return c, nil
	case r.calls.Store.TooStale() && !need.inOutage:
		return c, store.ErrUnavailable
	}
	if err := c.RequireTier(need.tier, need.orGrant); err != nil || need.tier == authz.Analyst || req.Method == http.MethodGet || req.Method == http.MethodHead {
		return c, err
	}
	return c, c.CheckScopes()
}
