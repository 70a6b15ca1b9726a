package query

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/identity"
	"sluice/internal/upstream"
)

const (
	cursorVersion = 2
	// Warnings travel in every link, and links must fit a proxy's request line.
	maxWarningBytes = 1000
)

// Cursor is a place in a query's results, with all that any gateway needs to
// go on from there. Whoever holds one can read the rows, and its encoding
// holds secrets: a door seals it before a client gets it.
type Cursor struct {
	queryID   string
	link      upstream.Link // "" while the statement waits for a slot
	subject   audit.Subject
	owner     string
	warnings  []string
	trail     Trail
	submitted time.Time
	trace     string // the statement's span, if it is traced

	issuer string // the Pipeline that gave the cursor out
	issued time.Time
}

// QueryID returns Trino's id of the query.
func (c *Cursor) QueryID() string { return c.queryID }

// Owner returns the Owner of the request that started the query.
func (c *Cursor) Owner() string { return c.owner }

// Owner identifies whom a request is from, and for whom if a service names
// someone else. It is equal for two requests only if both are.
func (r *Request) Owner() string {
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

// follow takes from a plan what later pages need.
func (c *Cursor) follow(plan *Plan) {
	c.subject, c.trail, c.warnings = plan.Decision.Subject, plan.Trail, nil
	room := maxWarningBytes
	for _, warning := range plan.Warnings {
		if len(warning) > room {
			c.warnings = append(c.warnings, strings.ToValidUTF8(warning[:room], "")+"… (the audit event has the rest)")
			return
		}
		c.warnings = append(c.warnings, warning)
		room -= len(warning)
	}
}

// texts lists the fields of the encoding that are plain text, in its order.
func (c *Cursor) texts() []*string {
	s := &c.subject
	return []*string{
		&c.queryID, (*string)(&c.link), &c.owner, &c.issuer, &c.trace,
		&s.RequestID, &s.SubjectID, &s.SubjectType, &s.Issuer, &s.SourceService, &s.ClientIP, &s.ActorID,
	}
}

// Encode returns a version, two times, and then texts with their
// lengths: those of texts, the trail, and the warnings.
func (c *Cursor) Encode() []byte {
	trail := c.trail.encode()
	b := append(make([]byte, 0, 512+len(trail)), cursorVersion)
	b = binary.BigEndian.AppendUint64(b, uint64(c.submitted.UnixMilli()))
	b = binary.BigEndian.AppendUint64(b, uint64(c.issued.UnixMilli()))
	for _, text := range c.texts() {
		b = appendTexts(b, *text)
	}
	return appendTexts(appendTexts(b, string(trail)), c.warnings...)
}

func appendTexts(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(binary.AppendUvarint(b, uint64(len(text))), text...)
	}
	return b
}

// readTexts is the reverse of appendTexts.
func readTexts(b []byte) (texts []string, ok bool) {
	for texts = make([]string, 0, 16); len(b) > 0; {
		length, n := binary.Uvarint(b)
		if n <= 0 || length > uint64(len(b)-n) {
			return nil, false
		}
		texts = append(texts, string(b[n:n+int(length)]))
		b = b[n+int(length):]
	}
	return texts, true
}

// Decode is the reverse of Encode.
func (c *Cursor) Decode(b []byte) error {
	const head = 1 + 8 + 8
	unknown := errors.New("not a cursor of this version")
	if len(b) < head || b[0] == 0 || b[0] > cursorVersion {
		return unknown
	}
	c.submitted = time.UnixMilli(int64(binary.BigEndian.Uint64(b[1:])))
	c.issued = time.UnixMilli(int64(binary.BigEndian.Uint64(b[9:])))

	texts, _ := readTexts(b[head:])
	fields := c.texts()
	if len(texts) <= len(fields) {
		return unknown
	}
	for i, field := range fields {
		*field = texts[i]
	}
	c.warnings = append([]string{}, texts[len(fields)+1:]...)
	return c.trail.decode([]byte(texts[len(fields)]), b[0])
}
