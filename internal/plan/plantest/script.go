// Package plantest plans statements from a script that holds all that a plan
// depends on, so that no Trino is needed. A script has these lines:
//
//	| text                    a line of governance.yaml
//	~ text                    a line of gateway.yaml
//	store {edit}              a change to the store
//	trino "question" {answer} Trino's answer to a look-up, from here on
//	session ann {session}     ann's session, from here on
//	ann> SQL                  is planned as ann, of the group ann; "... " continues it
//	ann> @tpch q01            the same for a statement of the corpus
//
// The indented lines under a statement describe its plan. Other lines are comments.
package plantest

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

// Player runs a script's lines in order, and writes the script anew as it goes.
type Player struct {
	// Describe returns the lines to put under a statement. It may be nil.
	Describe func(planned *plan.Plan, fromCorpus bool) []string

	t                  *testing.T
	text               strings.Builder
	governance, config string
	trino              *recordedTrino
	sessions           map[string]upstream.Session

	cfg     *config.Config // these are nil until a line needs them
	records *store.Store
	engine  *policy.Engine
	client  *upstream.Client
}

// NewPlayer returns one that adds the answers of the Trino at realURL to a
// script that lacks them. With "" a missing answer fails the test.
func NewPlayer(t *testing.T, realURL string) *Player {
	return &Player{t: t, trino: newRecordedTrino(realURL), sessions: map[string]upstream.Session{}}
}

// Script returns what has been played.
func (p *Player) Script() string { return p.text.String() }

// TrinoChanged has the real Trino asked again for each answer.
func (p *Player) TrinoChanged() { p.trino.outdate() }

var (
	entry     = regexp.MustCompile(`(?m)^(.*(?:\n\.\.\. .*)*)\n(?:  .*\n)*`)
	statement = regexp.MustCompile(`(?s)^(\w+)> (.*)`)
)

// Play runs some lines.
func (p *Player) Play(script string) {
	for _, match := range entry.FindAllStringSubmatch(script, -1) {
		line := match[1]
		if parts := statement.FindStringSubmatch(line); parts != nil {
			p.plan(line, parts[1], strings.ReplaceAll(parts[2], "\n... ", "\n"))
			continue
		}
		fmt.Fprintln(&p.text, line)
		switch word, rest, _ := strings.Cut(line, " "); word {
		case "|":
			p.governance += rest + "\n"
		case "~":
			p.config += rest + "\n"
		case "store":
			p.edit(rest)
		case "trino":
			quoted, err := strconv.QuotedPrefix(rest)
			p.check(err)
			question, _ := strconv.Unquote(quoted)
			p.trino.set(question, strings.TrimSpace(rest[len(quoted):]))
		case "session":
			var session upstream.Session
			user, text, _ := strings.Cut(rest, " ")
			p.check(json.Unmarshal([]byte(text), &session))
			p.sessions[user] = session
		}
	}
}

func (p *Player) edit(text string) {
	var edit store.Edit
	p.check(json.Unmarshal([]byte(text), &edit))
	p.open()
	p.check(p.records.Update(p.t.Context(), audit.AdminChange{}, func(tx *store.Tx) error {
		tx.Apply(edit)
		return nil
	}))
}

// plan uses a new planner each time, so that no plan depends on what is cached.
func (p *Player) plan(line, user, sql string) {
	p.open()
	reference, fromCorpus := strings.CutPrefix(sql, "@")
	if fromCorpus {
		name, id, _ := strings.Cut(reference, " ")
		corpus := testbed.Corpus(p.t, name)
		sql = corpus[slices.IndexFunc(corpus, func(s testbed.Statement) bool { return s.ID == id })].SQL
	}
	planned := plan.NewPlanner(p.engine, p.client, p.cfg).Plan(p.t.Context(), plan.Request{
		Origin: identity.Origin{Caller: &identity.Principal{Name: user, Type: identity.User, Groups: []string{user}}}, SQL: sql, Session: p.sessions[user],
	})
	learned, missing := p.trino.takeLearned()
	if missing != nil {
		p.t.Errorf("%s\nThe script lacks Trino's answer to %q. docs/testing.md says how to record it.", line, missing)
	}
	for _, question := range slices.Sorted(maps.Keys(learned)) {
		fmt.Fprintf(&p.text, "trino %#q %s\n", question, learned[question])
	}
	fmt.Fprintln(&p.text, line)
	if p.Describe != nil {
		for _, described := range p.Describe(planned, fromCorpus) {
			fmt.Fprintln(&p.text, " ", strings.ReplaceAll(described, "\n", `\n`))
		}
	}
}

func (p *Player) open() {
	if p.cfg != nil {
		return
	}
	server, dir := httptest.NewServer(p.trino.handler()), p.t.TempDir()
	p.t.Cleanup(server.Close)
	p.check(os.WriteFile(filepath.Join(dir, "governance.yaml"), []byte(p.governance), 0o600))
	p.check(os.WriteFile(filepath.Join(dir, "gateway.yaml"), fmt.Appendf(nil, "data_dir: .\ntrino: {url: %q}\n%s", server.URL, p.config), 0o600))
	var err error
	p.cfg, err = config.Load(filepath.Join(dir, "gateway.yaml"))
	p.check(err)
	p.cfg.Policy.Files = []string{filepath.Join(dir, "governance.yaml")}
	p.records, err = store.Open(p.t.Context(), p.cfg, nil)
	p.check(err)
	p.t.Cleanup(func() { p.check(p.records.Close()) })
	p.client, err = upstream.NewClient(p.cfg.Trino)
	p.check(err)
	p.engine, err = policy.Open(p.cfg.Policy, policy.Options{Store: p.records})
	p.check(err)
}

func (p *Player) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

// JSON returns a value on one line, with < and > as they are.
func JSON(value any) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err) // a type that JSON cannot hold: the caller's bug
	}
	return strings.TrimSpace(text.String())
}

// Brief is JSON for a struct, without its empty fields.
func Brief(value any) string {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal([]byte(JSON(value)), &fields) // nil, unless it is a struct
	maps.DeleteFunc(fields, func(_ string, field json.RawMessage) bool {
		return slices.Contains([]string{`""`, "0", "false", "null", "[]", "{}"}, string(field))
	})
	return JSON(fields)
}
