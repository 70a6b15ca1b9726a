// Package admin serves the HTTP API under /api.
//
// A route is a function from a call and its input to a body. handle does what
// all of them need: it signs the caller in, checks the route's tier, validates
// the input, and turns errors into a Problem. So a handler only reads its input
// and calls on, and the OpenAPI document is made from the same declarations:
//
//	handle(r, "GET /api/things/{id}", "Read a thing", signedIn, func(c *workflow.Call, in *Ref) (Thing, error) { … })
package admin

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/periodic"
	"sluice/internal/policy"
	"sluice/internal/provision"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
	"sluice/internal/workflow"
)

// Parts are those of the gateway that the API works with.
type Parts struct {
	Config   *config.Config
	Log      *slog.Logger
	Store    *store.Store
	Engine   *policy.Engine
	Gate     *signin.Gate
	Pipeline *execute.Pipeline
	Journal  audit.Journal
	Trino    *upstream.Client
	Version  string
}

// API is the routes, and the work that they leave for the background.
type API struct {
	router    *router
	bootstrap bootstrap
	catalog   catalog
	exporter  workflow.Exporter
	jobs      workflow.Jobs
}

// New returns the API. Its Watch must run for as long as it is used.
func New(p Parts) (*API, error) {
	provisioner, err := provision.New(p.Config, p.Trino)
	if err != nil {
		return nil, err
	}
	changes, planner := authz.New(p.Engine), p.Pipeline.Planner()
	events := workflow.Audit{Journal: p.Journal, Store: p.Store, Config: p.Config}
	r := newRouter(p.Gate, p.Engine, &workflow.Service{Changes: changes, Store: p.Store, Planner: planner, Trino: p.Trino, Log: p.Log}, p.Pipeline.Budget())
	a := &API{
		router: r, bootstrap: bootstrap{p.Store, p.Engine, events, p.Log}, catalog: catalog{p.Pipeline, p.Store, p.Config.Trino.SchemaCacheTTL},
		exporter: workflow.Exporter{Audit: events, Log: p.Log}, jobs: workflow.Jobs{Store: p.Store, Log: p.Log},
	}
	people := users{changes: changes}
	if p.Config.Directory() == config.KeycloakDirectory {
		people.keycloak = p.Gate.Directory()
	}
	people.routes(r)
	people.blockRoutes(r)
	a.bootstrap.routes(r)
	a.catalog.routes(r)
	queries{p.Pipeline, events}.routes(r)
	cluster{p.Store, p.Engine, p.Pipeline, p.Trino, events, p.Version, workflow.Now()}.routes(r)
	personalRoutes(r, p.Gate, p.Store)
	ruleRoutes(r)
	copyRoutes(r)
	grantRoutes(r)
	settingRoutes(r)
	draftRoutes(r)
	approvalRoutes(r)
	housekeepingRoutes(r, a.jobs)
	auditRoutes(r, events)
	projectRoutes(r, workflow.ProjectSetup{Provisioner: provisioner, Audit: events, Explain: func(c *workflow.Call, err error) string { return r.problem(c, err).Message }})
	auditorRoutes(r, whatif.Auditor{Planner: planner, Directory: p.Gate.Directory(), Audit: events})
	previewRoutes(r, whatif.Preview{Engine: p.Engine, Planner: planner, Trino: p.Trino})
	handle(r, "GET /api/openapi.json", "Read this document", public, func(*workflow.Call, *struct{}) (any, error) { return r.huma.OpenAPI(), nil })
	return a, nil
}

// Register adds the API to mux.
func (a *API) Register(mux *http.ServeMux) { mux.Handle("/api/", a.router) }

// OfferBootstrap logs a token with which the first ops user can be made, unless there is one.
func (a *API) OfferBootstrap(ctx context.Context) error { return a.bootstrap.offer(ctx) }

// Watch runs exports and jobs, and follows schema refreshes, until ctx ends.
func (a *API) Watch(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { a.exporter.Watch(ctx) })
	workers.Go(func() { a.catalog.followRefreshes(ctx) })
	workers.Go(func() { periodic.Every(ctx, time.Minute, a.jobs.RunDue) })
	workers.Wait()
}
