package search

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/lokitest"
	"sluice/internal/config"
)

const people = "lake.crm.people"

// story has an event for each way of touching the column ssn.
func story() []audit.Event {
	read := func(id, user string, change func(*audit.Decision)) audit.Event {
		d := &audit.Decision{
			Subject: audit.Subject{RequestID: id, SubjectID: user, SubjectType: "user"}, Allowed: true, Reason: "allowed", SQL: "SELECT " + id,
			RewrittenSQL: "policy text", Tables: []audit.Table{{Name: people, Columns: []string{"ssn"}, GrantedBy: []string{"role " + user}}},
		}
		change(d)
		return d
	}
	ssn := []string{people + ".ssn"}
	return []audit.Event{
		read("clear", "ann", func(d *audit.Decision) { d.Lineage = []audit.Output{{Column: "x", Sources: audit.Sources{Clear: ssn}}} }),
		read("masked", "Bob", func(d *audit.Decision) {
			d.ActorID, d.Lineage = "superset", []audit.Output{{Column: "x", Sources: audit.Sources{Masked: ssn}}}
			d.Tables[0].Masks = []audit.Mask{{Column: "ssn", Expression: "NULL", Rule: "policy text"}}
		}),
		read("tested", "ann", func(d *audit.Decision) { d.Tested.Clear = ssn }),
		read("denied", "zoë", func(d *audit.Decision) { d.Allowed, d.Reason = false, `no "allowed":true for you` }),
		read("other", "ann", func(d *audit.Decision) {
			d.Tables = []audit.Table{{Name: `lake."a.b".orders`, Columns: []string{"ssn"}}}
		}),
		read("service", "spark", func(d *audit.Decision) { d.SQL, d.ResourceType, d.Tables[0].Columns = "", "dataset", nil }),
		&audit.Completion{Subject: audit.Subject{RequestID: "end", SubjectID: "ann", SubjectType: "user"}, QueryID: "q1", State: "finished"},
	}
}

// record writes a journal of its own, and returns its folder and last status.
func record(t *testing.T, loki *config.Loki, events ...audit.Event) (string, audit.Status) {
	t.Helper()
	dir := t.TempDir()
	j := audittest.Open(t, dir, loki)
	for _, e := range events {
		j.Post(e)
	}
	audittest.Check(t, j.Close())
	status := j.Status()
	status.Stopped = true
	return dir, status
}

func search(t *testing.T, source Source, q Query, replicas ...audit.Status) *Search {
	t.Helper()
	s, err := New(source, q, replicas)
	audittest.Check(t, err)
	return s
}

func inLoki(t *testing.T, cfg *config.Loki) Source {
	t.Helper()
	source, err := Loki(*cfg)
	audittest.Check(t, err)
	return source
}

func idsOf(t *testing.T, events iter.Seq2[*Found, error]) (ids []string) {
	t.Helper()
	for found, err := range events {
		audittest.Check(t, err)
		ids = append(ids, audittest.Parse(t, found.Line).RequestID)
	}
	return ids
}

func TestTheJournalAndLokiFindTheSame(t *testing.T) {
	_, loki := audittest.StartLoki(t, nil)
	dir, _ := record(t, loki, story()...)
	for _, c := range []struct {
		q    Query
		want string
	}{
		{Query{}, "clear masked tested denied other service end"},
		{Query{User: "bob"}, "masked"},
		{Query{User: "superset"}, "masked"},
		{Query{User: "ZOË"}, "denied"},
		{Query{User: "an"}, ""},
		{Query{User: "ann", Kinds: []string{audit.KindCompletion}}, "end"},
		{Query{Outcome: Denied}, "denied"},
		{Query{Outcome: Allowed, Table: "crm.peo*"}, "clear masked tested service"},
		{Query{Table: `"a.b".orders`}, "other"},
		{Query{Column: "SSN"}, "clear masked tested denied other"},
		{Query{Column: "people.ssn", Use: UseSeen}, "clear masked service"},
		{Query{Column: "people.ssn", Use: UseClear}, "clear service"},
		{Query{Column: "ssn", Table: "people", Use: UseFiltered}, "tested"},
		{Query{RequestID: "q1"}, "end"},
		{Query{Text: `"allowed":TRUE for`}, "denied"},
		{Query{Since: time.Now().Add(time.Minute)}, ""},
		{Query{Until: time.Now().Add(-time.Minute)}, ""},
		{Query{Replica: "another"}, ""},
		{Query{Own: &audit.Subject{SubjectID: "Bob", SubjectType: "user"}}, "masked"},
		{Query{Own: &audit.Subject{SubjectID: "Bob", SubjectType: "user", Issuer: "another"}}, ""},
	} {
		for _, source := range []Source{Journals{dir}, inLoki(t, loki)} {
			if got := strings.Join(idsOf(t, search(t, source, c.q).All(t.Context())), " "); got != c.want {
				t.Errorf("%T, %+v: got %q, want %q", source, c.q, got, c.want)
			}
		}
	}
}

// readsOfACopy has two reads of mart.mailing, whose recipient was copied from the people's email.
func readsOfACopy() []audit.Event {
	const mailing = "lake.mart.mailing"
	both := []string{people + ".email", mailing + ".recipient"}
	read := func(id, purpose string, sources audit.Sources, masks ...audit.Mask) audit.Event {
		return &audit.Decision{
			Subject: audit.Subject{RequestID: id, SubjectID: "ivy", SubjectType: "user", Purpose: purpose}, Allowed: true, SQL: "SELECT 'fraud'",
			Tables:  []audit.Table{{Name: mailing, Columns: []string{"id", "recipient"}, CopiedFrom: []string{people}, Masks: masks, GrantedBy: []string{"role staff"}}},
			Lineage: []audit.Output{{Column: "x", Sources: sources}},
		}
	}
	return []audit.Event{
		read("case", "fraud", audit.Sources{Clear: both}),
		read("plain", "", audit.Sources{Masked: both}, audit.Mask{Column: "recipient", Expression: "NULL", Rule: "rule pii"}),
	}
}

func TestASearchFindsPurposesAndFollowsCopies(t *testing.T) {
	_, loki := audittest.StartLoki(t, nil)
	dir, _ := record(t, loki, readsOfACopy()...)
	ivy := &audit.Subject{SubjectID: "ivy", SubjectType: "user"}
	for _, c := range []struct {
		q    Query
		want string
	}{
		{Query{Purpose: "FRAUD"}, "case"},
		{Query{Purpose: "frau"}, ""},
		{Query{Purpose: "fraud", Own: ivy}, "case"},
		{Query{Table: "crm.people"}, "case plain"},
		{Query{Column: "people.email", Use: UseClear}, "case"},
		{Query{Column: "email", Table: "people", Use: UseMasked}, "plain"},
		{Query{Column: "people.id"}, ""},
		{Query{Column: "mailing.recipient", Use: UseSeen}, "case plain"},
		// A reader is not told where a table came from.
		{Query{Table: "crm.people", Own: ivy}, ""},
		{Query{Column: "people.email", Own: ivy}, ""},
	} {
		for _, source := range []Source{Journals{dir}, inLoki(t, loki)} {
			if got := strings.Join(idsOf(t, search(t, source, c.q).All(t.Context())), " "); got != c.want {
				t.Errorf("%T, %+v: got %q, want %q", source, c.q, got, c.want)
			}
		}
	}
}

func TestAnExportNamesThePurposeAndTheCopy(t *testing.T) {
	dir, _ := record(t, nil, readsOfACopy()...)
	var table bytes.Buffer
	w := NewCSVWriter(&table)
	for found, err := range search(t, Journals{dir}, Query{Column: "people.email"}).All(t.Context()) {
		audittest.Check(t, err)
		audittest.Check(t, errors.Join(w.Write(found), w.Flush()))
	}
	rows, err := csv.NewReader(&table).ReadAll()
	audittest.Check(t, err)
	var got []string
	for _, row := range rows {
		got = append(got, row[len(row)-1]+"|"+row[slices.Index(csvHeader, "column_use")])
	}
	if want := []string{
		"purpose|column_use",
		"fraud|lake.crm.people.email: clear into x; from the copy lake.mart.mailing.recipient; granted by role staff",
		"|lake.crm.people.email: masked into x; from the copy lake.mart.mailing.recipient; masked by rule pii; granted by role staff",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestASubjectReadsNoPolicyText(t *testing.T) {
	dir, _ := record(t, nil, story()...)
	page, _, err := search(t, Journals{dir}, Query{Own: &audit.Subject{SubjectID: "Bob", SubjectType: "user"}}).Page(t.Context(), "", 1)
	audittest.Check(t, err)
	if line := string(page[0].Line); !strings.Contains(line, "SELECT masked") || strings.Contains(line, "policy text") || strings.Contains(line, "hash") {
		t.Error(line)
	}
}

func TestReadersSayWhoAndWhy(t *testing.T) {
	dir, _ := record(t, nil, slices.Concat(story(), story()[:1])...)
	readers, err := search(t, Journals{dir}, Query{Column: "people.ssn", Use: UseSeen}).Readers(t.Context())
	audittest.Check(t, err)
	var got []string
	for _, r := range readers {
		got = append(got, fmt.Sprint(r.SubjectID, " ", r.Use, " ", r.Statements, r.GrantedBy))
	}
	if want := []string{"Bob masked 1 [role Bob]", "ann clear 2 [role ann]", "spark unknown 1 [role spark]"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestBadQueriesAreRefused(t *testing.T) {
	dir, _ := record(t, nil, story()...)
	for _, q := range []Query{
		{Kinds: []string{"decision"}}, {Outcome: "yes"}, {Use: UseClear}, {Column: "a", Use: "read"}, {Table: "a.b.c.d"}, {Column: `a."b`},
		{Table: "a..b"}, {User: strings.Repeat("x", 1001)}, {Since: time.Now(), Until: time.Now().Add(-time.Hour)},
	} {
		if _, err := New(Journals{dir}, q, nil); !errors.Is(err, ErrQuery) {
			t.Errorf("%+v gives %v", q, err)
		}
	}
	for _, text := range []string{"yesterday", "-1h", "1d2", "99999999d", "01/03/2027"} {
		if _, err := ParseTime(text, time.Now()); err == nil {
			t.Errorf("%s passes for a time", text)
		}
	}
	if _, _, err := search(t, Journals{dir}, Query{}).Page(t.Context(), "e30", 1); !errors.Is(err, ErrCursor) {
		t.Errorf("a made-up cursor gives %v", err)
	}
	_, err := New(Journals{t.TempDir()}, Query{}, nil)
	audittest.ExpectError(t, err, "there is no audit journal")
}

func TestPagesCoverEveryReplicaOnce(t *testing.T) {
	_, loki := audittest.StartLoki(t, nil)
	ids := audittest.Numbered(1300)
	var dirs Journals
	for part := range slices.Chunk(ids, 650) {
		var events []audit.Event
		for _, id := range part {
			events = append(events, audittest.Decision(id))
		}
		dir, _ := record(t, loki, events...)
		dirs = append(dirs, dir)
	}
	for _, source := range []Source{dirs, inLoki(t, loki)} {
		var paged []string
		for cursor, more := "", true; more; more = cursor != "" {
			page, next, err := search(t, source, Query{}).Page(t.Context(), cursor, 600)
			audittest.Check(t, err)
			for _, found := range page {
				paged = append(paged, audittest.Parse(t, found.Line).RequestID)
			}
			cursor = next
		}
		for _, got := range [][]string{paged, idsOf(t, search(t, source, Query{}).All(t.Context()))} {
			if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(ids))) {
				t.Errorf("%T: got %d events, want each of %d", source, len(got), len(ids))
			}
		}
	}
}

func TestAPartialSearchSaysSo(t *testing.T) {
	receiver, loki := audittest.StartLoki(t, nil)
	long := audittest.Decision("long")
	long.SQL = strings.Repeat(" ", 300_000) + "SELECT needle"
	receiver.Reject(func(e lokitest.Entry) bool { return strings.Contains(e.Line, "poison") })
	dir, own := record(t, loki, long, audittest.Decision("poison"), audittest.Decision("last"))
	_, other := record(t, loki, audittest.Decision("elsewhere"))
	_, mute := record(t, nil, audittest.Decision("unshipped"))
	behind := other
	behind.Unshipped = 3
	recent := time.Now().Add(-time.Hour)
	for _, c := range []struct {
		source   Source
		q        Query
		replicas []audit.Status
		want     string
	}{
		{Journals{dir}, Query{Text: "needle"}, []audit.Status{own}, ""},
		{Journals{dir}, Query{}, []audit.Status{own, other}, other.Replica + " was not searched"},
		{inLoki(t, loki), Query{Since: recent}, []audit.Status{own, other}, ""},
		{inLoki(t, loki), Query{}, nil, "30 days only"},
		{inLoki(t, loki), Query{Since: recent}, []audit.Status{mute}, "ships nothing"},
		{inLoki(t, loki), Query{Since: recent}, []audit.Status{behind}, "had not shipped its last events (3)"},
		{inLoki(t, loki), Query{Since: recent, Text: "needle"}, nil, "only in part (2)"},
		{inLoki(t, loki), Query{Since: recent, User: "carol"}, nil, "only in part (1)"},
	} {
		s := search(t, c.source, c.q, c.replicas...)
		idsOf(t, s.All(t.Context()))
		if got := strings.Join(s.Gaps(), "; "); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%T, %+v: got %q, want %q", c.source, c.q, got, c.want)
		}
	}

	audittest.Edit(t, journal.SegmentPath(dir, 1), func(text []byte) []byte { return bytes.Replace(text, []byte("last"), []byte("lost"), 1) })
	s := search(t, Journals{dir}, Query{})
	if got := idsOf(t, s.All(t.Context())); len(got) != 2 || !strings.Contains(fmt.Sprint(s.Gaps()), "damaged") {
		t.Errorf("got %v, and the gaps %v", got, s.Gaps())
	}
	receiver.Fail(http.StatusBadGateway)
	_, _, err := search(t, inLoki(t, loki), Query{}).Page(t.Context(), "", 1)
	audittest.ExpectError(t, err, "status 502")
}

func TestFollowingGoesOnAcrossSegments(t *testing.T) {
	for _, fromLoki := range []bool{false, true} {
		_, loki := audittest.StartLoki(t, nil)
		dir := t.TempDir()
		audittest.Write(t, dir, loki, "a", "b", "c")
		var source Source = Journals{dir}
		if fromLoki {
			source = inLoki(t, loki)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		var got string
		for found, err := range search(t, source, Query{}).Follow(ctx, 2) {
			audittest.Check(t, err)
			switch got = fmt.Sprint(got, audittest.Parse(t, found.Line).RequestID); got {
			case "bc":
				for i, id := range []string{"d", "e"} {
					audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, i+2), nil, 0o600))
					audittest.Write(t, dir, loki, id)
				}
			case "bcde":
				audittest.Write(t, dir, loki, "f")
			}
			if len(got) == 5 {
				break
			}
		}
		if cancel(); got != "bcdef" {
			t.Errorf("from Loki: %t: got %s", fromLoki, got)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const steering = "\x1b]0;title\a\u009b2J\u202e\r\n2027-01-01T00:00:00.000Z  allowed"
	d := audittest.Decision("id")
	d.Allowed, d.SubjectID, d.SQL, d.Reason, d.ResourceID = false, "=cmd|' /C calc'!A0", " @SUM(1)"+steering, "\t+1"+steering, "-2"+steering
	dir, _ := record(t, nil, d)
	page, _, err := search(t, Journals{dir}, Query{}).Page(t.Context(), "", 1)
	audittest.Check(t, err)
	var text, table, lines bytes.Buffer
	for _, w := range []Writer{NewTextWriter(&text), NewCSVWriter(&table), NewJSONWriter(&lines)} {
		audittest.Check(t, errors.Join(w.Write(page[0]), w.Flush()))
	}
	if all := text.String() + table.String() + lines.String(); strings.ContainsAny(all, "\x1b\a\u009b\u202e\r") || strings.Contains(text.String(), "\n2027") {
		t.Errorf("%q", all)
	}
	if audittest.Parse(t, lines.Bytes()).SQL != d.SQL || !journal.Intact(bytes.TrimSpace(lines.Bytes())) {
		t.Errorf("the JSON is not the event: %s", &lines)
	}
	rows, err := csv.NewReader(&table).ReadAll()
	audittest.Check(t, err)
	for _, cell := range rows[1] {
		if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
			t.Errorf("the cell %q is a formula", cell)
		}
	}
}

func TestTally(t *testing.T) {
	dir, _ := record(t, nil, story()...)
	buckets, err := search(t, Journals{dir}, Query{Since: time.Now().Add(-90 * time.Minute)}).Tally(t.Context(), time.Hour)
	audittest.Check(t, err)
	if len(buckets) != 2 || buckets[0].Allowed != 0 || buckets[1].Allowed != 5 || buckets[1].Denied != 1 {
		t.Errorf("got %+v", buckets)
	}
}

func TestATallyOverCenturiesIsRefused(t *testing.T) {
	dir, _ := record(t, nil, story()...)
	q := Query{Since: time.Now().Add(-time.Hour), Until: time.Now().AddDate(7000, 0, 0)}
	if _, err := search(t, Journals{dir}, q).Tally(t.Context(), q.Until.Sub(q.Since)/48+1); !errors.Is(err, ErrQuery) {
		t.Errorf("got %v", err)
	}
}

func TestACutEventIsNeverWholeToAProjectsAuditor(t *testing.T) {
	_, loki := audittest.StartLoki(t, nil)
	loki.MaxLineBytes = 4096
	d := audittest.Decision("wide")
	d.ResourceType, d.ResourceID, d.RewrittenSQL, d.Tables = "table", "lake.crm.t0", "another project's mask", nil
	for i := range 300 {
		d.Tables = append(d.Tables, audit.Table{Name: fmt.Sprint("lake.crm.t", i)})
	}
	d.Tables = append(d.Tables, audit.Table{Name: "lake.hr.pay"})
	record(t, loki, d)
	page, _, err := search(t, inLoki(t, loki), Query{Own: &audit.Subject{SubjectID: "ida"}, Audits: []string{"lake.crm.*"}}).Page(t.Context(), "", 1)
	audittest.Check(t, err)
	if line := string(page[0].Line); !strings.Contains(line, cutMark) || strings.Contains(line, d.RewrittenSQL) {
		t.Error(line)
	}
	lost := search(t, inLoki(t, loki), Query{Own: &audit.Subject{SubjectID: "ida"}, Audits: []string{"lake.hr.*"}})
	if ids := idsOf(t, lost.All(t.Context())); len(ids) > 0 || !strings.Contains(fmt.Sprint(lost.Gaps()), "only in part") {
		t.Errorf("the auditor of the table that was cut off gets %v, and the gaps %v", ids, lost.Gaps())
	}
}
