package governance

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/schema"
)

// Each <a|b> is a choice. There are few names, so that records often bear on each other.
const (
	someTable  = `<c.s.t|c.s.t|c.s.u|c.s.*|c.r.t|c.r.t*|c.*.t|*.*.*>`
	someColumn = someTable + `.<x|x|y|x*|*|x.f>`
	someTag    = `<pii|PII|geo|filed|Unclassified>`
	someMask   = `mask: <redact|sha256|sha256|own|OWN|pseudonym|pseudonym, key: k>`
	someScope  = `<c.s.*|c.s.*|c.r.*|c.*.*|c.s.t>`
	someWhere  = `where: "<x = 'a'|y = claim('team')|upper(y) = 'B'>"`
	someOwner  = `<p|p|P|q|f>`
)

var someRecords = [][3]string{
	{"project", "p", `projects: {p: {scope: ["` + someScope + `", "` + someScope + `"], groups: [<g|h>], archived: <false|false|true>}}`},
	{"project", "q", `projects: {q: {scope: ["` + someScope + `"], deny_columns: [<|{tag: pii}|c.s.t.y>]}}`},
	{"role", "r", `roles: {r: {can: [select], groups: [<g|h>], scope: ["` + someScope + `"], masks: [<|{tag: ` + someTag + `, mask: own}>]}}`},
	{"service_account", "bot", `service_accounts: {bot: {project: <p|f>, can: [select], masks: [<|{column: c.s.t.x, mask: redact}>]}}`},
	{"custom_mask", "own", `masks: {own: {expression: "<'x'|lower(col)|concat(col, y)>"}}`},
	{"purpose", "audit", `purposes: {audit: {to: ["group:<g|h>"]}}`},
	{"mask", "<1|2|3|4>", `projects: {` + someOwner + `: {extends: true, masks: [{column: "` + someColumn + `", ` + someMask + `}]}}`},
	{"mask", "<3|4|5|6>", `projects: {` + someOwner + `: {extends: true, masks: [{column: c.s.t.x, mask: <redact|sha256>}]}}`},
	{"mask", "<6|7>", `projects: {` + someOwner + `: {extends: true, masks: [{tag: ` + someTag + `, ` + someMask + `}]}}`},
	{"filter", "<1|2|3>", `projects: {` + someOwner + `: {extends: true, filters: [{table: "` + someTable + `", ` + someWhere + `}]}}`},
	{"filter", "<3|4>", `projects: {` + someOwner + `: {extends: true, filters: [{table: "` + someTable + `", column: <x|y>, op: "=", value: a}]}}`},
	{"filter", "<4|5>", `projects: {` + someOwner + `: {extends: true, filters: [{tag: ` + someTag + `, where: "col = 'a'"}]}}`},
	{"override", "<1|2>", `overrides: [{user: <ann|bo>, project: ` + someOwner + `, table: c.s.<t|u>, where: "true", reason: r, approved_by: dpo, expires: "<2001|2200>-01-01"}]`},
	{"rule", "a", `rules: {a: {to: ["<group:g|group:*|role:r|project:p|purpose:audit|service:bot>"], masks: [{<tag: pii|tag: geo|column: c.s.*.x|column: c.s.t.y>, ` + someMask + `}]}}`},
	{"rule", "b", `rules: {b: {scope: ["` + someScope + `"], <max_rows: 5|deny: [c.s.t]|deny: [{tag: geo}]|filters: [{tag: pii, where: "col = 'a'"}]>}}`},
	{"tag", "<1|2|3>", `tags: {<pii|PII|geo>: ["` + someColumn + `"]}`},
	{"tag", "<3|4|5>", `tags: {<pii|geo|filed>: ["<c.s.t.x|c.s.t|c.r>"]}`},
	{"release", "<1|2>", `released: [{table: c.s.<t|u>, reason: r<|, column: x>}]`},
}

const someFile = `version: 1
roles: {reader: {can: [select]<|, scope: [c.s.*]|, max_rows: 9>}}
projects: {f: {scope: ["<c.s.*|c.*.*>"], masks: [<|{column: c.s.t.x, mask: redact}|{tag: pii, mask: md5}>]}}
tags: {filed: [<|c.s.t.y>]}
<||functions: {upper: {roles: [reader]}}|rules: {a: {max_rows: 7}}>
`

var choice = regexp.MustCompile(`<[^<>]*>`)

// randomPolicy is a file and some records, which change at random.
type randomPolicy struct {
	*rand.Rand
	file    string
	records map[[2]string]*Record
}

func (e randomPolicy) fill(text string) string {
	for choice.MatchString(text) {
		text = choice.ReplaceAllStringFunc(text, func(all string) string {
			options := strings.Split(all[1:len(all)-1], "|")
			return options[e.IntN(len(options))]
		})
	}
	return text
}

// changed returns the next randomPolicy, and its records as a change of these.
func (e randomPolicy) changed(t *testing.T, records Records) (randomPolicy, Records) {
	e.records = maps.Clone(e.records)
	for range 1 + e.IntN(4)/3*e.IntN(3) {
		pick := someRecords[e.IntN(len(someRecords))]
		switch r := (&Record{Kind: pick[0], ID: e.fill(pick[1])}); e.IntN(16) {
		case 0:
			e.file = e.fill(someFile)
		case 1, 2, 3, 4:
			delete(e.records, [2]string{r.Kind, r.ID})
			records = records.Without(r.Kind, r.ID)
		default:
			var file File
			if _, err := Decode("", []byte(e.fill(pick[2])), &file); err != nil {
				t.Fatal(pick[2], err)
			}
			r.Value = file
			e.records[[2]string{r.Kind, r.ID}], records = r, records.With(r)
		}
	}
	return e, records
}

func (e randomPolicy) files() []Source { return []Source{{"a.yaml", []byte(e.file)}} }

func (e randomPolicy) fromNothing(opts Options) (*Model, error) {
	var records Records
	for _, r := range e.records {
		records = records.With(r)
	}
	return Empty(opts).Update(e.files(), records)
}

func (e randomPolicy) String() string {
	text := []byte(e.file)
	for _, r := range e.records {
		text = fmt.Appendf(text, "%s: %s\n", r.Path(), r.Text())
	}
	return string(text)
}

var (
	someTables  = []schema.Name{{Catalog: "c", Schema: "s", Object: "t"}, {Catalog: "c", Schema: "s", Object: "u"}, {Catalog: "c", Schema: "r", Object: "t2"}}
	someMembers = []Member{{Self: "user:ann", Groups: []string{"reader", "g"}}, {Self: "user:bo", Groups: []string{"h"}}, {Self: "user:cy", Groups: []string{"reader", "q"}}, {Self: "service:bot"}}
)

// answers returns all that a model tells.
func answers(m *Model) string {
	var out strings.Builder
	now, tagging := time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC), NewTagging(m, SyncedTags{})
	fmt.Fprintln(&out, everythingPublished(m), m.Digest(), m.Uses(), m.Claims(), m.Compares("x"), m.NextExpiry(now), m.Warnings(nil), m.Stale(now, SyncedTags{}, nil).Err())
	for _, table := range someTables {
		tags, check := tagging.On(table.Parts()...), RenameCheck{m, tagging}
		fmt.Fprintln(&out, m.Unconfirmed(table, nil), m.Releases(table), tags.Of(schema.Column{Name: "x"}), tags.OfTable(), tags.Named())
		fmt.Fprintln(&out, check.TableLosesProtection(table, someTables[1], []string{"x"}), check.ColumnLosesProtection(table, "x", "y"))
		for _, member := range someMembers {
			selectors, _ := m.EffectiveGrants(member, NewGrants(), now).Selectors("audit")
			fmt.Fprintln(&out, m.RulesOn(selectors, table, nil, tags), m.Denying(selectors, tagging.OnWholeTables(table.Parts()...), table.Parts()...), m.Capping(selectors))
		}
	}
	return out.String()
}

func everythingPublished(m *Model) string {
	text := slices.Concat(m.Header(false), m.Indexes())
	for _, id := range sortedSet(m.HolderIDs()) {
		text = append(text, m.Published(id)...)
	}
	return string(text)
}

// verdicts returns what the checks say of a change.
func verdicts(before, after *Model) (widens []bool, openings []Opening) {
	for _, member := range someMembers {
		widens = append(widens, Widens(before.EffectiveGrants(member, NewGrants(), time.Time{}), after.EffectiveGrants(member, NewGrants(), time.Time{})))
	}
	return widens, Openings(before, after)
}

// Two models that are made from nothing share no item, so the checks compare all their rules.
func TestAnUpdatedModelEqualsOneMadeFromNothing(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(6) {
		opts := Options{SyncsTags: seed%3 == 0}
		e := randomPolicy{Rand: rand.New(rand.NewPCG(seed, 0)), file: "version: 1\nroles: {reader: {can: [select]}}", records: map[[2]string]*Record{}}
		m, _ := e.fromNothing(opts)
		whole, _ := e.fromNothing(opts)
		before := answers(m)
		for range 120 {
			next, records := e.changed(t, m.Records())
			got, err := m.UpdateQuickly(next.files(), records)
			if seen[fmt.Sprint("slow ", errors.Is(err, ErrSlow))]++; errors.Is(err, ErrSlow) {
				got, err = m.Update(next.files(), records)
			}
			want, wantErr := next.fromNothing(opts)
			fail := func(what string, got, want any) {
				t.Fatalf("seed %d: %s\n got %v\nwant %v\nfrom\n%v\nto\n%v", seed, what, got, want, e, next)
			}
			if seen[fmt.Sprint("refused ", err != nil)]++; fmt.Sprint(err) != fmt.Sprint(wantErr) {
				fail("mistakes", err, wantErr)
			} else if err != nil {
				continue
			}
			if after := answers(m); after != before {
				fail("the earlier model has changed", after, before)
			}
			before = answers(got)
			if got, want := before+fmt.Sprint(Changes(m, got)), answers(want)+fmt.Sprint(Changes(whole, want)); got != want {
				fail("answers", got, want)
			}
			widens, openings := verdicts(m, got)
			if got, want := fmt.Sprint(widens, openings, got.Warnings(m)), fmt.Sprint(verdicts(whole, want))+" "+fmt.Sprint(want.Warnings(whole)); got != want {
				fail("checks", got, want)
			}
			seen[fmt.Sprint("widens ", widens[0])]++
			seen[fmt.Sprint("opens ", openings != nil)]++
			e, m, whole = next, got, want
		}
	}
	for _, outcome := range []string{"slow", "refused", "widens", "opens"} {
		if yes, no := seen[outcome+" true"], seen[outcome+" false"]; min(yes, no) < 10 {
			t.Errorf("%s: %d times yes, and %d no", outcome, yes, no)
		}
	}
}
