package workflow

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
)

// Comparison is what a draft would change.
type Comparison struct {
	Meta
	Differences []Difference `json:"differences" nullable:"false"`
	Checked     bool         `json:"checked" doc:"It was tried on the policy in force, which takes a caller who may see all its rules."`
	// Failure is why applying it would fail, or why that is not known.
	Failure error `json:"-"`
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

// CompareDraft compares a revision, or with 0 the newest, with another or, with 0, with the policy in force.
func CompareDraft(c *Call, id string, revision, against int) (diff Comparison, err error) {
	kept, err := Revisions(c, id)
	if err != nil {
		return diff, err
	}
	d, _ := Drafts.Get(c.State, id)
	revision = cmp.Or(revision, d.Revision)
	for _, n := range []int{revision, cmp.Or(against, revision)} {
		if _, found := kept[revisionID(id, n)]; !found {
			return diff, NotFound("revision", strconv.Itoa(n))
		}
	}
	diff = Comparison{Meta: MetaOf(c.State, draftRecords, id), Differences: []Difference{}}
	if text := kept[revisionID(id, revision)].DraftText; against == 0 {
		err = diff.withPolicy(c, text)
	} else {
		diff.between(kept[revisionID(id, against)].Changes, text.Changes)
	}
	return diff, err
}

func (d *Comparison) between(before, after []DraftChange) {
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

func (d *Comparison) withPolicy(c *Call, text DraftText) error {
	d.Checked = true
	for _, change := range text.Changes {
		difference := Difference{Kind: change.Kind, ID: change.ID}
		if change.Value != nil {
			difference.After = change.Value
		}
		shown, err := change.visibleTo(c.Authorizer)
		if err != nil {
			return err
		}
		if shown {
			var version int64
			difference.Before, version = draftKinds[change.Kind].current(c.State, change.ID)
			difference.Outdated = change.Version != 0 && change.Version != version
		} else {
			difference.Hidden, d.Checked = true, false
		}
		d.Differences = append(d.Differences, difference)
	}
	if !d.Checked { // the mistakes would tell of the rules
		return nil
	}
	tried, err := text.try(c)
	c.Outcome.Warnings = slices.Concat(tried.Warnings, c.Describe(tried.Openings))
	// Seeing a project's rules is not knowing its tables: an auditor does not browse.
	if err == nil && c.Tier >= authz.Admin {
		err = c.verify(tried)
	}
	d.Failure = err
	return nil
}

// try returns what a draft would come to if it were applied now. It checks nobody's rights, so its caller must.
func (t DraftText) try(c *Call) (authz.Result, error) {
	approver := &identity.Principal{Name: "(whoever applies it)", Type: identity.User}
	if model := c.Snapshot().Model(); model != nil {
		approver.Scopes, _ = model.Scopes("modify")
	}
	return c.service.Changes.Try(c.Ctx, c.Snapshot(), authz.Actor{Caller: approver, Tier: authz.Ops, AcknowledgesOpenings: true}, t.edit)
}

// PolicyOfDraft returns the policy that a draft would make, for a caller who will read its mistakes and the text of its rules.
func PolicyOfDraft(c *Call, id string) (*policy.Snapshot, error) {
	d, err := Drafts.toRead(c, id)
	if err != nil {
		return nil, err
	}
	errHidden := authz.Refusef(authz.Forbidden, string(policy.ShowRules), "you can replay a draft only if you may see all the rules and custom masks that it names")
	if sees, err := d.visibleTo(c.Authorizer); err != nil || !sees && len(d.Changes) > 0 {
		return nil, cmp.Or(err, error(errHidden))
	}
	tried, err := d.try(c)
	if err != nil {
		return nil, err
	}
	hidden, err := c.HiddenMasks()
	for _, e := range tried.Edits {
		kind, isRule := draftKinds[e.Kind]
		if isRule && slices.ContainsFunc(kind.masksOf(tried.After.State(), e.ID), func(m governance.MaskRule) bool { return hidden(m.Mask) }) {
			return nil, errHidden
		}
	}
	return tried.After, err
}
