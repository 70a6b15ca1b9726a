package trinohttp

import (
	"errors"
	"net/http"

	"sluice/internal/execute"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// linked wraps a handler of the links that were sealed for route.
func (d *Endpoint) linked(route string, handle func(http.ResponseWriter, *http.Request, *execute.Cursor)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var cursor execute.Cursor
		if d.openLink(w, r, route, cursor.Decode) {
			handle(w, r, &cursor)
		}
	}
}

// openLink decodes what the request's link holds, or else answers the request.
func (d *Endpoint) openLink(w http.ResponseWriter, r *http.Request, route string, decode func([]byte) error) bool {
	content, err := d.sealer.open(r.PathValue("link"), route+r.PathValue("id"))
	if err == nil && decode(content) != nil {
		err = errBadLink
	}
	switch {
	case errors.Is(err, errExpiredLink):
		http.Error(w, err.Error(), http.StatusGone)
	case err != nil:
		http.Error(w, err.Error(), http.StatusNotFound)
	}
	return err == nil
}

// appendLink appends the URL of a cursor under route to a JSON string that is open.
func (d *Endpoint) appendLink(b []byte, base, route string, c *execute.Cursor) []byte {
	path := route + c.QueryID()
	return d.sealer.seal(appendText(b, base, path, "/"), c.Encode(), path)
}

func (d *Endpoint) next(w http.ResponseWriter, r *http.Request, c *execute.Cursor) {
	out := &pageWriter{endpoint: d, w: w, r: r, owner: c.Owner(), requestID: c.RequestID()}
	page, err := d.pipeline.NextTo(r.Context(), c, out.relay)
	switch {
	case out.body != nil && (err != nil || !page.Relayed):
		panic(http.ErrAbortHandler) // so that no client takes a part for the page
	case err != nil:
		writeError(w, err)
	default:
		out.write(page)
	}
}

func (d *Endpoint) heartbeat(_ http.ResponseWriter, r *http.Request, c *execute.Cursor) {
	d.pipeline.Heartbeat(r.Context(), c)
}

func (d *Endpoint) cancel(w http.ResponseWriter, r *http.Request, c *execute.Cursor) {
	writeCancelled(w, d.pipeline.Cancel(r.Context(), c))
}

func (d *Endpoint) cancelStage(w http.ResponseWriter, r *http.Request, c *execute.Cursor) {
	writeCancelled(w, d.pipeline.CancelStage(r.Context(), c))
}

// cancelByID needs a token even from clients that leave it out here: a query's
// id is easy to guess.
func (d *Endpoint) cancelByID(w http.ResponseWriter, r *http.Request, req plan.Request) {
	id := r.PathValue("id")
	if !upstream.ValidQueryID(id) {
		http.Error(w, "That is not a query id", http.StatusBadRequest)
		return
	}
	writeCancelled(w, d.pipeline.CancelByID(r.Context(), req, id))
}

func writeCancelled(w http.ResponseWriter, err error) {
	if err != nil {
		writeError(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
