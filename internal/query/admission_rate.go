package query

import (
	"slices"
	"time"

	"sluice/internal/failure"
	"sluice/internal/identity"
)

// Two rates hold a caller's statements back: the gateway's, before any work is
// done on one, and the policy's, before Trino is asked about its names.

// throttle is the gateway's rate.
type throttle struct {
	statements *identity.Rate
	// records rations the events of the statements past it, or a flood would still fill the disk.
	records *identity.Rate
}

func newThrottle(perSecond int) throttle {
	return throttle{identity.NewRate(perSecond), identity.NewRate(1)}
}

// throttled returns the refusal of a statement past the gateway's rate, or nil.
func (p *Pipeline) throttled(req Request) *Page {
	if p.throttle.statements.Allow(req.Caller) {
		return nil
	}
	refusal := failure.New(failure.QueryRejected, "You are sending more than the gateway's limit of %d statements a second; slow down and try again",
		p.throttle.statements.PerSecond)
	if p.throttle.records.Allow(req.Caller) {
		return p.refuse(req, refusal)
	}
	p.statements.WithLabelValues("refused").Inc()
	return failedPage(req.ID, refusal)
}

// turn is one statement's share of max_queries_per_minute. It is taken during
// planning, since only the policy knows the limit and whose it is.
type turn struct {
	admission *admission
	planning  *planning // the latest
	caller    string
	taken     time.Time // zero if it has not been
}

// take counts the statement, once however often it is planned. A nil turn is
// that of a plan that will not run, or has been counted.
func (t *turn) take(p *planning) error {
	if t == nil {
		return nil
	}
	if t.planning = p; p.plan.Limits.MaxQueriesPerMinute == 0 || !t.taken.IsZero() {
		return nil
	}
	s := p.plan.Decision.Subject
	t.caller = callerKey(s.Issuer, s.SubjectType, s.SubjectID)
	var refusal *failure.Error
	if t.taken, refusal = t.admission.spend(t.caller, p.plan.Limits.MaxQueriesPerMinute); refusal != nil {
		return refusal
	}
	return nil
}

// giveBack is for a statement that was refused. One that has put Trino to work
// still counts: that a table is missing is never cached, so it could do so without end.
func (t *turn) giveBack() {
	if !t.taken.IsZero() && (t.planning.known == nil || t.planning.known.asked == 0) {
		t.admission.refund(t.caller, t.taken)
	}
}

// spend counts a statement among its caller's of the last minute, and returns when.
func (a *admission) spend(caller string, perMinute int) (time.Time, *failure.Error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	l, now := a.laneOf(caller), time.Now()
	if l.forget(now); len(l.recent) >= perMinute {
		wait := l.recent[len(l.recent)-perMinute].Add(time.Minute).Sub(now)
		return time.Time{}, failure.New(failure.QueryRejected, "You have reached your limit of %d queries per minute; try again in %s",
			perMinute, (wait + time.Second - 1).Truncate(time.Second))
	}
	l.recent = append(l.recent, now)
	return now, nil
}

func (a *admission) refund(caller string, spent time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	l := a.laneOf(caller)
	if i := slices.IndexFunc(l.recent, spent.Equal); i >= 0 {
		l.recent = slices.Delete(l.recent, i, i+1)
	}
}

func (l *lane) forget(now time.Time) {
	for len(l.recent) > 0 && now.Sub(l.recent[0]) >= time.Minute {
		l.recent = l.recent[1:]
	}
}
