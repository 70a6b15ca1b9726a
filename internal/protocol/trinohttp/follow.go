package trinohttp

import (
	"errors"
	"net/http"

	"sluice/internal/query"
	"sluice/internal/upstream"
)

// linked wraps a handler of the links that were sealed for route.
func (d *Door) linked(route string, handle func(http.ResponseWriter, *http.Request, *query.Cursor)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var cursor query.Cursor
		content, err := d.sealer.open(r.PathValue("link"), route+r.PathValue("id"))
		if err == nil && cursor.Decode(content) != nil {
			err = errBadLink
		}
		switch {
		case errors.Is(err, errExpiredLink):
			http.Error(w, err.Error(), http.StatusGone)
		case err != nil:
			http.Error(w, err.Error(), http.StatusNotFound)
		default:
			handle(w, r, &cursor)
		}
	}
}

// appendLink appends the URL of a cursor under route to a JSON string that is open.
func (d *Door) appendLink(b []byte, base, route string, c *query.Cursor) []byte {
	path := route + c.QueryID()
	return d.sealer.seal(appendText(b, base, path, "/"), c.Encode(), path)
}

func (d *Door) next(w http.ResponseWriter, r *http.Request, c *query.Cursor) {
	out := &pageWriter{door: d, w: w, r: r, owner: c.Owner()}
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

func (d *Door) heartbeat(_ http.ResponseWriter, r *http.Request, c *query.Cursor) {
	d.pipeline.Heartbeat(r.Context(), c)
}

func (d *Door) cancel(w http.ResponseWriter, r *http.Request, c *query.Cursor) {
	writeCancelled(w, d.pipeline.Cancel(r.Context(), c))
}

func (d *Door) cancelStage(w http.ResponseWriter, r *http.Request, c *query.Cursor) {
	writeCancelled(w, d.pipeline.CancelStage(r.Context(), c))
}

// cancelByID needs a token even from clients that leave it out here: a query's
// id is easy to guess.
func (d *Door) cancelByID(w http.ResponseWriter, r *http.Request, req query.Request) {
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
