package conformance

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"sluice/internal/testbed"
)

// These run the tests for leaks through the PostgreSQL endpoint. TestTPCH goes
// through both endpoints itself, and the endpoint's own tests are in the folder postgres.

// Unless TRANSCRIPTS=all, it replays those in which the endpoint's own translation has the most to do.
func TestTranscriptsThroughPostgres(t *testing.T) {
	names := []string{"masks", "names", "session"}
	if os.Getenv("TRANSCRIPTS") == "all" {
		names = []string{"*"}
	}
	eachTranscript(t, func(t *testing.T, file, text string) {
		r := newReplay()
		r.viaPostgres, r.options.Postgres = true, true
		r.run(t, file, text)
	}, names...)
}

// otherMeaning matches the statements that the endpoint answers itself, and those
// whose answer the protocol has no place for: a count of refreshed rows, a
// position in another statement, or a query's id.
var otherMeaning = regexp.MustCompile(`^(DEALLOCATE|SET TIME ZONE|REFRESH|DESCRIBE OUTPUT)|\$last`)

// lostInTranslation reports whether an answer may differ from a transcript's. It is still searched for leaks.
func lostInTranslation(sql string, result *testbed.Result) bool {
	return otherMeaning.MatchString(sql) ||
		slices.ContainsFunc(result.Columns, func(c testbed.Column) bool { return c.Type == testbed.UnknownType })
}

// The copy is read through the endpoint too, without protections, so that values of every type compare.
func TestGeneratedQueriesThroughPostgres(t *testing.T) {
	seed, count, withRows := setting(t, "SEED", 1), setting(t, "CASES", 25), uint64(0)
	trial := newTrial(t, "", seed, casesPerPolicy, count) // from the first policy that is drawn
	trial.readers = func(role string) (_, _ *testbed.Client) {
		return trial.gateway.PostgresClient(t, "rita", role), trial.gateway.PostgresClient(t, "admin", "admin")
	}
	trial.run(t, func(v verdict) bool {
		if v.difference != "" {
			t.Errorf("case %d of seed %d: %s\n%s", v.number, seed, v.difference, v.SQL)
		}
		if v.outcome == someRows || v.outcome == capped || v.outcome == denied {
			withRows++
		}
		return true
	})
	if withRows < count/2 {
		t.Errorf("only %d of %d cases have rows or a refusal", withRows, count)
	}
}
