package workflow

import (
	"encoding/json"
	"fmt"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/store"
)

const (
	maxDraftChanges = 200
	// maxNameRunes leaves room in a draft's name for the number of its part.
	maxNameRunes = 180
)

// DraftTags stores the tags that the store lacks as drafts, as many as their limits take, and returns
// the ids. It is for a command, which has no tier: the owner is the author of the transaction.
func DraftTags(tx *store.Tx, name, description string, tags []store.Tag) (ids []string, err error) {
	parts := splitChanges(newTags(tx, tags))
	owner := governance.Grantee(tx.Event.SubjectType + ":" + tx.Event.SubjectID)
	open := 0
	for _, other := range draftRecords.All(tx) {
		if other.Owner == owner && other.Status != applied {
			open++
		}
	}
	if open+len(parts) > Drafts.limit {
		return nil, fmt.Errorf("it takes %d drafts, and %s has %d open of at most %d; apply or delete some, or name fewer tables", len(parts), owner, open, Drafts.limit)
	}
	for i, changes := range parts {
		text := DraftText{Name: fmt.Sprintf("%.*s", maxNameRunes, name), Description: description, Changes: changes}
		if len(parts) > 1 {
			text.Name += fmt.Sprintf(" (%d of %d)", i+1, len(parts))
		}
		if err := text.normalize(); err != nil {
			return nil, err
		}
		id, d := NewID(), StoredDraft{Owner: owner, Status: "open"}
		d.revise(tx, owner, id, text)
		draftRecords.Put(tx, id, d)
		ids = append(ids, id)
	}
	return ids, nil
}

func newTags(v store.View, tags []store.Tag) (changes []DraftChange) {
	stored := map[[2]string]bool{}
	for _, t := range store.Tags.All(v) {
		stored[[2]string{strings.ToLower(t.Tag), t.On}] = true
	}
	for _, t := range tags {
		if !stored[[2]string{strings.ToLower(t.Tag), t.On}] {
			value, _ := json.Marshal(t) // it has only strings
			changes = append(changes, DraftChange{Kind: store.Tags.Name(), ID: NewID(), Value: value})
		}
	}
	return changes
}

func splitChanges(changes []DraftChange) (parts [][]DraftChange) {
	size := 0
	for _, change := range changes {
		own := len(change.ID) + len(change.Value)
		if parts == nil || len(parts[len(parts)-1]) == maxDraftChanges || size+own > maxDraftBytes {
			parts, size = append(parts, nil), 0
		}
		parts[len(parts)-1], size = append(parts[len(parts)-1], change), size+own
	}
	return parts
}
