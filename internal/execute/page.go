package execute

import (
	"cmp"
	"context"
	"errors"
	"io"
	"regexp"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/periodic"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// Page is one reply to a statement, fit for its caller to see. Its Release
// must be called once it has been passed on.
type Page struct {
	// RawStats is nil if the caller may see no more figures than Stats holds.
	upstream.Page

	Next          *Cursor // nil on the last page
	PartialCancel *Cursor // for CancelStage; usually nil

	from *Cursor // where it was read
}

// outageGrace is how long a query outlives Trino's silence.
const outageGrace = 15 * time.Second

// gatewayWarning is the code of the gateway's own warnings, outside the ranges
// that Trino and its connectors use.
var gatewayWarning = upstream.WarningCode{Number: 0x7f00_0001, Name: "GATEWAY_POLICY"}

var errSpooled = failure.New(failure.GenericInternal, "Trino has spooled a result though the gateway did not ask for that, so it is withheld; tell the gateway's operator")

func failedPage(queryID string, e *failure.Error) *Page {
	return &Page{Page: upstream.Page{QueryID: queryID, Error: e, Stats: upstream.Stats{State: upstream.Failed}}}
}

func queuedPage(next *Cursor) *Page {
	waited := time.Since(next.submitted).Milliseconds()
	stats := upstream.Stats{State: upstream.Queued, QueuedTimeMillis: waited, ElapsedTimeMillis: waited}
	// Trino's Python client shows the warnings of the first page only.
	return &Page{Page: upstream.Page{QueryID: next.queryID, Stats: stats, Warnings: next.addWarnings(nil)}, Next: next}
}

func (c *Cursor) addWarnings(warnings []upstream.Warning) []upstream.Warning {
	for _, message := range c.warnings {
		warnings = append(warnings, upstream.Warning{Code: gatewayWarning, Message: message})
	}
	return warnings
}

// Next returns the page at c, after waiting up to about a second for news. The
// latest page may be asked for again.
//
// Whatever ends the query is a page with an Error. An error means that the
// query goes on: it is upstream.ErrUnavailable if asking again may help,
// upstream.ErrPageGone, or the context's.
func (p *Pipeline) Next(ctx context.Context, c *Cursor) (*Page, error) { return p.NextTo(ctx, c, nil) }

// NextTo is Next for an endpoint that passes rows on as bytes. For a large page it
// calls relay, as an upstream.Relay. If the page that it then returns is not
// Relayed, those rows were cut off, and the client must be made to ask again.
func (p *Pipeline) NextTo(ctx context.Context, c *Cursor, relay func(start *Page) io.Writer) (*Page, error) {
	ctx, span := c.startSpan(ctx, "page")
	page, err := p.next(ctx, c, relay)
	endSpan(span, page, err)
	return page, err
}

func (p *Pipeline) next(ctx context.Context, c *Cursor, relay func(*Page) io.Writer) (*Page, error) {
	if c.link == "" {
		return p.nextInQueue(ctx, c)
	}
	r, stopped := p.runs.resume(c)
	if stopped == nil {
		if stopped = cmp.Or(p.mustStop(ctx, r, c), p.displaced(ctx, c)); stopped != nil {
			_ = p.stop(ctx, r, stopped) // or else the watcher does
		}
	}
	if stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	seen := r.snapshot()
	if r.own && seen.cursor.queryID != c.queryID { // the reply that led there was lost
		return queuedPage(p.issue(seen.cursor)), nil
	}
	if wait := time.Until(seen.retryAt); wait > 0 {
		periodic.Sleep(ctx, min(wait, pollWait))
		return p.emptyPage(r, c), nil
	}
	asked := c // with the checks that must be repeated if the query has not started
	page, c, why, err := p.fetch(ctx, r, c, relay)
	if wait := upstream.RetryAfter(err); wait > 0 && r.outage()+wait < p.clientTimeout {
		r.update(func(seen *progress) { seen.retryAt = time.Now().Add(wait) })
		return p.emptyPage(r, asked), nil
	} else if err != nil {
		return p.fetchFailed(ctx, r, err)
	}
	if why != nil {
		return p.reject(ctx, r, c, why), nil
	}

	switch {
	case page.Next == "" || page.Error != nil:
		page.Next = ""
		result := outcome{}
		if page.Error != nil {
			result.errorName, result.returned = page.Error.Code.Name, p.returnedBy(r, c, page.Error)
		}
		p.end(r, result)
		if c.state.MayExist && strings.HasSuffix(result.errorName, "ALREADY_EXISTS") && p.exists(ctx, c) { // another statement got there first
			page.Release()
			page = finishedPage(c.queryID, "CREATE")
		}
	case page.Stats.State == upstream.Finished:
		// Many clients read the rows that they want and never ask for the last page.
		if c.state.HasEffect {
			p.ownership.Ended(c.subject.RequestID, true)
		}
		if p.slots.release(r); !p.runs.keepUnread(r) {
			p.end(r, outcome{}) // its pages can still be read
		}
	}
	shown := p.present(page, c)
	if c.state.HasCredentials && shown.Error != nil { // only now: a credential such as FROM would disguise what must be hidden
		shown.Error = new(*shown.Error)
		shown.Error.Message = withoutCredentials(shown.Error.Message, r.snapshot().credentials)
	}
	r.update(func(seen *progress) { seen.shown = shown.Stats })
	return shown, nil
}

// returnedBy says what a query has given its caller if Trino's error at c is known to have come before any row.
// Trino serves running pages only in their order, so c has counted all. But a link of the queue can be used again later.
func (p *Pipeline) returnedBy(r *run, c *Cursor, e *failure.Error) string {
	switch seen := r.snapshot(); {
	case seen.returned.Bytes > 0, c.link.IsQueued() && (!r.own || p.replicas != nil || seen.mayHaveRows):
		return ""
	case e.Line > 0, e.Message == "Division by zero": // not by its name, which fail() can give any message
		return audit.ReturnedNothing
	}
	return audit.ReturnedError
}

// emptyPage keeps a client polling while Trino has asked for a pause. Clients
// that get a 503 instead would not wait that long, or give up.
func (p *Pipeline) emptyPage(r *run, c *Cursor) *Page {
	if !c.state.ChecksAtStart { // one of which goes by the link's age
		c = p.issue(*c)
	}
	page := queuedPage(c)
	if shown := r.snapshot().shown; shown.State != "" {
		page.Stats = shown
	}
	return page
}

// fetch reads Trino's page, between the checks that the query still needs. It
// returns the cursor without those that have passed, and why if one has failed.
func (p *Pipeline) fetch(ctx context.Context, r *run, c *Cursor, relay func(*Page) io.Writer) (_ *upstream.Page, _ *Cursor, why *failure.Error, err error) {
	if c.state.ChecksAtStart {
		if why, err = p.confirmer.checkStart(ctx, r, c); why != nil || err != nil {
			return nil, c, why, err
		}
		c = new(*c)
		c.state.ChecksAtStart = false
	}
	if !c.link.IsQueued() {
		r.update(func(seen *progress) { seen.mayHaveRows = true })
	}
	var to upstream.Relay
	if relay != nil && !c.state.Unconfirmed && !c.state.HidesPlanSizes && c.state.MaxRows == 0 {
		to = func(start *upstream.Page) io.Writer {
			if p.confirmer.checkCopies(ctx, r, c) != nil {
				return nil
			}
			return relay(p.present(start, c))
		}
	}
	page, err := p.trino.Fetch(ctx, c.link, to)
	if err != nil {
		return nil, c, nil, err
	}
	if page.Spooled != nil && !c.state.MaySpool {
		page.Release()
		return nil, c, errSpooled, nil
	}
	if c.state.HasCredentials {
		for i, warning := range page.Warnings {
			page.Warnings[i].Message = withoutCredentials(warning.Message, r.snapshot().credentials)
		}
	}
	c = withPositions(ctx, p.engine.Store(), r, c, page)
	confirmed, why, err := p.confirmer.confirm(ctx, r, c, page)
	if why == nil && err == nil && (page.HasRows() || page.Error != nil) && !c.state.HasEffect {
		why = p.confirmer.checkCopies(ctx, r, c) // only now, since the page may hold what was written while it was awaited
	}
	at := c
	if why == nil && err == nil {
		c, why = c.past(page, confirmed)
		if dependsOnData(page) {
			r.update(func(seen *progress) { seen.again = nil })
		}
	}
	if why != nil || err != nil {
		page.Release()
		return nil, c, why, err
	}
	r.served(at, page.Stats)
	r.update(func(seen *progress) { seen.count(c) })
	return page, c, nil, nil
}

// past returns the cursor as it is after a page, and why that page must not be passed on.
func (c *Cursor) past(page *upstream.Page, confirmed bool) (*Cursor, *failure.Error) {
	size, next := page.Size(), *c
	next.state.Unconfirmed, next.state.Rows, next.state.Bytes = !confirmed, c.state.Rows+size.Rows, c.state.Bytes+size.Bytes
	if limit := c.state.MaxRows; limit > 0 && next.state.Rows > limit {
		return c, failure.New(failure.QueryRejected, "The result has more rows than your limit of %d (max_rows). Add a LIMIT or a condition, or aggregate", limit)
	}
	return &next, nil
}

// reject ends a query that has failed a check. One that changes nothing is
// decided and sent a second time instead, if this gateway still has its text.
func (p *Pipeline) reject(ctx context.Context, r *run, c *Cursor, why *failure.Error) *Page {
	ctx = context.WithoutCancel(ctx)
	var again *plan.Request
	r.update(func(seen *progress) { again, seen.again = seen.again, nil })
	if again == nil || why.Code != failure.QueryRejected {
		p.logFault(c.subject.RequestID, why)
		_ = p.stop(ctx, r, why) // or else the watcher does
		return failedPage(c.queryID, why)
	}
	_ = p.orphans.cancel(ctx, *c)
	r.starting.Lock()
	r.wait = &wait{Request: *again}
	r.starting.Unlock()
	p.start(ctx, r)
	if _, stopped := p.runs.find(c); stopped != nil {
		return failedPage(c.queryID, stopped)
	}
	return queuedPage(p.issue(r.snapshot().cursor))
}

func (p *Pipeline) displaced(ctx context.Context, c *Cursor) *failure.Error {
	if !c.state.HasEffect || !c.link.IsQueued() {
		return nil
	}
	return p.ownership.CheckStart(ctx, c.subject.RequestID, c.queryID)
}

// exists tells an object that is there from, say, a folder that is in its way.
func (p *Pipeline) exists(ctx context.Context, c *Cursor) bool {
	catalog, err := p.planner.Catalog().OfQuery(ctx, c.queryID)
	if err != nil {
		return false
	}
	exists, _ := catalog.Exists(ctx, c.state.Changed) // if that is not known, the error stands
	return exists
}

var (
	sizeInStats = regexp.MustCompile(`(Bytes"\s*:\s*)\d+`)
	sizeInPlan  = regexp.MustCompile(`\b\d+(\.\d+)?[kMGTP]?B\b`)
)

// present takes from Trino's page what the caller may not see, and adds what
// the gateway has to say.
func (p *Pipeline) present(from *upstream.Page, c *Cursor) *Page {
	page := &Page{Page: *from, from: c}
	page.Page.Next, page.Page.PartialCancel = "", ""
	at := func(link upstream.Link) *Cursor {
		if link == "" {
			return nil
		}
		next := p.issue(*c)
		next.link = link
		return next
	}
	page.Next = at(from.Next)
	if c.state.Routed && page.StartedTransaction != "" {
		page.StartedTransaction = upstream.RoutedTransaction(page.StartedTransaction, c.queryID)
	}

	if c.state.HideCounters || c.state.Unconfirmed { // it may yet prove to read a filtered table
		// Rows, bytes, splits, memory and stages all vary with the rows that are
		// hidden, and so does which stage a partial cancel would stop.
		page.RawStats = nil
		page.Stats = upstream.Stats{
			State:             from.Stats.State,
			QueuedTimeMillis:  from.Stats.QueuedTimeMillis,
			ElapsedTimeMillis: from.Stats.ElapsedTimeMillis,
		}
	} else {
		page.PartialCancel = at(from.PartialCancel)
	}
	if c.state.HidesSizes && page.RawStats != nil {
		page.RawStats, page.Stats.ProcessedBytes = sizeInStats.ReplaceAll(page.RawStats, []byte("${1}0")), 0
	}
	if c.state.HidesPlanSizes && page.Data != nil {
		page.Data = sizeInPlan.ReplaceAllLiteral(page.Data, []byte("?B"))
	}
	if page.Error != nil {
		page.Error = c.state.Explain(page.Error)
	}
	if !c.state.ShowsWarnings() || c.state.Unconfirmed {
		page.Warnings = nil
	}
	page.Warnings = c.addWarnings(page.Warnings)
	return page
}

// fetchFailed decides whether a page that could not be read ends the query.
// An outage does once it has lasted: clients retry in silence, some for ever.
func (p *Pipeline) fetchFailed(ctx context.Context, r *run, err error) (*Page, error) {
	if ctx.Err() != nil || errors.Is(err, upstream.ErrPageGone) || errors.Is(err, upstream.ErrNotTaken) {
		return nil, err
	}
	seen, failed := r.snapshot(), failure.From(err)
	p.logFault(seen.cursor.subject.RequestID, failed)
	switch {
	case errors.Is(err, upstream.ErrUnavailable):
		if r.outage() < min(outageGrace, p.clientTimeout) && upstream.RetryAfter(err) == 0 {
			return nil, err
		}
		p.orphans.add(seen.cursor, 0)
	case !errors.Is(err, upstream.ErrUnknownQuery):
		_ = p.orphans.cancel(ctx, seen.cursor)
	case !r.own && !seen.fetched:
		// A stale link: the query may well have ended, and been recorded, long ago.
		p.runs.drop(r)
		return failedPage(seen.cursor.queryID, failed), nil
	}
	p.end(r, outcomeOf(failed))
	return failedPage(seen.cursor.queryID, failed), nil
}

// Heartbeat notes that the client of c is still there, though it wants no page yet.
func (p *Pipeline) Heartbeat(ctx context.Context, c *Cursor) {
	if c.link == "" {
		if r, _ := p.runs.find(c); r != nil {
			r.touch()
		}
		return
	}
	if r, stopped := p.runs.resume(c); stopped == nil && time.Now().After(r.snapshot().retryAt) {
		_ = p.trino.Heartbeat(ctx, c.link) // a fault shows at the next page
	}
}
