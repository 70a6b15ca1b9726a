package execute

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"

	"sluice/internal/governance"
	"sluice/internal/upstream"
)

// Selection picks open queries: those that meet every field that is set.
type Selection struct {
	QueryID string             `json:"query_id,omitempty"` // or its request id
	Owner   governance.Grantee `json:"owner,omitempty"`
	Waiting *bool              `json:"waiting,omitempty"`
	// After is a Key. Limit keeps the first so many after it, and must be set.
	After string `json:"after,omitempty"`
	Limit int    `json:"limit"`
}

// Owner is whom the query runs as.
func (q Running) Owner() governance.Grantee { return governance.NewGrantee(q.SubjectType, q.SubjectID) }

// Key orders queries from the oldest.
func (q Running) Key() string { return fmt.Sprintf("%016x%s", q.Submitted.UnixMilli(), q.QueryID) }

// pick returns the selected queries in order, each once, without those whose request ids have ended.
func (s Selection) pick(all []Running, ended []string) (picked []Running) {
	done, latest := map[string]bool{}, map[string]upstream.Stats{}
	for _, id := range ended {
		done[id] = true
	}
	for _, q := range all {
		if q.Stats.ElapsedTimeMillis >= latest[q.RequestID].ElapsedTimeMillis {
			latest[q.RequestID] = q.Stats
		}
	}
	// Of the replicas that know a query, the one that admitted it has its text.
	slices.SortStableFunc(all, func(a, b Running) int {
		return cmp.Or(cmp.Compare(a.Submitted.UnixMilli(), b.Submitted.UnixMilli()), cmp.Compare(a.QueryID, b.QueryID), cmp.Compare(len(b.SQL), len(a.SQL)))
	})
	for _, q := range all {
		matches := (s.QueryID == "" || s.QueryID == q.QueryID || s.QueryID == q.RequestID) && (s.Owner == "" || s.Owner == q.Owner()) && (s.Waiting == nil || *s.Waiting == q.Waiting)
		if matches && !done[q.RequestID] && len(picked) < s.Limit && q.Key() > s.After {
			q.Stats = latest[q.RequestID]
			picked, done[q.RequestID] = append(picked, q), true
		}
	}
	return picked
}

// question is what one replica asks of another: its open queries, or that it stop one.
type question struct {
	List Selection `json:"list,omitzero"`
	Stop string    `json:"stop,omitempty"`
}

// OpenQueries returns the selected queries of all replicas, oldest first, and a
// sentence for each reason why some may be missing. An asker's calls take turns.
func (p *Pipeline) OpenQueries(ctx context.Context, asker string, s Selection) (open []Running, gaps []string) {
	if p.replicas == nil {
		return p.ownOpenQueries(ctx, s), nil
	}
	defer p.replicas.askers.wait(ctx, asker)()
	// A replica may answer before another has told of an end.
	told, gaps := p.gatherOpenQueries(ctx, s)
	open = s.pick(told, p.replicas.completions(ctx))
	if len(open) < s.Limit && len(s.pick(told, nil)) == s.Limit { // it must not pass for the last page
		told, gaps = p.gatherOpenQueries(ctx, s)
		open = s.pick(told, nil)
	}
	return open, gaps
}

func (p *Pipeline) gatherOpenQueries(ctx context.Context, s Selection) (open []Running, gaps []string) {
	open = p.ownOpenQueries(ctx, s)
	others, err := p.otherReplicas(ctx)
	var answers map[string][]byte
	if err == nil {
		answers, err = p.ask(ctx, question{List: s}, others...)
	}
	if err != nil {
		return open, []string{"the store cannot be read, so it is not known whether other replicas have queries"}
	}
	for _, name := range others {
		var theirs []Running
		if json.Unmarshal(answers[name], &theirs) != nil {
			gaps = append(gaps, fmt.Sprintf("replica %s did not answer, so the queries that only it has served are missing", name))
		}
		for _, q := range theirs {
			q.Holder = name
			open = append(open, q)
		}
	}
	return open, gaps
}

// ownOpenQueries first tells the others which queries have ended here, since they may still list them.
func (p *Pipeline) ownOpenQueries(ctx context.Context, s Selection) []Running {
	p.replicas.publishCompletions(ctx)
	return s.pick(p.Running(), p.replicas.completions(ctx))
}

func (p *Pipeline) otherReplicas(ctx context.Context) (names []string, err error) {
	all, err := p.replicas.records.Replicas(ctx)
	for _, r := range all {
		if r.Alive() && r.Name != p.journal.Status().Replica {
			names = append(names, r.Name)
		}
	}
	return names, err
}

func (p *Pipeline) ask(ctx context.Context, q question, replicas ...string) (map[string][]byte, error) {
	body, _ := json.Marshal(q) // it always has a JSON form
	return p.replicas.records.Ask(ctx, replicas, body)
}

// stopAt reports whether another replica has stopped a query.
func (p *Pipeline) stopAt(ctx context.Context, replica, queryID string) bool {
	if p.replicas == nil || replica == "" {
		return false
	}
	answers, _ := p.ask(ctx, question{Stop: queryID}, replica) // Trino is asked next
	return string(answers[replica]) == "true"
}

// answerReplicas serves the questions of OpenQueries and stopAt, until ctx ends.
func (p *Pipeline) answerReplicas(ctx context.Context) {
	p.replicas.records.Answer(ctx, p.journal.Status().Replica, func(ctx context.Context, body []byte) (answer []byte) {
		var q question
		switch {
		case json.Unmarshal(body, &q) != nil:
		case q.Stop != "":
			answer, _ = json.Marshal(p.Stop(ctx, q.Stop, "") == nil)
		default:
			answer, _ = json.Marshal(p.ownOpenQueries(ctx, q.List))
		}
		return answer
	})
}

// turns lets one call with each key go on at a time.
type turns struct{ busy sync.Map }

// wait returns when it is the call's turn, or ctx has ended.
func (t *turns) wait(ctx context.Context, key string) (release func()) {
	for own := make(chan struct{}); ; {
		ahead, taken := t.busy.LoadOrStore(key, own)
		if !taken {
			return func() { t.busy.Delete(key); close(own) }
		}
		select {
		case <-ahead.(chan struct{}):
		case <-ctx.Done():
			return func() {}
		}
	}
}
