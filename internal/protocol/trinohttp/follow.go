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
		if err == nil && cursor.UnmarshalBinary(content) != nil {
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

// link returns the URL of a cursor under route, or "" for no cursor.
func (d *Door) link(r *http.Request, route string, c *query.Cursor) (string, error) {
	if c == nil {
		return "", nil
	}
	content, err := c.MarshalBinary()
	if err != nil {
		return "", err
	}
	path := route + c.QueryID()
	return d.baseURL(r) + path + "/" + d.sealer.seal(content, path), nil
}

func (d *Door) next(w http.ResponseWriter, r *http.Request, c *query.Cursor) {
	page, err := d.pipeline.Next(r.Context(), c)
	if err != nil {
		writeError(w, err)
		return
	}
	if id := page.StartedTransaction; id != "" {
		w.Header().Set("X-Trino-Started-Transaction-Id", d.sealer.bindTransaction(id, c.Owner()))
	}
	d.writePage(w, r, page)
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
