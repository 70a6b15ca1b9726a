package workflow

import (
	"fmt"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/store"
)

func TestManyTagsAreSharedOutAmongDrafts(t *testing.T) {
	for _, try := range []struct{ tags, evidence, drafts int }{{0, 10, 0}, {200, 10, 1}, {201, 10, 2}, {100, 1000, 2}, {10_001, 10, -1}} {
		tags := make([]store.Tag, try.tags)
		for i := range tags {
			tags[i] = store.Tag{Tag: "PII", On: fmt.Sprint("lake.crm.people.c", i), Evidence: strings.Repeat("e", try.evidence)}
		}
		tx := store.Begin(store.NewState())
		tx.Event = audit.AdminChange{Subject: audit.Subject{SubjectType: "command", SubjectID: "root"}}
		ids, err := DraftTags(tx, "found", "", tags)
		if try.drafts < 0 {
			if err == nil || len(tx.Edits()) > 0 {
				t.Errorf("%+v: got %v and %d edits, want a refusal", try, err, len(tx.Edits()))
			}
			continue
		}
		drafted := 0
		for _, d := range draftRecords.All(tx) {
			drafted += len(d.Changes)
		}
		if err != nil || len(ids) != try.drafts || drafted != try.tags {
			t.Errorf("%+v: got %d drafts of %d tags, and %v", try, len(ids), drafted, err)
		}
	}
}
