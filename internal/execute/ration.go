package execute

import (
	"context"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/budget"
	"sluice/internal/failure"
)

// All callers write to one journal, and wait for each other's events. So each
// has a ration of long statements. Every refusal is recorded, but anyone who can
// sign in can be refused, so only a smaller ration of long refusals is recorded whole.
const (
	longStatementBytes = 4 << 10
	longRefusalBytes   = 8 << 10

	shortenedTextBytes = 1000
	shortenedTables    = 10
	shortenedNameBytes = 256
)

type rations struct{ statements, refusals *budget.Ration }

func newRations() rations {
	return rations{
		statements: budget.NewRation("audit journal, which is 8 MB of long statements a second", 8<<20, time.Second),
		refusals:   budget.NewRation("audit journal, which is 8 MB of long refusals an hour", 8<<20, time.Hour),
	}
}

// awaitText waits until the caller may have so many bytes of SQL recorded.
func (r rations) awaitText(ctx context.Context, caller budget.Caller, bytes int) *failure.Error {
	if bytes <= longStatementBytes {
		return nil
	}
	if err := r.statements.Spend(ctx, caller, bytes); err != nil {
		return failure.From(err)
	}
	return nil
}

// refusal returns the event to record for a refusal.
func (r rations) refusal(caller budget.Caller, whole *audit.Decision) *audit.Decision {
	line, _ := audit.Marshal(whole) // the journal reports a failure
	if len(line) <= longRefusalBytes || r.refusals.TrySpend(caller, len(line)) {
		return whole
	}
	d := *whole
	d.ShortenedFrom = len(line)
	for _, text := range []*string{&d.SQL, &d.PreparedSQL, &d.Reason, &d.Detail, &d.ResourceID, &d.Purpose} {
		*text = audit.Clip(*text, shortenedTextBytes)
	}
	d.RewrittenSQL, d.Functions, d.NulledFunctions, d.Lineage, d.Tested, d.Context, d.Tables = "", nil, nil, nil, audit.Sources{}, nil, nil
	for _, t := range whole.Tables[:min(len(whole.Tables), shortenedTables)] {
		d.Tables = append(d.Tables, audit.Table{Name: audit.Clip(t.Name, shortenedNameBytes)})
	}
	// A project's auditor may read an event about a table if all its tables are the project's, which could no longer be told.
	if d.ResourceID != whole.ResourceID || !slices.EqualFunc(d.Tables, whole.Tables, func(a, b audit.Table) bool { return a.Name == b.Name && b.CopiedFrom == nil }) {
		d.ResourceType = "query"
	}
	return &d
}
