package conformance

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

var update = flag.Bool("update", false, "write what Trino answers into the transcripts")

// TestTranscripts replays testdata/*.transcript. In such a file:
//
//	| text       is a line of governance.yaml
//	~ text       is a line of gateway.yaml
//	ann> SQL     runs as ann, of the group ann; the indented lines below are her answer
//	ann>> SQL    also shows the columns
//	ann? SQL     leaves the rows out
//	ann= SQL     must answer as it does in the schema $copy, straight on Trino
//	trino> SQL   runs straight on Trino
//
// $mem, $copy and $other are schemas in memory, and $ice is one in iceberg.
// Sessions start in $mem. $last is the id of the query before.
//
// What is hidden holds the word "secret" or the digits 777123, and so do the
// policies' expressions. Whatever a transcript says, only admin may receive those.
func TestTranscripts(t *testing.T) {
	eachTranscript(t, func(t *testing.T, file, text string) {
		replayed := newReplay(t).run(t, file, text)
		if *update {
			noError(t, os.WriteFile(file, []byte(replayed), 0o600))
		}
	}, "*")
}

// eachTranscript runs a parallel subtest for each transcript whose name fits one of the patterns.
func eachTranscript(t *testing.T, test func(t *testing.T, file, text string), patterns ...string) {
	for _, pattern := range patterns {
		files, err := filepath.Glob("testdata/" + pattern + ".transcript")
		if len(files) == 0 {
			t.Fatal("there is no transcript", pattern, err)
		}
		for _, file := range files {
			t.Run(strings.TrimSuffix(filepath.Base(file), ".transcript"), func(t *testing.T) {
				t.Parallel()
				text, err := os.ReadFile(file)
				noError(t, err)
				test(t, file, string(text))
			})
		}
	}
}

type replay struct {
	schemas  map[string]string // by placeholder
	options  testbed.GatewayOptions
	gateway  *testbed.Gateway
	sessions map[string]*testbed.Client
	last     string

	viaPostgres       bool
	lostInTranslation bool // the last answer came through that door, and cannot be put back into Trino's form
}

func newReplay(t *testing.T) *replay {
	return &replay{sessions: map[string]*testbed.Client{}, schemas: map[string]string{
		"$mem": testbed.Schema(t, "memory"), "$copy": testbed.Schema(t, "memory"),
		"$other": testbed.Schema(t, "memory"), "$ice": testbed.Schema(t, "iceberg"),
	}}
}

var (
	// A step is a line that starts with a prompt, with its continuations and its answer.
	step     = regexp.MustCompile(`(?m)^(\w+)(>>|[>?=]) (.*(?:\n\.\.\. .*)*)\n((?:  .*\n)*)`)
	variable = regexp.MustCompile(`\b[0-9a-f]{64}\b|\b\d{8}_\d{6}_\d{5}_\w{5}\b`)
	hidden   = regexp.MustCompile(`(?i).{0,60}(secret|777123).{0,60}`)
	ordered  = regexp.MustCompile(`^(SHOW|DESCRIBE)|ORDER BY [^)]*$`)
)

// run checks each step, and returns the transcript as it came out.
func (r *replay) run(t *testing.T, file, text string) string {
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, "| "); ok {
			r.options.Governance += r.bind(rest)
		} else if rest, ok := strings.CutPrefix(line, "~ "); ok {
			r.options.Config += r.bind(rest)
		}
	}
	return step.ReplaceAllStringFunc(text, func(whole string) string {
		match := step.FindStringSubmatch(whole)
		user, prompt, sql, want := match[1], match[2], strings.ReplaceAll(match[3], "\n... ", "\n"), match[4]
		var answer strings.Builder
		for _, line := range r.step(t, user, prompt, sql) {
			fmt.Fprintln(&answer, " ", strings.ReplaceAll(r.unbind(line), "\n", " "))
		}
		got := answer.String()
		if r.lostInTranslation {
			return whole
		}
		if got != want && !*update {
			t.Errorf("%s: %s%s %s\ngot:\n%swant:\n%s", file, user, prompt, sql, got, want)
		}
		return strings.TrimSuffix(whole, want) + got
	})
}

func (r *replay) bind(text string) string {
	for placeholder, name := range r.schemas {
		text = strings.ReplaceAll(text, placeholder, name)
	}
	return strings.ReplaceAll(text, "$last", r.last)
}

func (r *replay) unbind(text string) string {
	for placeholder, name := range r.schemas {
		text = strings.ReplaceAll(text, name, placeholder)
	}
	return variable.ReplaceAllString(text, "…")
}

func (r *replay) session(t *testing.T, user string) *testbed.Client {
	if r.sessions[user] == nil {
		client := testbed.Direct(t)
		if user != "trino" {
			if r.gateway == nil {
				r.gateway = testbed.StartGateway(t, r.options)
			}
			if client = r.gateway.Client(user, user); r.viaPostgres {
				client = r.gateway.PostgresClient(t, user, user)
			}
		}
		r.sessions[user] = client.In("memory", r.schemas["$mem"])
	}
	return r.sessions[user]
}

func (r *replay) step(t *testing.T, user, prompt, sql string) (lines []string) {
	result := r.session(t, user).Query(t, r.bind(sql))
	r.last = cmp.Or(result.ID, r.last)
	if user != "trino" && user != "admin" && !hidden.MatchString(sql) {
		if leak := hidden.FindString(result.Received()); leak != "" {
			t.Errorf("LEAK: %s%s %s\n%s", user, prompt, sql, leak)
		}
	}
	r.lostInTranslation = r.viaPostgres && user != "trino" && lostInTranslation(sql, result)
	if prompt == "=" && !r.lostInTranslation {
		r.compare(t, result, sql)
		return nil
	}
	if prompt == ">>" && result.Error == nil {
		lines = append(lines, fmt.Sprint(result.Columns))
	}
	// How many rows arrive ahead of an error is a matter of timing.
	if rows := result.Lines(); result.Error == nil && prompt != "?" {
		if !ordered.MatchString(sql) {
			slices.Sort(rows)
		}
		lines = append(lines, rows...)
	}
	for _, warning := range result.Warnings {
		lines = append(lines, "warning: "+warning.Message)
	}
	if result.Error != nil {
		lines = append(lines, result.Error.Error())
	}
	return lines
}

// compare wants rows, or else the copy's very error, for a statement that says that it fails.
func (r *replay) compare(t *testing.T, got *testbed.Result, sql string) {
	mem, copied := r.schemas["$mem"], r.schemas["$copy"]
	want := testbed.Direct(t).In("memory", copied).Query(t, strings.ReplaceAll(r.bind(sql), mem, copied))
	if r.viaPostgres && want.Error != nil {
		want.Error.Type, want.Error.Code = "", 0 // that door gives a SQLSTATE for these
	}
	diff := ""
	switch gotError, wantError := describeError(got.Error), strings.ReplaceAll(describeError(want.Error), copied, mem); {
	case gotError != wantError:
		diff = "the gateway gives " + gotError + ", the copy " + wantError
	case strings.HasSuffix(sql, "-- fails") != (want.Error != nil), want.Error == nil && len(want.Rows) == 0:
		diff = "it proves nothing: the copy gives " + wantError
	case want.Error == nil:
		diff = answerDiff(got, want, ordered.MatchString(sql))
	}
	if diff != "" {
		t.Errorf("%s\n%s", sql, diff)
	}
}
