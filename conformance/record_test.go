package conformance

import (
	"cmp"
	"database/sql"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/plan/plantest"
	"sluice/internal/store"
	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

var record = flag.Bool("record", false, "write the transcripts' statements, and all that their plans depend on, for TestGoldenPlans; use -parallel 1")

// recorder turns the replay of a transcript into a script of package plantest.
type recorder struct {
	player   *plantest.Player
	sessions map[string]string
	sequence int64           // of the store's last change that was recorded
	stored   map[string]bool // by kind and id
}

// startRecording also creates the schemas, under names that are the same each time.
func (r *replay) startRecording(t *testing.T, file, text string) {
	for placeholder, catalog := range schemasOf(text) {
		name := "t_" + placeholder[1:]
		createTables(t, "CREATE SCHEMA "+catalog+"."+name)
		r.schemas[placeholder] = name
	}
	r.recorder = &recorder{player: plantest.NewPlayer(t, testbed.Trino(t)), sessions: map[string]string{}, stored: map[string]bool{}}
	settings := regexp.MustCompile(`(?m)^[|~] .*\n`).FindAllString(r.bind(text), -1)
	r.recorder.player.Play("# Recorded from conformance/" + file + ".\n\n" + strings.Join(settings, ""))
	t.Cleanup(func() {
		name := strings.TrimSuffix(filepath.Base(file), ".transcript") + ".plans"
		noError(t, os.WriteFile(filepath.Join("../internal/plan/testdata/plans", name), []byte(r.recorder.player.Script()), 0o600))
	})
}

var changesNothing = regexp.MustCompile(`(?i)^(SELECT|TABLE|WITH|SHOW|DESCRIBE)\b`)

// step is called before a statement runs.
func (rec *recorder) step(t *testing.T, gateway *testbed.Gateway, user string, client *testbed.Client, statement string) {
	if user != "trino" {
		script := "\n" + rec.storeChanges(t, gateway)
		session := plantest.Brief(upstream.Session{
			User: user, Catalog: client.Catalog, Schema: client.Schema, Path: client.Path, TransactionID: cmp.Or(client.Transaction, upstream.NoTransaction),
			Properties: client.Properties, Prepared: client.Prepared,
		})
		if session != rec.sessions[user] {
			rec.sessions[user] = session
			script += fmt.Sprintln("session", user, session)
		}
		rec.player.Play(script + user + "> " + strings.ReplaceAll(statement, "\n", "\n... ") + "\n")
	}
	if !changesNothing.MatchString(statement) {
		rec.player.TrinoChanged()
	}
}

func (rec *recorder) storeChanges(t *testing.T, gateway *testbed.Gateway) string {
	db, err := sql.Open("sqlite", gateway.Path("data/store.db"))
	noError(t, err)
	defer db.Close()
	rows, err := db.QueryContext(t.Context(), "SELECT kind, id, sequence, body FROM sluice_records WHERE sequence > $1 ORDER BY 3, 1, 2", rec.sequence)
	noError(t, err)
	defer rows.Close()
	var lines strings.Builder
	for rows.Next() {
		var edit store.Edit
		noError(t, rows.Scan(&edit.Kind, &edit.ID, &rec.sequence, (*[]byte)(&edit.Value)))
		if key := edit.Kind + " " + edit.ID; edit.Value != nil || rec.stored[key] {
			rec.stored[key] = true
			fmt.Fprintln(&lines, "store", plantest.JSON(edit))
		}
	}
	noError(t, rows.Err())
	return lines.String()
}
