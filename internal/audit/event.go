package audit

import (
	"crypto/rand"
	"encoding/hex"
	"strings"

	"sluice/internal/schema"
)

// Event is something to record. The JSON names of its fields are promised to users.
type Event interface {
	// Kind returns the value of the line's "event" field.
	Kind() string
}

// Subject says who an event is about, and which request it belongs to.
type Subject struct {
	RequestID     string `json:"request_id"`
	SubjectID     string `json:"subject_id"`
	SubjectType   string `json:"subject_type"`
	Issuer        string `json:"issuer"`
	SourceService string `json:"source_service"` // the token's client
	ClientIP      string `json:"client_ip"`
	ActorID       string `json:"actor_id,omitempty"` // the service that impersonates the subject
	Purpose       string `json:"purpose,omitempty"`
}

// Decision is the answer to one statement or one authorization request.
type Decision struct {
	Subject
	Allowed        bool     `json:"allowed"`
	Reason         string   `json:"reason"`
	Detail         string   `json:"detail,omitempty"` // the cause of a refusal, which its caller is not told
	Policy         string   `json:"policy"`
	PolicyRevision string   `json:"policy_revision"`
	Groups         []string `json:"groups"`
	Action         string   `json:"action"`
	ResourceType   string   `json:"resource_type"`
	ResourceID     string   `json:"resource_id"`
	LatencyMS      float64  `json:"latency_ms"`
	Cached         bool     `json:"cached"`
	Statement      string   `json:"statement,omitempty"` // its keywords: SELECT, CREATE VIEW
	SQL            string   `json:"sql,omitempty"`
	PreparedSQL    string   `json:"prepared_sql,omitempty"` // what SQL executes or describes by name
	RewrittenSQL   string   `json:"rewritten_sql,omitempty"`
	Cluster        string   `json:"cluster,omitempty"` // its name in Trino Gateway
	Functions      []string `json:"functions,omitempty"`
	// NulledFunctions are those whose calls give NULL, because they are denied.
	NulledFunctions []string `json:"nulled_functions,omitempty"`
	// GrantedBy are the roles, projects and grants that allow Action, unless that is a read.
	GrantedBy []string `json:"granted_by,omitempty"`
	Tables    []Table  `json:"tables,omitempty"`
	// Lineage has the columns of the result, or those that are written, that
	// take values from a table.
	Lineage []Output `json:"lineage,omitempty"`
	// Tested are the columns by which rows are picked, joined, grouped or ordered.
	Tested  Sources  `json:"tested,omitzero"`
	Context *Context `json:"context,omitempty"`
	Client  Client   `json:"client,omitzero"`
	// ShortenedFrom is the size in bytes that a refusal would have had, if only a part of it is recorded.
	ShortenedFrom int `json:"shortened_from,omitempty"`
}

// Client is what the client has said of itself. Nothing checks it.
type Client struct {
	Source     string   `json:"source,omitempty"`
	Info       string   `json:"info,omitempty"`
	Tags       []string `json:"tags,omitempty"`
	TraceToken string   `json:"trace_token,omitempty"`
}

// Sources are columns, each as catalog.schema.table.column.
type Sources struct {
	Clear  []string `json:"clear,omitempty"`
	Masked []string `json:"masked,omitempty"`
}

// Output is a column that a statement returns or writes, and where its values come from.
type Output struct {
	Table  string `json:"table,omitempty"` // set if it is written
	Column string `json:"column"`          // * for those that only Trino can name
	Sources
}

// Context is what a decision on a statement depends on besides the policy, the
// tables and the rest of the event. With it the statement can be decided again.
type Context struct {
	Catalog    string   `json:"catalog,omitempty"`
	Schema     string   `json:"schema,omitempty"`
	Path       string   `json:"path,omitempty"`
	Properties []string `json:"properties,omitempty"` // the session's, by name only
	Scopes     []string `json:"scopes,omitempty"`
	// RoutingGroup is the one that the client named.
	RoutingGroup string `json:"routing_group,omitempty"`
	// Claims are those of audit.claims. One that the token lacks is nil.
	Claims map[string]any `json:"claims,omitempty"`
	// ActorGroups are those of the service that acts as the subject.
	ActorGroups []string `json:"actor_groups,omitempty"`
	// Blanked is set if literals were left out of the statement.
	Blanked bool `json:"blanked,omitempty"`
}

// Table is what a statement reads of one table, and under which protections.
type Table struct {
	Name      string   `json:"name"`
	Via       []string `json:"via,omitempty"` // the views through which it is reached
	Columns   []string `json:"columns,omitempty"`
	Masks     []Mask   `json:"masks,omitempty"`
	Filters   []Filter `json:"filters,omitempty"`
	Overrides []string `json:"overrides,omitempty"`
	// GrantedBy are the roles, projects and grants that let the subject read it.
	GrantedBy []string `json:"granted_by,omitempty"`
	// Searched are the masked columns whose real values the statement compares with constants.
	Searched []string `json:"searched,omitempty"`
	// CopiedFrom are the tables whose protections it inherits.
	CopiedFrom []string `json:"copied_from,omitempty"`
	// PolicyColumns are those that only its masks and filters read.
	PolicyColumns []string `json:"policy_columns,omitempty"`
	// Untraced is set behind a trusted view, which may read any of its columns.
	Untraced bool `json:"untraced,omitempty"`
}

// Mask is a column mask and the rule that asked for it.
type Mask struct {
	Column     string `json:"column"`
	Expression string `json:"expression"`
	Rule       string `json:"rule,omitempty"`
}

// Filter is a row filter and the rule that asked for it.
type Filter struct {
	Expression string `json:"expression"`
	Rule       string `json:"rule,omitempty"`
}

// Completion is the end of a query that was allowed.
type Completion struct {
	Subject
	QueryID      string `json:"query_id"`
	State        string `json:"state"`
	Error        string `json:"error,omitempty"` // the error's name only: messages can hold values
	DurationMS   int64  `json:"duration_ms"`
	BytesScanned int64  `json:"bytes_scanned"`
	RowsScanned  int64  `json:"rows_scanned"`
	// These count the pages that this replica has seen passed on, or a link to the page after.
	RowsReturned  int64 `json:"rows_returned"`
	BytesReturned int64 `json:"bytes_returned"`
	// Returned is set only if the query is known to have failed before any row.
	Returned string `json:"returned_only,omitempty"`
}

// The values of Completion.Returned.
const (
	ReturnedNothing = "nothing"
	ReturnedError   = "error" // whose message could quote a value
)

// AuthFailure is a failed sign-in.
type AuthFailure struct {
	Subject
	Reason string `json:"reason"`
	// Omitted is set by the journal: how many other failures this event
	// stands for, because they came too fast to record one by one.
	Omitted int64 `json:"omitted,omitempty"`
}

// PolicyChange is a new revision of the policy coming into force.
type PolicyChange struct {
	Subject
	PolicyRevision string `json:"policy_revision"`
	Source         string `json:"source"`
	Summary        string `json:"summary"`
}

// AdminChange is a change to the store.
type AdminChange struct {
	Subject
	Action  string  `json:"action"`
	Reason  string  `json:"reason,omitempty"`
	Changes []Delta `json:"changes,omitempty"`
	// Sequence numbers the store's changes. The events of a large one share it.
	Sequence int64 `json:"sequence,omitempty"`
	// WidensOwnAccess is set if its author reaches more data through it.
	WidensOwnAccess bool   `json:"widens_own_access,omitempty"`
	ApprovedBy      string `json:"approved_by,omitempty"`
	// Opens is what it opens of the data that other projects protect, as its author has acknowledged.
	Opens []string `json:"opens,omitempty"`
}

// Delta is what became of one record. A new one has no Before, a deleted one no After.
type Delta struct {
	Kind   string `json:"kind"`
	ID     string `json:"id"`
	Before any    `json:"before,omitempty"`
	After  any    `json:"after,omitempty"`
}

// StoreRollback is a store that has lost changes, as after a failover or a restore.
type StoreRollback struct {
	Subject
	Reason string `json:"reason"`
	// KnownSequence numbers the last change that the gateway knew, and FoundSequence the store's last one.
	KnownSequence int64 `json:"known_sequence"`
	FoundSequence int64 `json:"found_sequence"`
	// Changes lead from the records that the gateway knew to those that the store has.
	Changes []Delta `json:"changes,omitempty"`
}

// ShadowDifference is a statement that the shadow policy would decide otherwise
// than the live one did. It has the request id of that decision.
type ShadowDifference struct {
	Subject
	PolicyRevision string       `json:"policy_revision"`
	ShadowRevision string       `json:"shadow_revision"`
	Differences    []Difference `json:"differences"`
}

// Difference is one thing that a subject would lose or gain under another policy.
type Difference struct {
	Effect   string `json:"effect"` // loses, gains or changes
	What     string `json:"what"`   // access, column, clear values, mask, rows or function
	Resource string `json:"resource"`
	Before   string `json:"before"`
	After    string `json:"after"`
}

// The values of a line's "event" field.
const (
	KindDecision         = "policy_decision"
	KindCompletion       = "query_completed"
	KindAuthFailure      = "auth_failure"
	KindPolicyChange     = "policy_changed"
	KindAdminChange      = "admin_change"
	KindStoreRollback    = "store_rolled_back"
	KindShadowDifference = "shadow_difference"
	KindGap              = "journal_gap"
	KindTrim             = "journal_trimmed"
)

// Kinds lists them all.
var Kinds = []string{
	KindDecision, KindCompletion, KindAuthFailure, KindPolicyChange, KindAdminChange, KindStoreRollback, KindShadowDifference, KindGap, KindTrim,
}

func (*Decision) Kind() string         { return KindDecision }
func (*Completion) Kind() string       { return KindCompletion }
func (*AuthFailure) Kind() string      { return KindAuthFailure }
func (*PolicyChange) Kind() string     { return KindPolicyChange }
func (*AdminChange) Kind() string      { return KindAdminChange }
func (*StoreRollback) Kind() string    { return KindStoreRollback }
func (*ShadowDifference) Kind() string { return KindShadowDifference }

// NewRequestID returns an id for a Subject. It is also a valid query id, and
// serves as one for a statement that never reaches Trino.
func NewRequestID() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

// ColumnName spells a column of a table as events do.
func ColumnName(table, column string) string {
	if strings.ContainsAny(column, `."`) {
		column = schema.QuoteName(column)
	}
	return table + "." + column
}
