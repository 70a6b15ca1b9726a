package execute

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/packed"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// Warnings travel in every link, and links must fit a proxy's request line.
const maxWarningBytes = 1000

// Cursor is a place in a query's results, with all that any gateway needs to
// go on from there. Whoever holds one can read the rows, and its encoding
// holds secrets: an endpoint seals it before a client gets it.
type Cursor struct {
	queryID   string
	link      upstream.Link // "" while the statement waits for a slot
	subject   audit.Subject
	owner     string
	warnings  []string
	state     plan.ResponseState
	submitted time.Time
	trace     string // the statement's span, if it is traced

	issuer string // the Pipeline that gave the cursor out
	issued time.Time
}

// QueryID returns Trino's id of the query.
func (c *Cursor) QueryID() string { return c.queryID }

// RequestID returns the id of the query's audit events, which stays the same if Trino gives it another.
func (c *Cursor) RequestID() string { return c.subject.RequestID }

// Owner returns OwnerOf the request that started the query.
func (c *Cursor) Owner() string { return c.owner }

// OwnerOf identifies whom a request is from, and for whom if a service names
// someone else. It is equal for two requests only if both are.
func OwnerOf(r plan.Request) string {
	owner := callerKey(r.Caller.Issuer, string(r.Caller.Type), r.Caller.Name)
	if user := r.Session.User; r.Caller.Type == identity.Service && user != "" && user != r.Caller.Name {
		return fmt.Sprintf("%s%q", owner, user)
	}
	return owner
}

// callerKey keeps apart equal names from different issuers. No key is a prefix of another.
func callerKey(issuer, kind, name string) string {
	key := make([]byte, 0, 128)
	return string(strconv.AppendQuote(strconv.AppendQuote(strconv.AppendQuote(key, issuer), kind), name))
}

func keyOf(s audit.Subject) string { return callerKey(s.Issuer, s.SubjectType, s.SubjectID) }

// follow takes from a plan what later pages need.
func (c *Cursor) follow(planned *plan.Plan) {
	c.subject, c.state, c.warnings = planned.Decision.Subject, planned.Response, nil
	room := maxWarningBytes
	for _, warning := range planned.Warnings {
		if len(warning) > room {
			c.warnings = append(c.warnings, strings.ToValidUTF8(warning[:room], "")+"… (the audit event has the rest)")
			return
		}
		c.warnings = append(c.warnings, warning)
		room -= len(warning)
	}
}

// texts lists the fields of the encoding that are plain text, in its order.
func (c *Cursor) texts(version byte) []*string {
	s := &c.subject
	all := []*string{
		&c.queryID, (*string)(&c.link), &c.owner, &c.issuer, &c.trace,
		&s.RequestID, &s.SubjectID, &s.SubjectType, &s.Issuer, &s.SourceService, &s.ClientIP, &s.ActorID,
	}
	if version >= 3 {
		all = append(all, &s.Purpose)
	}
	return all
}

// Encode returns a version, two times, and then texts with their
// lengths: those of texts, the state, and the warnings.
func (c *Cursor) Encode() []byte {
	state := c.state.Encode()
	b := append(make([]byte, 0, 512+len(state)), plan.LinkVersion)
	b = binary.BigEndian.AppendUint64(b, uint64(c.submitted.UnixMilli()))
	b = binary.BigEndian.AppendUint64(b, uint64(c.issued.UnixMilli()))
	for _, text := range c.texts(plan.LinkVersion) {
		b = packed.Append(b, *text)
	}
	return packed.Append(packed.Append(b, string(state)), c.warnings...)
}

// Decode is the reverse of Encode.
func (c *Cursor) Decode(b []byte) error {
	const head = 1 + 8 + 8
	unknown := errors.New("not a cursor of this version")
	if len(b) < head || b[0] == 0 || b[0] > plan.LinkVersion {
		return unknown
	}
	c.submitted = time.UnixMilli(int64(binary.BigEndian.Uint64(b[1:])))
	c.issued = time.UnixMilli(int64(binary.BigEndian.Uint64(b[9:])))

	texts, _ := packed.Texts(b[head:])
	fields := c.texts(b[0])
	if len(texts) <= len(fields) {
		return unknown
	}
	for i, field := range fields {
		*field = texts[i]
	}
	c.warnings = append([]string{}, texts[len(fields)+1:]...)
	return c.state.Decode([]byte(texts[len(fields)]), b[0])
}
