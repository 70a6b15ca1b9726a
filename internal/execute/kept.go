package execute

import "sluice/internal/plan"

const (
	// maxUnread is how many finished queries are followed until their clients read the last page, as many never do.
	maxUnread = 20_000
	// An open query may keep this much without counting it, since there are only so many.
	uncountedBytes = 4 << 10
	// spareBytes of a caller's share are not used for what a query can do without.
	spareBytes = 16 << 20
)

// keptBytes returns how much counts of a request that is kept, with so many bytes beside it.
func keptBytes(req *plan.Request, beside int) int {
	return max(0, len(req.SQL)+req.Session.Size()+beside-uncountedBytes)
}

// mayKeep reports whether the caller's share has room to keep a request for as long as its query runs.
func (r *run) mayKeep(req *plan.Request) bool { return r.kept.Offer(keptBytes(req, 0), spareBytes) }

// detach copies what a run has from the plan of a long request. Its names are
// parts of the request's text, and would keep all of that in memory.
func (r *run) detach(req *plan.Request, c *Cursor) {
	if keptBytes(req, 0) == 0 {
		return
	}
	positions := c.state.Positions // long ones are not encoded
	_ = c.Decode(c.Encode())       // it reads what it writes
	c.state.Positions = positions
	r.update(func(seen *progress) { seen.footprint = plan.DecodeFootprint(seen.footprint.Encode()) })
}
