package workflow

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

// Drafts can be read by whoever may see all the rules that they are about.
var Drafts = Owned[StoredDraft, Draft]{
	Kind: draftRecords, limit: 50, decided: []string{applied},
	owner:  func(d StoredDraft) governance.Grantee { return d.Owner },
	status: func(_ store.View, _ string, d StoredDraft) string { return d.Status },
	shared: func(c *Call, d StoredDraft) (bool, error) { return d.visibleTo(c.Authorizer) },
	view: func(c *Call, meta Meta, d StoredDraft) Draft {
		draft := Draft{Meta: meta, StoredDraft: d}
		for id, p := range authz.Proposals.All(c.State) {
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

// CreateDraft stores a new draft. copiedFrom may be "".
func CreateDraft(c *Call, text DraftText, copiedFrom string) (Draft, error) {
	if err := text.normalize(); err != nil {
		return Draft{}, err
	}
	id := NewID()
	return Drafts.save(c, id, "create", "", func(ch *authz.Change) error {
		d := StoredDraft{Owner: ch.Self(), Status: "open", CopiedFrom: copiedFrom}
		d.revise(ch.Tx, ch.Self(), id, text)
		return Drafts.add(ch, id, d)
	})
}

func (d *StoredDraft) revise(tx *store.Tx, by governance.Grantee, id string, text DraftText) {
	d.DraftRevision = DraftRevision{text, d.Revision + 1, by, Now()}
	revisions.Put(tx, revisionID(id, d.Revision), d.DraftRevision)
	revisions.Delete(tx, revisionID(id, d.Revision-keptRevisions))
}

// openDraft returns a draft to change or apply, if it is still the version that the caller saw.
func openDraft(ch *authz.Change, id string, expected Expected) (StoredDraft, error) {
	d, err := Drafts.toChange(ch, id)
	if err == nil && d.Status == applied {
		err = authz.Refusef(authz.Conflict, "status", "the draft has been applied; to change it further, make a copy")
	}
	return d, cmp.Or(err, CheckVersion(ch.Tx, draftRecords, id, expected))
}

// ChangeDraft saves a new revision.
func ChangeDraft(c *Call, id string, text DraftText, reason string, expected Expected) (Draft, error) {
	if err := text.normalize(); err != nil {
		return Draft{}, err
	}
	return Drafts.save(c, id, "change", reason, func(ch *authz.Change) error {
		d, err := openDraft(ch, id, expected)
		if err == nil {
			d.revise(ch.Tx, ch.Self(), id, text)
			draftRecords.Put(ch.Tx, id, d)
		}
		return err
	})
}

// ApplyDraft needs a version, or the draft's owner could change it after its
// review. It is marked in the same change, so under two_person it stays open
// until the proposal is approved.
func ApplyDraft(c *Call, id, reason string, expected Expected) (Draft, error) {
	err := c.ApplyRules("draft.apply", reason, func(ch *authz.Change) error {
		d, err := openDraft(ch, id, expected)
		if err != nil {
			return err
		}
		d.Status, d.AppliedBy, d.Applied = applied, ch.Self(), Now()
		draftRecords.Put(ch.Tx, id, d)
		return d.edit(ch)
	})
	if err != nil {
		return Draft{}, err
	}
	c.State = c.service.Store.State()
	return Drafts.Read(c, id)
}

// Revisions returns those of a draft that the caller may read, by an id that sorts as they do.
// It holds each to the same test as the draft, since an earlier one may be about other rules.
func Revisions(c *Call, id string) (map[string]DraftRevision, error) {
	d, err := Drafts.toRead(c, id)
	if err != nil {
		return nil, err
	}
	shown := map[string]DraftRevision{}
	for key, r := range revisions.Range(c.State, id+"/", "") {
		d.DraftRevision = r
		if readable, err := Drafts.readable(c, d); err != nil {
			return nil, err
		} else if readable {
			shown[key] = r
		}
	}
	return shown, nil
}
