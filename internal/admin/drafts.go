package admin

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/store"
)

const (
	maxOpenDrafts = 50
	maxDraftBytes = 64 << 10
	keptRevisions = 20

	applied = "applied"
)

// DraftText is what a draft's author writes.
type DraftText struct {
	Name        string        `json:"name" minLength:"1" maxLength:"200"`
	Description string        `json:"description,omitempty" maxLength:"2000"`
	Changes     []DraftChange `json:"changes,omitempty" maxItems:"200"`
}

// DraftRevision is a draft's text as it was once saved.
type DraftRevision struct {
	DraftText
	Revision int                `json:"revision,omitempty" readOnly:"true"`
	SavedBy  governance.Grantee `json:"saved_by,omitempty" readOnly:"true"`
	Saved    time.Time          `json:"saved,omitzero" readOnly:"true"`
}

// StoredDraft is what the store keeps of a Draft.
type StoredDraft struct {
	DraftRevision
	Owner      governance.Grantee `json:"owner,omitempty" readOnly:"true"`
	Status     string             `json:"status,omitempty" readOnly:"true" enum:"open,applied"`
	CopiedFrom string             `json:"copied_from,omitempty" readOnly:"true"`
	AppliedBy  governance.Grantee `json:"applied_by,omitempty" readOnly:"true"`
	Applied    time.Time          `json:"applied,omitzero" readOnly:"true"`
}

// Draft is a set of changes to the policy, without effect until it is applied.
type Draft struct {
	Meta
	StoredDraft
	WaitsAs string `json:"waits_as,omitempty" readOnly:"true" doc:"The proposal whose approval would apply it."`
}

// revisions are by the draft's id, a slash and the number.
var revisions = store.DefineQuiet[DraftRevision]("draft_revision")

func revisionID(draft string, n int) string { return fmt.Sprintf("%s/%06d", draft, n) }

var draftRecords = store.Define[StoredDraft]("draft")

var drafts = owned[StoredDraft, Draft]{
	kind:   draftRecords,
	owner:  func(d StoredDraft) governance.Grantee { return d.Owner },
	status: func(_ store.View, _ string, d StoredDraft) string { return d.Status },
	shared: func(c *call, d StoredDraft) (bool, error) { return c.seesRulesOf(d.Changes) },
	view: func(c *call, meta Meta, d StoredDraft) Draft {
		draft := Draft{Meta: meta, StoredDraft: d}
		for id, p := range authz.Proposals.All(c.state) {
			if slices.ContainsFunc(p.Edits, func(e store.Edit) bool {
				return e.Kind == draftRecords.Name() && e.ID == meta.ID && e.Version == meta.Version
			}) {
				draft.WaitsAs = id
			}
		}
		return draft
	},
	cleanUp: func(tx *store.Tx, id string) {
		for revision := range revisions.Range(tx.Before(), id+"/", "") {
			revisions.Delete(tx, revision)
		}
	},
}

func (a *API) draftRoutes() {
	drafts.routes(a, "/api/drafts")
	handle(a, "POST /api/drafts", "Create a draft", signedIn, func(c *call, in *struct{ Body Draft }) (Draft, error) {
		return c.createDraft(in.Body.DraftText, "")
	}, creates)
	handle(a, "POST /api/drafts/{id}/copy", "Copy a draft", signedIn, func(c *call, in *Ref) (Draft, error) {
		original, err := drafts.toRead(c, in.ID)
		if err != nil {
			return Draft{}, err
		}
		return c.createDraft(original.DraftText, in.ID)
	}, creates)
	handle(a, "PUT /api/drafts/{id}", "Change a draft", signedIn, changeDraft)
	handle(a, "GET /api/drafts/{id}/versions", "List a draft's revisions", signedIn, listRevisions)
	handle(a, "GET /api/drafts/{id}/diff", "Compare a draft", signedIn, diffDraft)
	handle(a, "POST /api/drafts/{id}/apply", "Apply a draft", admins, applyDraft)
}

func (c *call) createDraft(text DraftText, copiedFrom string) (Draft, error) {
	if err := text.normalize(); err != nil {
		return Draft{}, err
	}
	id := newID()
	err := c.apply("draft.create", "", func(ch *authz.Change) error {
		d := StoredDraft{Owner: ch.Self(), Status: "open", CopiedFrom: copiedFrom}
		d.revise(ch, id, text)
		return drafts.add(ch, id, d, maxOpenDrafts, applied)
	})
	if err != nil {
		return Draft{}, err
	}
	return drafts.show(c, id)
}

func (d *StoredDraft) revise(ch *authz.Change, id string, text DraftText) {
	d.DraftRevision = DraftRevision{text, d.Revision + 1, ch.Self(), now()}
	revisions.Put(ch.Tx, revisionID(id, d.Revision), d.DraftRevision)
	revisions.Delete(ch.Tx, revisionID(id, d.Revision-keptRevisions))
}

// openDraft returns a draft to change or apply, if it is still the version that the caller saw.
func openDraft(ch *authz.Change, id string, match Match, version int64) (StoredDraft, error) {
	d, err := drafts.toChange(ch, id)
	if err == nil && d.Status == applied {
		err = authz.Refusef(authz.Conflict, "status", "the draft has been applied; copy it to go on from it")
	}
	return d, cmp.Or(err, checkVersion(ch.Tx, draftRecords, id, match, version))
}

func changeDraft(c *call, in *Update[Draft]) (Draft, error) {
	text := in.Body.DraftText
	if err := text.normalize(); err != nil {
		return Draft{}, err
	}
	err := c.apply("draft.change", in.Reason, func(ch *authz.Change) error {
		d, err := openDraft(ch, in.ID, in.Match, in.Body.Version)
		if err == nil {
			d.revise(ch, in.ID, text)
			draftRecords.Put(ch.Tx, in.ID, d)
		}
		return err
	})
	if err != nil {
		return Draft{}, err
	}
	return drafts.show(c, in.ID)
}

// readsRevision holds each revision to the same test, since an earlier one may be about other rules.
func (c *call) readsRevision(d StoredDraft, r DraftRevision) (bool, error) {
	d.DraftRevision = r
	return drafts.readable(c, d)
}

func listRevisions(c *call, in *struct {
	Ref
	Paging
},
) (Page[DraftRevision], error) {
	d, err := drafts.toRead(c, in.ID)
	if err != nil {
		return Page[DraftRevision]{}, err
	}
	return pageOf(in.Paging, revisions.Range(c.state, in.ID+"/", ""), func(_ string, r DraftRevision) (*DraftRevision, error) {
		if readable, err := c.readsRevision(d, r); !readable {
			return nil, err
		}
		return &r, nil
	})
}

// Reviewed is the input that says which version of a draft is meant.
type Reviewed struct {
	Version int64 `json:"version,omitempty" minimum:"0" doc:"The one that was read; here or in If-Match."`
}

// applyDraft needs a version, or the draft's owner could change it after its
// review. It is marked in the same change, so under two_person it stays open
// until the proposal is approved.
func applyDraft(c *call, in *Update[*Reviewed]) (Draft, error) {
	err := c.applyRules("draft.apply", in.Reason, func(ch *authz.Change) error {
		d, err := openDraft(ch, in.ID, in.Match, cmp.Or(in.Body, &Reviewed{}).Version)
		if err != nil {
			return err
		}
		d.Status, d.AppliedBy, d.Applied = applied, ch.Self(), now()
		draftRecords.Put(ch.Tx, in.ID, d)
		return d.edit(ch)
	})
	if err != nil {
		return Draft{}, err
	}
	c.state = c.api.Store.State()
	return drafts.show(c, in.ID)
}
