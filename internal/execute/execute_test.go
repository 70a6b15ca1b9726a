package execute

import (
	"bytes"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/packed"
	"sluice/internal/plan"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

func TestACursorSurvivesItsEncoding(t *testing.T) {
	want := Cursor{
		queryID: "q", link: "/v1/statement/x", owner: "o", issuer: "i", warnings: []string{"a", "é"},
		submitted: time.UnixMilli(1), issued: time.UnixMilli(2), state: plan.ResponseState{HideCounters: true},
	}
	subject := reflect.ValueOf(&want.subject).Elem()
	for i := range subject.NumField() { // so that a field added to the audit subject is not lost
		subject.Field(i).SetString(subject.Type().Field(i).Name)
	}
	encoded := want.Encode()
	var got Cursor
	if err := got.Decode(encoded); err != nil || !got.state.HideCounters {
		t.Fatalf("got %+v, %v", got, err)
	}
	if got.state = want.state; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}

	encoded[0]++
	if got.Decode(encoded) == nil || got.Decode(nil) == nil {
		t.Error("accepted a cursor of another version")
	}
}

func TestLongWarningsAreCutToFitALink(t *testing.T) {
	var c Cursor
	c.follow(&plan.Plan{Warnings: []string{"odd", strings.Repeat("é", maxWarningBytes), "dropped"}})
	if len(c.warnings) != 2 || len(c.warnings[1]) > maxWarningBytes+50 || !utf8.ValidString(c.warnings[1]) {
		t.Errorf("got %q", c.warnings)
	}
}

func TestOwnerTellsCallersApart(t *testing.T) {
	owner := func(issuer string, kind identity.Type, name, header string) string {
		caller := &identity.Principal{Issuer: issuer, Type: kind, Name: name}
		return OwnerOf(plan.Request{Origin: identity.Origin{Caller: caller}, Session: upstream.Session{User: header}})
	}
	distinct := map[string]bool{
		owner("a", identity.User, "ann", ""): true, owner("b", identity.User, "ann", ""): true,
		owner("a", identity.Service, "ann", ""): true, owner("a", identity.Service, "bi", "ann"): true,
		owner("a", identity.Service, "bi", "bob"): true, owner("a", identity.Service, `bi""ann`, ""): true,
	}
	if len(distinct) != 6 {
		t.Errorf("two callers are one owner: %v", distinct)
	}
	if !distinct[owner("a", identity.User, "ann", "root")] || !distinct[owner("a", identity.Service, "ann", "ann")] {
		t.Error("a header that changes nothing changed the owner")
	}
}

func TestEndedQueriesAreRememberedWithinABound(t *testing.T) {
	table := newRunTable()
	end := func(i int) bool {
		r, _ := table.resume(&Cursor{queryID: strconv.Itoa(i), subject: audit.Subject{RequestID: strconv.Itoa(i)}})
		return table.end(r, nil)
	}
	const total = 2*endedGeneration + 10
	for i := range total {
		if !end(i) {
			t.Fatalf("query %d had ended before it ended", i)
		}
	}
	if end(total-1) || end(total-endedGeneration) {
		t.Error("a recent query ended twice")
	}
	if kept := len(table.ended) + len(table.older) + len(table.byRequest) + len(table.byQuery); kept > 2*endedGeneration {
		t.Errorf("keeps %d entries", kept)
	}
}

func TestProgressIsShownOnlyOnceTheQueryIsConfirmed(t *testing.T) {
	for unconfirmed, want := range map[bool]string{true: "", false: `{"processedRows":7}`} {
		from := &upstream.Page{RawStats: []byte(`{"processedRows":7}`)}
		if got := new(Pipeline).present(from, &Cursor{state: plan.ResponseState{Unconfirmed: unconfirmed}}); string(got.RawStats) != want {
			t.Errorf("unconfirmed is %v: got %s", unconfirmed, got.RawStats)
		}
	}
}

// The bytes are those that the first release gave for a protected query that changes c.s.
func TestACursorOfVersion1IsRead(t *testing.T) {
	encoded := append([]byte{1}, make([]byte, 16)...)
	encoded = packed.Append(encoded, "q", "/v1/statement/x", "o", "i", "", "r", "ann", "user", "", "", "", "")
	encoded = packed.Append(encoded, "\x0b\x02c\x02s\x02\x02\x02\x02\x02", "a warning")
	var c Cursor
	if err := c.Decode(encoded); err != nil {
		t.Fatal(err)
	}
	state := c.state
	if !state.HideCounters || state.ShowsWarnings() || !state.ChangesDefinitions || state.Changed != (schema.Name{Catalog: "c", Schema: "s"}) ||
		!bytes.HasSuffix(state.Encode(), []byte{2, 2, 2, 2, 2}) || c.subject.SubjectID != "ann" || c.warnings[0] != "a warning" {
		t.Errorf("got %+v", c)
	}
}
