package plan_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/plan"
	"sluice/internal/plan/plantest"
)

var update = flag.Bool("update", false, "write the plans into testdata/plans, with missing answers from the Trino at TRINO_URL")

// TestGoldenPlans pins the plan of each statement of the transcripts and the TPC
// queries. Package plantest has the format of the files.
func TestGoldenPlans(t *testing.T) {
	files, err := filepath.Glob("testdata/plans/*.plans")
	if len(files) == 0 {
		t.Fatal("there are no plans", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".plans"), func(t *testing.T) {
			t.Parallel()
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			trino := ""
			if *update {
				trino = os.Getenv("TRINO_URL")
			}
			player := plantest.NewPlayer(t, trino)
			player.Describe = describe
			player.Play(string(want))
			if !*update {
				reportFirstDifference(t, file, player.Script(), string(want))
			} else if err := os.WriteFile(file, []byte(player.Script()), 0o600); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func reportFirstDifference(t *testing.T, file, got, want string) {
	gotLines, wantLines := strings.Split(got+"(the end)", "\n"), strings.Split(want+"(the end)", "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("%s:%d:\n got: %s\nwant: %s\nRun with -update, and read the diff: it may be a leak.", file, i+1, gotLines[i], wantLines[i])
		}
	}
}

// describe gives digests for what holds the text of the corpus, which is no part of this repository.
func describe(planned *plan.Plan, fromCorpus bool) (lines []string) {
	add := func(name, value string) {
		if fromCorpus && (name == "sql" || name == "held back" || name == "event") && value != "" {
			value = fmt.Sprintf("%d bytes, %.8x", len(value), sha256.Sum256([]byte(value)))
		}
		if value != "" && value != "{}" {
			lines = append(lines, name+": "+value)
		}
	}
	if refusal := planned.Refusal; refusal != nil {
		add("refusal", refusal.Code.Name+": "+refusal.Error())
	} else {
		add("sql", planned.SQL)
		add("session", plantest.Brief(planned.Session))
		add("limits", plantest.Brief(planned.Limits))
		add("held back", strings.Join(planned.HeldBack, "; "))
		if planned.Fenced {
			add("fenced", "yes")
		}
		add("internals", plantest.Brief(internals(planned)))
	}
	for _, warning := range planned.Warnings {
		add("warning", warning)
	}
	add("event", plantest.Brief(withoutRepeats(planned)))
	return lines
}

// withoutRepeats returns the audit event without what varies from run to run, or stands in the lines above it.
func withoutRepeats(planned *plan.Plan) audit.Decision {
	event := planned.Decision
	event.Subject, event.Groups, event.Policy, event.PolicyRevision, event.LatencyMS, event.Cached = audit.Subject{}, nil, "", "", 0, false
	if event.Context == nil || !event.Context.Blanked {
		event.SQL = ""
	}
	if event.RewrittenSQL == planned.SQL {
		event.RewrittenSQL = ""
	}
	if planned.Refusal != nil && event.Reason == planned.Refusal.Error() {
		event.Reason = ""
	}
	return event
}

// internals returns the parts of a plan that only the pipeline reads. What goes
// into links is given in its encoding, which other releases must be able to read.
func internals(planned *plan.Plan) map[string]any {
	digest := func(encoded []byte) []byte {
		sum := sha256.Sum256(encoded)
		return sum[:6]
	}
	parts := map[string]any{
		"Trail": digest(planned.Response.Encode()), "Effect": planned.Effect,
		"ChangesRights": planned.Change != nil, "Repeatable": planned.Repeatable, "Urgent": planned.Urgent,
	}
	if planned.Footprint != nil {
		parts["Footprint"] = digest(planned.Footprint.Encode())
	}
	return parts
}
