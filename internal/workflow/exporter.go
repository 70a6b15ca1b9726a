package workflow

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/periodic"
	"sluice/internal/store"
)

// Exporter runs export jobs. An export lies in the store's tickets, compressed and in
// chunks, so that any replica can make it, any can serve it, and it goes away by itself.
type Exporter struct {
	Audit
	Log *slog.Logger
}

const (
	chunkBytes = 1 << 20
	maxChunks  = 64
	// claimLifetime is how long a job waits for a gateway that has died on it.
	claimLifetime = 30 * time.Second
)

var errExportTooLarge = fmt.Errorf("the export is larger than %d MiB, compressed; ask for a shorter time", maxChunks*chunkBytes>>20)

func chunkPrefix(job string) string { return "export/" + job + "/" }

func chunkTicket(job string, n int) string { return fmt.Sprint(chunkPrefix(job), n) }

// Watch runs the pending jobs, and removes the chunks of those that
// have failed or been deleted. Else the limit on jobs would not bound what one person
// can put in the store.
func (e Exporter) Watch(ctx context.Context) {
	mayHaveChunks := map[string]bool{}
	periodic.Every(ctx, time.Second/4, func(ctx context.Context) {
		state, wanted := e.Store.State(), map[string]bool{}
		for id, order := range Exports.All(state) {
			if exportStatus(state, id, order) != failed {
				wanted[id], mayHaveChunks[id] = true, true
			}
		}
		for id := range mayHaveChunks {
			if !wanted[id] && e.Store.DropTickets(ctx, chunkPrefix(id)) == nil {
				delete(mayHaveChunks, id)
			}
		}
		e.runPending(ctx, state)
	})
}

func (e Exporter) runPending(ctx context.Context, state *store.State) {
	for _, id := range PendingExports(state) {
		claim := "export-claim/" + id
		if claimed, _ := e.Store.ClaimTicket(ctx, claim, nil, claimLifetime); !claimed { // the store logs its own outage
			continue
		}
		holding, release := context.WithCancel(ctx)
		go periodic.Every(holding, claimLifetime/3, func(ctx context.Context) { _ = e.Store.PutTicket(ctx, claim, nil, claimLifetime) })
		e.runExport(ctx, id)
		release()
	}
}

// runExport leaves the job pending if the gateway or the store goes down.
func (e Exporter) runExport(ctx context.Context, id string) {
	order, wanted := Exports.Get(e.Store.State(), id)
	if !wanted || exportStatus(e.Store.State(), id, order) != pending {
		return
	}
	out := &chunkWriter{ctx: ctx, store: e.Store, job: id}
	result, err := e.writeExport(ctx, order, out)
	switch {
	case ctx.Err() != nil, errors.Is(err, store.ErrUnavailable):
		return
	case errors.Is(err, errExportTooLarge):
		result = ExportResult{Error: err.Error()}
	case err != nil:
		e.Log.Error("an audit export failed", "job", id, "error", err)
		result = ExportResult{Error: "the events could not be read; the gateway's log has the cause"}
	default:
		result.Chunks = out.chunks
	}
	_ = e.Store.Update(ctx, audit.AdminChange{Subject: gatewaySubject()}, func(tx *store.Tx) error {
		if Exports.Version(tx, id) != 0 {
			exportResults.Put(tx, id, result)
		}
		return nil
	})
}

func (e Exporter) writeExport(ctx context.Context, order ExportOrder, out io.Writer) (result ExportResult, err error) {
	q, err := order.query()
	if err != nil {
		return result, err
	}
	matches, err := e.Search(ctx, q)
	if err != nil {
		return result, err
	}
	buffered := bufio.NewWriterSize(out, chunkBytes)
	compressed := gzip.NewWriter(buffered)
	newWriter := search.NewCSVWriter
	if order.Format == "jsonl" {
		newWriter = search.NewJSONWriter
	}
	events := newWriter(compressed)
	for found, err := range matches.All(ctx) {
		if err == nil {
			err = events.Write(found)
		}
		if err != nil {
			return result, err
		}
		result.Count++
	}
	result.Gaps = matches.Gaps()
	return result, cmp.Or(events.Flush(), compressed.Close(), buffered.Flush())
}

type chunkWriter struct {
	ctx    context.Context
	store  *store.Store
	job    string
	chunks int
}

func (w *chunkWriter) Write(chunk []byte) (int, error) {
	if w.chunks == maxChunks {
		return 0, errExportTooLarge
	}
	if err := w.store.PutTicket(w.ctx, chunkTicket(w.job, w.chunks), chunk, exportLifetime); err != nil {
		return 0, err
	}
	w.chunks++
	return len(chunk), nil
}

type chunkReader struct {
	ctx          context.Context
	store        *store.Store
	job          string
	next, chunks int
	rest         []byte
}

func (r *chunkReader) Read(into []byte) (n int, err error) {
	if len(r.rest) == 0 {
		if r.next == r.chunks {
			return 0, io.EOF
		}
		if r.rest, err = r.store.Ticket(r.ctx, chunkTicket(r.job, r.next)); r.rest == nil {
			return 0, cmp.Or(err, io.ErrUnexpectedEOF)
		}
		r.next++
	}
	n = copy(into, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
