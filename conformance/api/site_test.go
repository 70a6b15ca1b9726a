package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

// Olga owns a table and keeps the project's rules. Carol works on the project,
// Oscar only has a role, and Sam holds admin on the server. Ada and Otto have
// the admin and ops tiers, and no data.
const governance = `version: 1
roles:
  analyst:   {can: [select]}
  admins:    {tier: admin}
  operators: {tier: ops}
  superuser: {unrestricted: true}
tags:
  PII: [tpch.tiny.customer.phone]
projects:
  sales:
    scope: [tpch.tiny.customer, tpch.tiny.nation]
    deny_columns: [tpch.tiny.customer.address]
    masks: [{tag: PII, mask: redact}]
    filters: [{table: tpch.tiny.nation, column: regionkey, op: "=", value: 1}]
grants:
  - {grantee: "user:olga", privilege: ownership, object: tpch.tiny.region}
  - {grantee: "user:olga", privilege: security_admin, object: "project:sales"}
  - {grantee: "user:olga", privilege: role_creator, object: "project:sales"}
  - {grantee: "user:sam", privilege: admin, object: server}
`

type site struct {
	*testbed.Gateway
	nobody, olga, carol, oscar, sam, ada, otto caller
}

func startSite(t *testing.T, options testbed.GatewayOptions) *site {
	t.Helper()
	options.Governance = governance + options.Governance
	s := &site{Gateway: testbed.StartGateway(t, options)}
	s.nobody = caller{s.WithToken("")}
	s.olga, s.carol, s.oscar = s.as("olga", "analyst"), s.as("carol", "analyst", "sales"), s.as("oscar", "analyst")
	s.sam, s.ada, s.otto = s.as("sam"), s.as("ada", "admins"), s.as("otto", "operators")
	return s
}

func (s *site) as(user string, groups ...string) caller { return caller{s.Client(user, groups...)} }

// caller speaks both SQL and the API.
type caller struct{ *testbed.Client }

type object = map[string]any

type answer struct {
	t      *testing.T
	asked  string
	status int
	header http.Header
	body   []byte
}

// try sends a request such as "GET /api/me". A body that is a string goes as it is.
func (c caller) try(t *testing.T, route string, body any, header ...string) (answer, error) {
	method, path, _ := strings.Cut(route, " ")
	var text []byte
	if raw, isText := body.(string); isText {
		text = []byte(raw)
	} else if body != nil {
		text, _ = json.Marshal(body)
	}
	request, err := http.NewRequestWithContext(t.Context(), method, c.URL+path, bytes.NewReader(text))
	if err != nil {
		return answer{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	text, err = io.ReadAll(response.Body)
	return answer{t, c.User + ": " + route, response.StatusCode, response.Header, text}, err
}

func (c caller) call(t *testing.T, route string, body any, header ...string) answer {
	t.Helper()
	a, err := c.try(t, route, body, header...)
	noError(t, err)
	return a
}

func (c caller) get(t *testing.T, path string) answer {
	t.Helper()
	return c.call(t, "GET "+path, nil).is(http.StatusOK)
}

// create returns the path of the new record.
func (c caller) create(t *testing.T, path string, body any) string {
	t.Helper()
	return path + "/" + c.call(t, "POST "+path, body).is(http.StatusCreated).at("id")
}

// is checks the status, and then pairs of a path and the text there.
func (a answer) is(status int, fields ...string) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%s: got %d, want %d\n%s", a.asked, a.status, status, a.body)
	}
	return a.has(fields...)
}

func (a answer) has(fields ...string) answer {
	a.t.Helper()
	for i := 0; i < len(fields); i += 2 {
		if got := a.at(fields[i]); got != fields[i+1] {
			a.t.Errorf("%s: %s is %q, want %q\n%s", a.asked, fields[i], got, fields[i+1], a.body)
		}
	}
	return a
}

// at returns the text at a path such as items.0.name. A * joins all of a list with commas.
func (a answer) at(path string) string {
	var value any
	decoder := json.NewDecoder(bytes.NewReader(a.body))
	decoder.UseNumber()
	noError(a.t, decoder.Decode(&value))
	return textAt(value, strings.Split(path, "."))
}

func textAt(value any, path []string) string {
	if value == nil {
		return ""
	} else if len(path) == 0 {
		return fmt.Sprint(value)
	}
	list, isList := value.([]any)
	if !isList {
		return textAt(value.(object)[path[0]], path[1:])
	}
	var texts []string
	for i, item := range list {
		if path[0] == "*" || path[0] == strconv.Itoa(i) {
			texts = append(texts, textAt(item, path[1:]))
		}
	}
	return strings.Join(texts, ",")
}

func (c caller) gets(t *testing.T, sql, want string) {
	t.Helper()
	if got := strings.Join(c.Must(t, sql).Rows[0].Text(), ","); got != want {
		t.Errorf("%s: %s gives %s, want %s", c.User, sql, got, want)
	}
}

func (c caller) isRefused(t *testing.T, sql string, words ...string) {
	t.Helper()
	_, err := c.Exec(t.Context(), sql)
	if err == nil {
		t.Fatalf("%s could run %s", c.User, sql)
	}
	mentions(t, err.Error(), words...)
}

func (c caller) can(t *testing.T, sql string) bool {
	_, err := c.Exec(t.Context(), sql)
	return err == nil
}

func mentions(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func neverMentions(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if strings.Contains(text, word) {
			t.Errorf("%q should not be in:\n%s", word, text)
		}
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func succeeds(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var complaints strings.Builder
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args[1:], err, &complaints)
	}
	return string(output)
}

func fails(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err == nil {
		t.Fatalf("%v did not fail:\n%s", cmd.Args[1:], output)
	}
	return string(output)
}

// changes returns the admin_change events, as lines.
func (s *site) changes(t *testing.T) string {
	var lines []string
	for _, event := range s.Events(t, "admin_change") {
		lines = append(lines, event.JSON)
	}
	return strings.Join(lines, "\n")
}

var names atomic.Int64

func unique(prefix string) string { return fmt.Sprint(prefix, names.Add(1)) }

func maskOn(column, mask string) object {
	return object{"project": "sales", "column": "tpch.tiny.customer." + column, "mask": mask}
}

func grantOf(privilege, on, to string) object {
	return object{"privilege": privilege, "object": on, "grantee": to}
}

func draftOf(changes ...object) object { return object{"name": unique("draft"), "changes": changes} }
