package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/signin"
	"sluice/internal/store"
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

// call is one request. Its Authorizer goes by the policy as of its start.
type call struct {
	*authz.Authorizer

	api *API
	ctx context.Context
	req identity.Origin
	// state is that of the Authorizer or, once the call has made a change, the one after it.
	state   *store.State
	outcome Outcome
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
func handle[I, O any](a *API, pattern, summary string, need access, handler func(*call, *I) (O, error), options ...option) {
	op := a.operation(pattern, summary, need, options...)
	huma.Register(a.huma, op, func(ctx context.Context, in *I) (*reply[O], error) {
		c := ctx.Value(callKey{}).(*call)
		body, err := handler(c, in)
		if err != nil {
			return nil, c.problem(err)
		}
		out := &reply[O]{Status: op.DefaultStatus, Body: body}
		if record, ok := any(&out.Body).(hasMeta); ok {
			meta := record.meta()
			if meta.Outcome = c.outcome; c.outcome.Proposal != "" {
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

func (a *API) operation(pattern, summary string, need access, options ...option) huma.Operation {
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
		r, w := humago.Unwrap(ctx)
		c, err := a.admit(w, r, need)
		if err != nil {
			c.problem(err).write(w)
			return
		}
		next(huma.WithValue(ctx, callKey{}, c))
	}}
	for _, change := range options {
		change(&op)
	}
	return op
}

// admit comes before the input is read, so a stranger learns nothing from its validation.
func (a *API) admit(w http.ResponseWriter, r *http.Request, need access) (c *call, err error) {
	c = &call{api: a, ctx: r.Context()}
	if need.public {
		c.req = identity.NewOrigin(identity.Nobody, a.Gate.ClientIP(r))
	} else if c.req, err = a.Gate.Admit(w, r, nil); err != nil {
		return c, problemf(signin.Status(err), "%v", err)
	}
	caller, snapshot := c.req.Caller, a.Engine.Snapshot()
	c.state = snapshot.State()
	c.Authorizer = authz.NewAuthorizer(c.ctx, snapshot, authz.Actor{Caller: caller, Tier: authz.TierOf(snapshot, caller), Subject: c.req.Subject()})
	w.Header().Set("X-Request-Id", c.req.ID)
	acknowledged := r.Header.Get(acknowledgement.Name)
	c.AcknowledgesOpenings = acknowledged == "opens"
	switch {
	case acknowledged != "" && !c.AcknowledgesOpenings:
		return c, authz.Invalidf(acknowledgement.Name, "%s takes only the value opens", acknowledgement.Name)
	case need.public:
		return c, nil
	case a.Store.TooStale() && !need.inOutage:
		return c, store.ErrUnavailable
	}
	if err := c.require(need); err != nil || need.tier == authz.Analyst || r.Method == http.MethodGet || r.Method == http.MethodHead {
		return c, err
	}
	return c, c.CheckScopes()
}

func (c *call) require(need access) error {
	if c.Tier >= need.tier {
		return nil
	}
	if need.orGrant {
		byGrant := *c.Authorizer
		byGrant.Tier = authz.Analyst
		if granted, err := allows(&byGrant, policy.AdministerServer, authz.Server); granted || err != nil {
			return err
		}
	}
	return authz.TierError(need.tier, c.Tier)
}

func allows(j *authz.Authorizer, op policy.Operation, on governance.Object) (bool, error) {
	verdict, err := j.Allows(op, on)
	return verdict.Allowed, err
}

func newHuma(mux *http.ServeMux) huma.API {
	format := huma.Format{Marshal: huma.DefaultJSONFormat.Marshal, Unmarshal: func(data []byte, into any) error {
		if _, forValidation := into.(*any); forValidation {
			return json.Unmarshal(data, into)
		}
		return decodeJSON(data, into)
	}}
	return humago.New(mux, huma.Config{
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
}

// decodeJSON keeps every digit of a number, which may be a filter's value.
func decodeJSON(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}
