package conformance

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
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
//	@ memory hive delta   has TestOtherConnectors put each further catalog in the place of the first
//	ann> SQL     runs as ann, of the group ann; the indented lines below are her answer
//	ann>> SQL    also shows the columns
//	ann? SQL     leaves the rows out
//	ann= SQL     must answer as it does in the schema $copy, straight on Trino
//	trino> SQL   runs straight on Trino
//
// $mem, $copy and $other are schemas in memory, and $ice is one in iceberg; schemas
// has the rest. Sessions start in $mem. $last is the id of the query before.
// Where another catalog has another answer, its lines start with [hive] or the like.
//
// What is hidden holds the word "secret" or the digits 777123, and so do the
// policies' expressions. Whatever a transcript says, only admin may receive those.
func TestTranscripts(t *testing.T) {
	eachTranscript(t, func(t *testing.T, file, text string) { newReplay().check(t, file, text) }, "*")
}

// TestOtherConnectors replays each transcript with the further catalogs of its @ line.
func TestOtherConnectors(t *testing.T) {
	eachTranscript(t, func(t *testing.T, file, text string) {
		match := catalogsLine.FindStringSubmatch(text)
		if match == nil {
			return
		}
		catalogs := strings.Fields(match[1])
		for _, catalog := range catalogs[1:] {
			t.Run(catalog, func(t *testing.T) {
				r := newReplay()
				r.named, r.catalog = catalogs[0], catalog
				text = r.check(t, file, text)
			})
		}
	}, "*")
}

// check replays a transcript, and returns it as it stands afterwards.
func (r *replay) check(t *testing.T, file, text string) string {
	if replayed := r.run(t, file, text); *update {
		noError(t, os.WriteFile(file, []byte(replayed), 0o600))
		return replayed
	}
	return text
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
	recorder *recorder

	named, catalog string // set if it is replayed with one catalog in the place of another

	viaPostgres       bool
	lostInTranslation bool // the last answer came through that endpoint, and cannot be put back into Trino's form
}

func newReplay() *replay {
	return &replay{sessions: map[string]*testbed.Client{}, schemas: map[string]string{}}
}

// schemas has the catalog of each placeholder.
var schemas = map[string]string{
	"$mem": "memory", "$copy": "memory", "$other": "memory", "$ice": "iceberg",
	"$hive": "hive", "$delta": "delta", "$pg": "postgresql", "$mongo": "mongodb", "$shared": "shared_hive",
}

// schemasOf returns those that a transcript uses.
func schemasOf(text string) map[string]string {
	used := maps.Clone(schemas)
	maps.DeleteFunc(used, func(placeholder, _ string) bool { return placeholder != "$mem" && !strings.Contains(text, placeholder) })
	return used
}

var (
	// A step is a line that starts with a prompt, with its continuations and its answer.
	step         = regexp.MustCompile(`(?m)^(\w+)(>>|[>?=]) (.*(?:\n\.\.\. .*)*)\n((?:  .*\n)*)`)
	catalogsLine = regexp.MustCompile(`(?m)^@ (.*)`)
	ownAnswer    = regexp.MustCompile(`^  \[(hive|delta|postgresql|iceberg)\] ?`)
	variable     = regexp.MustCompile(`\b([0-9a-f]{32}){1,2}\b|\b\d{8}_\d{6}_\d{5}_\w{5}\b`)
	hidden       = regexp.MustCompile(`(?i).{0,60}(secret|777123).{0,60}`)
	ordered      = regexp.MustCompile(`^(SHOW|DESCRIBE)|ORDER BY [^)]*$`)
)

// run checks each step, and returns the transcript as it came out.
func (r *replay) run(t *testing.T, file, text string) string {
	if *record {
		r.startRecording(t, file, text)
	} else {
		for placeholder, catalog := range schemasOf(text) {
			r.schemas[placeholder] = testbed.Schema(t, r.bind(catalog))
		}
	}
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, "| "); ok {
			r.options.Governance += r.bind(rest)
		} else if rest, ok := strings.CutPrefix(line, "~ "); ok {
			r.options.Config += r.bind(rest)
		}
	}
	return step.ReplaceAllStringFunc(text, func(whole string) string {
		match := step.FindStringSubmatch(whole)
		user, prompt, sql, answers := match[1], match[2], strings.ReplaceAll(match[3], "\n... ", "\n"), parseAnswers(match[4])
		want, own := answers[r.catalog]
		if !own {
			want = answers[""]
		}
		var answer strings.Builder
		for _, line := range r.step(t, user, prompt, sql) {
			fmt.Fprintln(&answer, " ", strings.ReplaceAll(r.unbind(line), "\n", " "))
		}
		got := answer.String()
		if r.lostInTranslation {
			return whole
		}
		if got != want && !*update && !*record { // a recording has shorter names, which moves positions
			t.Errorf("%s: %s%s %s\ngot:\n%swant:\n%s", file, user, prompt, sql, got, want)
		}
		delete(answers, r.catalog)
		if r.catalog == "" || got != answers[""] {
			answers[r.catalog] = got
		}
		return strings.TrimSuffix(whole, match[4]) + formatAnswers(answers)
	})
}

// parseAnswers returns a step's answers by catalog, and under "" the usual one.
func parseAnswers(text string) map[string]string {
	answers := map[string]string{}
	for line := range strings.Lines(text) {
		if match := ownAnswer.FindStringSubmatch(line); match == nil {
			answers[""] += line
		} else if rest := line[len(match[0]):]; rest != "\n" {
			answers[match[1]] += "  " + rest
		} else {
			answers[match[1]] = ""
		}
	}
	return answers
}

func formatAnswers(answers map[string]string) string {
	lines := []string{answers[""]}
	for _, catalog := range slices.Sorted(maps.Keys(answers)) {
		if catalog == "" {
			continue
		}
		for line := range strings.Lines(cmp.Or(answers[catalog], " \n")) {
			lines = append(lines, "  ["+catalog+"]"+line[1:])
		}
	}
	return strings.Join(lines, "")
}

func (r *replay) bind(text string) string {
	if r.catalog != "" {
		text = replaceWord(text, r.named, r.catalog)
	}
	for placeholder, name := range r.schemas {
		text = strings.ReplaceAll(text, placeholder, name)
	}
	return strings.ReplaceAll(text, "$last", r.last)
}

func replaceWord(text, word, by string) string {
	return regexp.MustCompile(`\b`+word+`\b`).ReplaceAllLiteralString(text, by)
}

func (r *replay) unbind(text string) string {
	for placeholder, name := range r.schemas {
		text = strings.ReplaceAll(text, name, placeholder)
	}
	if r.catalog != "" {
		text = replaceWord(text, r.catalog, r.named)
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
		r.sessions[user] = client.In(r.bind("memory"), r.schemas["$mem"])
	}
	return r.sessions[user]
}

func (r *replay) step(t *testing.T, user, prompt, sql string) (lines []string) {
	client := r.session(t, user)
	if r.recorder != nil {
		r.recorder.step(t, r.gateway, user, client, r.bind(sql))
	}
	result := client.Query(t, r.bind(sql))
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
	want := testbed.Direct(t).In(r.bind("memory"), copied).Query(t, strings.ReplaceAll(r.bind(sql), mem, copied))
	if r.viaPostgres && want.Error != nil {
		want.Error.Type, want.Error.Code = "", 0 // that endpoint gives a SQLSTATE for these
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
