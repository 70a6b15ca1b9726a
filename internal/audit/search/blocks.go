package search

import (
	"reflect"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/schema"
)

// blocks returns those of a compressed segment that must be read. It may return
// too many, since each line is still tested, and must never return too few.
func (f *filter) blocks(s *journal.Summary) journal.Blocks {
	if f.near != nil {
		return f.near(s)
	}
	if f.count != nil && f.count(s) {
		return 0
	}
	blocks := f.table.blocks(s)
	if last := len(f.column) - 1; last > 0 {
		blocks &= f.column[:last].blocks(s)
	}
	if f.User != "" {
		blocks &= s.With(journal.UserKey(f.User))
	}
	if f.Purpose != "" {
		blocks &= s.With(journal.PurposeKey(f.Purpose))
	}
	if f.Outcome == Denied {
		blocks &= s.WithDenials()
	}
	var ofKinds, readable journal.Blocks
	for _, kind := range f.Kinds {
		ofKinds |= s.With(journal.KindKey(kind))
	}
	if len(f.Kinds) > 0 {
		blocks &= ofKinds
	}
	if f.Own != nil {
		readable = s.With(journal.UserKey(f.Own.SubjectID))
	}
	for _, audited := range f.Audits {
		readable |= pattern(schema.SplitName(audited)).blocks(s)
	}
	if f.Own != nil || f.Audits != nil {
		blocks &= readable
	}
	return blocks
}

// blocks returns those that may have a table that matches, by each run of parts without a *.
func (p pattern) blocks(s *journal.Summary) journal.Blocks {
	blocks, from := journal.AllBlocks, 0
	for to := 0; to <= len(p); to++ {
		if to < len(p) && !strings.Contains(p[to], "*") {
			continue
		}
		if from < to {
			blocks &= s.With(journal.TableKey(p[from:to], len(p)-to))
		}
		from = to + 1
	}
	return blocks
}

// countedBy returns the key under which summaries count the decisions that match, if there is one.
func (f *filter) countedBy() (key journal.Key, ok bool) {
	rest := Query{Kinds: f.Kinds, Outcome: f.Outcome, Since: f.Since, Until: f.Until}
	switch {
	case f.Own != nil && len(f.Audits) == 0:
		key, rest.Own, rest.Audits = journal.SubjectKey(f.Own.Issuer, f.Own.SubjectType, f.Own.SubjectID), f.Own, f.Audits
	case f.User != "":
		key, rest.User = journal.UserKey(f.User), f.User
	}
	return key, reflect.DeepEqual(rest, f.Query) && (len(f.Kinds) == 0 || slices.Contains(f.Kinds, audit.KindDecision))
}
