package whatif

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/budget"
	"sluice/internal/plan"
	"sluice/internal/policy"
)

// Report says who would lose or gain what under a candidate policy.
type Report struct {
	LiveRevision      string `json:"live_revision"`
	CandidateRevision string `json:"candidate_revision"`
	// Replayed counts the statements that were decided under both, and Changed those that differ.
	Replayed int `json:"replayed"`
	Changed  int `json:"changed"`
	// PassedOver counts the other decisions, by the reason.
	PassedOver map[string]int `json:"passed_over"`
	// Impacts has the gains first, since those are what could leak.
	Impacts []Impact `json:"impacts"`
	// Gaps has a sentence for each reason why the report may be partial.
	Gaps []string `json:"gaps"`
}

// Impact is one difference for one subject.
type Impact struct {
	SubjectID   string `json:"subject_id"`
	SubjectType string `json:"subject_type"`
	audit.Difference
	Statements int `json:"statements"`
	// Last, RequestID and the start of SQL are of the newest of those statements.
	Last      time.Time `json:"last"`
	RequestID string    `json:"request_id"`
	SQL       string    `json:"sql"`
}

const (
	// maxImpacts bounds a report, whatever the size of the journal.
	maxImpacts = 10_000
	sqlBytes   = 500
)

// Replay decides every statement that a search finds under both policies. The
// report holds policy text and others' statements: it is for auditors.
func Replay(ctx context.Context, planner *plan.Planner, live, candidate *policy.Snapshot, matches *search.Search) (*Report, error) {
	return policyPair{planner, live, candidate}.replay(ctx, matches, matches.All(ctx))
}

func (t policyPair) replay(ctx context.Context, matches *search.Search, events iter.Seq2[*search.Found, error]) (*Report, error) {
	r := &replaying{
		policyPair: t, placeholders: placeholderClaims(t.live, t.candidate), impacts: map[impactKey]*Impact{},
		report: Report{
			LiveRevision: t.live.Revision(), CandidateRevision: t.candidate.Revision(),
			PassedOver: map[string]int{}, Impacts: []Impact{}, Gaps: []string{},
		},
	}
	parallel := runtime.GOMAXPROCS(0)
	if _, inGateway := budget.CallerOf(ctx); inGateway {
		parallel = 1 // a job has one processor, and the memory for one statement
	}
	queue := make(chan *search.Found, 64)
	var workers sync.WaitGroup
	for range parallel {
		workers.Go(func() {
			for found := range queue {
				r.replayOne(ctx, found)
			}
		})
	}
	var failed error
	for found, err := range events {
		if failed = cmp.Or(err, ctx.Err()); failed != nil {
			break
		}
		if found.Event == audit.KindDecision {
			queue <- found
		}
	}
	close(queue)
	workers.Wait()
	// A plan that was cut short or had no memory is a refusal, and would pass for a loss.
	if failed = cmp.Or(failed, ctx.Err(), budget.Compute(ctx)); failed != nil {
		return nil, failed
	}
	r.report.Gaps = append(r.report.Gaps, matches.Gaps()...)
	return r.conclude(), nil
}

type impactKey struct {
	subjectID, subjectType string
	effect, what, resource string
}

// replaying is a report in the making.
type replaying struct {
	policyPair
	placeholders map[string]any

	mu       sync.Mutex
	report   Report
	impacts  map[impactKey]*Impact
	overflow bool
}

func (r *replaying) replayOne(ctx context.Context, found *search.Found) {
	e, differences, whyNot := r.differencesOf(ctx, found)
	r.mu.Lock()
	defer r.mu.Unlock()
	if whyNot != "" {
		r.report.PassedOver[whyNot]++
		return
	}
	if r.report.Replayed++; len(differences) > 0 {
		r.report.Changed++
	}
	for _, d := range differences {
		key := impactKey{e.SubjectID, e.SubjectType, d.Effect, d.What, d.Resource}
		impact := r.impacts[key]
		if impact == nil && len(r.impacts) == maxImpacts {
			r.overflow = true
			continue
		} else if impact == nil {
			impact = &Impact{SubjectID: e.SubjectID, SubjectType: e.SubjectType}
			r.impacts[key] = impact
		}
		if impact.Statements++; found.Timestamp.After(impact.Last) {
			sql := cmp.Or(e.PreparedSQL, e.SQL)
			impact.Difference, impact.Last, impact.RequestID = d, found.Timestamp, e.RequestID
			impact.SQL = strings.ToValidUTF8(strings.Clone(sql[:min(len(sql), sqlBytes)]), "")
		}
	}
}

func (r *replaying) differencesOf(ctx context.Context, found *search.Found) (e *search.Fields, differences []audit.Difference, whyNot string) {
	if budget.Compute(ctx) != nil {
		return nil, nil, "the report has failed"
	}
	e, err := found.Fields()
	if err != nil {
		return nil, nil, "the event cannot be read"
	}
	s, whyNot := recorded(e, r.placeholders)
	if whyNot == "" {
		differences, whyNot = r.run(ctx, s)
	}
	return e, differences, whyNot
}

var effectOrder = map[string]int{Gains: 0, Changes: 1, Loses: 2}

func (r *replaying) conclude() *Report {
	for _, impact := range slices.SortedFunc(maps.Values(r.impacts), func(a, b *Impact) int {
		return cmp.Or(effectOrder[a.Effect]-effectOrder[b.Effect], cmp.Compare(a.SubjectID, b.SubjectID),
			cmp.Compare(a.SubjectType, b.SubjectType), cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.What, b.What))
	}) {
		r.report.Impacts = append(r.report.Impacts, *impact)
	}
	if r.overflow {
		r.report.Gaps = append(r.report.Gaps, "there are more differences than a report lists; narrow it by user or table")
	}
	if regoReadsClaims(r.live, r.candidate) {
		r.report.Gaps = append(r.report.Gaps, "the Rego reads claims, of which events hold only those in audit.claims")
	}
	return &r.report
}
