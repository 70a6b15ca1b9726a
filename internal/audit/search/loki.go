package search

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/loki"
	"sluice/internal/config"
)

// By default Loki answers for up to 721 hours, with up to 5,000 entries.
const (
	lokiWindow   = 720 * time.Hour
	lokiBatch    = 500
	lokiMaxBatch = 5000
	// lokiLookBack is how late an event may reach Loki and still be followed.
	lokiLookBack = 10 * time.Second

	cutMark = `"cut":true`
)

// Loki returns a Source of what all replicas have shipped.
func Loki(cfg config.Loki) (Source, error) {
	client, err := loki.New(cfg)
	return lokiSource{client}, err
}

type lokiSource struct{ *loki.Client }

func (l lokiSource) id() string { return "loki" }

func (l lokiSource) feeds(f *filter) ([]feed, error) {
	var stages []string
	for _, n := range f.needles {
		anyOf := "(?i)" + regexp.QuoteMeta(n.text) + "|" + cutMark
		if n.ofColumn {
			anyOf += "|" + datasetMark
		}
		stages = append(stages, " |~ "+strconv.Quote(anyOf))
	}
	if len(f.Kinds) > 0 {
		stages = append(stages, " |~ "+strconv.Quote(`"event":"(`+strings.Join(f.Kinds, "|")+`)"`))
	}
	if f.Outcome == Denied {
		stages = append(stages, " != "+strconv.Quote(`"allowed":true,"reason"`))
	}
	filters := strings.Join(stages, "")
	since := f.Since
	if since.IsZero() {
		since = cmp.Or(f.Until, time.Now()).Add(-lokiWindow)
	}
	// A late entry has the time at which it was sent, so any since then may be of the time searched.
	return []feed{
		&lokiFeed{loki: l.Client, query: "{" + l.Stream() + `, late!="true"}` + filters, since: since, until: f.Until},
		&lokiFeed{loki: l.Client, query: "{" + l.Stream() + `, late="true"}` + filters, since: since},
	}, nil
}

func (l lokiSource) gaps(f *filter, replicas []audit.Status) (gaps []string) {
	if f.Since.IsZero() {
		gaps = append(gaps, "Loki was asked for 30 days only, since the search has no start")
	}
	for _, r := range replicas {
		switch {
		case !ranSince(r, f.Since):
		case r.Stream == "":
			gaps = append(gaps, fmt.Sprintf("replica %s ships nothing to Loki", r.Replica))
		case r.Stream != l.Stream():
			gaps = append(gaps, fmt.Sprintf("replica %s ships under other labels: %s", r.Replica, r.Stream))
		case r.Unshipped > 0 && (r.Delay > lokiLookBack || r.Stopped):
			gaps = append(gaps, fmt.Sprintf("replica %s had not shipped its last events (%d) at %s", r.Replica, r.Unshipped, r.Seen.Format(time.RFC3339)))
		case !r.Stopped && !ranSince(r, time.Now()):
			gaps = append(gaps, fmt.Sprintf("replica %s last reported at %s, and may have events that `gateway audit ship` would send",
				r.Replica, r.Seen.Format(time.RFC3339)))
		}
	}
	return gaps
}

// lokiFeed's places are an entry's time and its event's id.
type lokiFeed struct {
	loki         *loki.Client
	query        string
	since, until time.Time
	polled       time.Time // when Loki last gave all that it had
}

func (*lokiFeed) sealed(line []byte) bool {
	// A whole line ends with its hash, and a cut one with a number or a flag.
	return bytes.HasSuffix(line, []byte(`"}`)) || !bytes.Contains(line, []byte(cutMark))
}

func (l *lokiFeed) end() (place, error) {
	l.polled = time.Now()
	return place{At: l.polled.Add(loki.MaxAhead).UnixNano()}, nil
}

// resume goes back a little, since replicas ship at different moments.
func (l *lokiFeed) resume(place) place { return place{At: l.polled.Add(-lokiLookBack).UnixNano()} }

func (p place) compare(q place) int { return cmp.Or(cmp.Compare(p.At, q.At), cmp.Compare(p.ID, q.ID)) }

func (l *lokiFeed) read(ctx context.Context, from place, backward bool) iter.Seq2[item, error] {
	return func(yield func(item, error) bool) {
		now := time.Now()
		start, end := max(l.since.Unix(), 1)*1e9, now.Add(loki.MaxAhead).UnixNano() // end is left out
		if !l.until.IsZero() && l.until.Before(now) {
			end = max(l.until.Unix()+1, 0) * 1e9
		}
		if backward && from.At > 0 {
			end = min(end-1, from.At) + 1
		} else if !backward {
			start = max(start, from.At)
		}
		for start < end {
			items, err := l.next(ctx, &start, &end, backward)
			if err != nil {
				yield(item{}, fmt.Errorf("search Loki: %w", err))
				return
			}
			for _, it := range items {
				taken := from.At > 0 && (it.next == from || (it.next.compare(from) > 0) == backward)
				if !taken && !yield(it, nil) {
					return
				}
			}
		}
		l.polled = now
	}
}

// next returns the entries at one end of a span of time, and takes their part off it.
func (l *lokiFeed) next(ctx context.Context, start, end *int64, backward bool) ([]item, error) {
	from, to := *start, min(*end, *start+int64(lokiWindow))
	if backward {
		from, to = max(*start, *end-int64(lokiWindow)), *end
	}
	for _, limit := range []int{lokiBatch, lokiMaxBatch} {
		items, err := l.fetch(ctx, from, to, limit, backward)
		if err != nil {
			return nil, err
		}
		edge := to
		if backward {
			edge = from
		}
		if len(items) >= limit { // more may have the last one's time, so all of those are asked for again
			edge = items[len(items)-1].next.At
			if items = slices.DeleteFunc(items, func(it item) bool { return it.next.At == edge }); len(items) == 0 {
				continue
			}
			if backward {
				edge++
			}
		}
		if backward {
			*end = edge
		} else {
			*start = edge
		}
		return items, nil
	}
	return nil, fmt.Errorf("more than %d entries have the same time", lokiMaxBatch)
}

// fetch returns the entries of all streams in one order.
func (l *lokiFeed) fetch(ctx context.Context, start, end int64, limit int, backward bool) (items []item, err error) {
	lines, err := l.loki.Query(ctx, l.query, start, end, limit, backward)
	for _, line := range lines {
		record, _ := journal.ReadRecord(line.Text) // the search counts it as damaged
		items = append(items, item{record.Line, place{At: line.At, ID: record.EventID}})
	}
	slices.SortFunc(items, func(a, b item) int { return a.next.compare(b.next) })
	if backward {
		slices.Reverse(items)
	}
	return items, err
}
