// Package admin serves the HTTP API under /api.
//
// A route is a function from a call and its input to a body. handle does what
// all of them need: it signs the caller in, checks the route's tier, validates
// the input, and turns errors into a Problem. So a handler holds only its own
// logic, and the OpenAPI document is made from the same declarations:
//
//	handle(a, "GET /api/things/{id}", "Read a thing", signedIn, func(c *call, in *Ref) (Thing, error) { … })
//
// Whatever a person changes goes through call.apply, and so through package rights.
package admin

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"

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
	Parts

	rights      *authz.Service
	provisioner *provision.Provisioner
	started     time.Time

	mux  *http.ServeMux
	huma huma.API
}

// New returns the API. Its Watch must run for as long as it is used.
func New(parts Parts) (*API, error) {
	provisioner, err := provision.New(parts.Config, parts.Trino)
	if err != nil {
		return nil, err
	}
	a := &API{Parts: parts, rights: authz.New(parts.Engine), provisioner: provisioner, started: now()}
	a.addRoutes()
	return a, nil
}

func (a *API) addRoutes() {
	a.mux = http.NewServeMux()
	a.huma = newHuma(a.mux)
	for _, add := range []func(){
		a.userRoutes, a.bootstrapRoutes, a.keyRoutes, a.favoriteRoutes, a.schemaRoutes, a.queryRoutes, a.exportRoutes,
		a.projectRoutes, a.ruleRoutes, a.grantRoutes, a.requestRoutes, a.draftRoutes, a.proposalRoutes, a.blockRoutes,
		a.bulkRoutes, a.settingRoutes, a.stateRoutes, a.jobRoutes,
		a.eventRoutes, a.whatIfRoutes, a.previewRoutes,
	} {
		add()
	}
	handle(a, "GET /api/openapi.json", "Read this document", public, func(*call, *struct{}) (any, error) {
		return a.huma.OpenAPI(), nil
	})
}

// Document returns the OpenAPI document, as docs/openapi.json has it.
func Document() ([]byte, error) {
	a := &API{}
	a.addRoutes()
	text, err := json.MarshalIndent(a.huma.OpenAPI(), "", " ")
	return append(text, '\n'), err
}

// Register adds the API to mux.
func (a *API) Register(mux *http.ServeMux) { mux.HandleFunc("/api/", a.serve) }

func (a *API) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if _, pattern := a.mux.Handler(r); pattern != "" {
		a.mux.ServeHTTP(w, r)
		return
	}
	var methods []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		other := *r
		other.Method = method
		if _, pattern := a.mux.Handler(&other); pattern != "" {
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

// Watch runs exports and jobs, and follows schema refreshes, until ctx ends.
func (a *API) Watch(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { periodic.Every(ctx, time.Second/4, a.followExports()) })
	workers.Go(func() { periodic.Every(ctx, time.Second/4, a.followRefreshes()) })
	workers.Go(func() { periodic.Every(ctx, time.Minute, a.runDueJobs) })
	workers.Wait()
}

func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// itself is the subject of what the gateway does unasked.
func itself() audit.Subject {
	return audit.Subject{RequestID: audit.NewRequestID(), SubjectID: "gateway", SubjectType: "system"}
}
