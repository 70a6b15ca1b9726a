package admin

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"sluice/internal/authz"
)

// Comparison is the input of a diff.
type Comparison struct {
	Ref
	Revision int `query:"revision" minimum:"0" doc:"The newest by default."`
	Against  int `query:"against" minimum:"0" doc:"Another revision. By default it is compared with the policy in force."`
}

// Diff is what a draft would change.
type Diff struct {
	Meta
	Differences []Difference `json:"differences" nullable:"false"`
	Checked     bool         `json:"checked" doc:"It was tried on the policy in force, which takes a caller who may see all its rules."`
	Refusal     *Problem     `json:"refusal,omitempty" doc:"Why applying it would fail."`
}

// Difference is what becomes of one record or, between revisions, of one of the draft's changes.
type Difference struct {
	Kind     string `json:"kind"`
	ID       string `json:"id"`
	Before   any    `json:"before,omitempty"`
	After    any    `json:"after,omitempty"`
	Hidden   bool   `json:"hidden,omitempty" doc:"The caller may not see whether there is such a record now."`
	Outdated bool   `json:"outdated,omitempty" doc:"The record has another version than the draft expects."`
}

func diffDraft(c *call, in *Comparison) (diff Diff, err error) {
	d, err := drafts.toRead(c, in.ID)
	if err != nil {
		return diff, err
	}
	diff = Diff{Meta: metaOf(c.state, draftRecords, in.ID), Differences: []Difference{}}
	text, err := c.revision(in.ID, d, cmp.Or(in.Revision, d.Revision))
	if err != nil {
		return diff, err
	}
	if in.Against == 0 {
		return diff, c.compareWithPolicy(&diff, text)
	}
	older, err := c.revision(in.ID, d, in.Against)
	diff.compare(older.Changes, text.Changes)
	return diff, err
}

func (c *call) revision(id string, d StoredDraft, n int) (DraftText, error) {
	if r, kept := revisions.Get(c.state, revisionID(id, n)); kept {
		if readable, err := c.readsRevision(d, r); readable || err != nil {
			return r.DraftText, err
		}
	}
	return DraftText{}, notFound("revision", strconv.Itoa(n))
}

func (d *Diff) compare(before, after []DraftChange) {
	place := func(in []DraftChange, c DraftChange) int {
		return slices.IndexFunc(in, func(other DraftChange) bool { return other.Kind == c.Kind && other.ID == c.ID })
	}
	for _, old := range before {
		if i := place(after, old); i < 0 {
			d.Differences = append(d.Differences, Difference{Kind: old.Kind, ID: old.ID, Before: old})
		} else if after[i].Version != old.Version || !bytes.Equal(after[i].Value, old.Value) {
			d.Differences = append(d.Differences, Difference{Kind: old.Kind, ID: old.ID, Before: old, After: after[i]})
		}
	}
	for _, added := range after {
		if place(before, added) < 0 {
			d.Differences = append(d.Differences, Difference{Kind: added.Kind, ID: added.ID, After: added})
		}
	}
}

func (c *call) compareWithPolicy(diff *Diff, text DraftText) error {
	diff.Checked = true
	for _, change := range text.Changes {
		kind, difference := draftKinds[change.Kind], Difference{Kind: change.Kind, ID: change.ID}
		if change.Value != nil {
			difference.After = change.Value
		}
		shown, err := kind.shown(c.Authorizer, change)
		if err != nil {
			return err
		}
		if shown {
			var version int64
			difference.Before, version = kind.current(c.state, change.ID)
			difference.Outdated = change.Version != 0 && change.Version != version
		} else {
			difference.Hidden, diff.Checked = true, false
		}
		diff.Differences = append(diff.Differences, difference)
	}
	if !diff.Checked { // the mistakes would tell of the rules
		return nil
	}
	tried, err := c.api.Preview(c.ctx, c.Snapshot(), text)
	c.outcome.Warnings = slices.Concat(tried.Warnings, c.Describe(tried.Openings))
	// Seeing a project's rules is not knowing its tables: an auditor does not browse.
	if err == nil && c.Tier >= authz.Admin {
		err = c.verify(tried)
	}
	if no, fault := refused(err); !no {
		return fault
	}
	diff.Refusal = describe(err)
	return nil
}
