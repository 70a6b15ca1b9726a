package audit

// Event is something to record: a *Decision, *Completion, *AuthFailure,
// *PolicyChange or *AdminChange. The JSON names of their fields are promised to users.
type Event interface {
	// kind returns the value of the line's "event" field.
	kind() string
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
	Functions      []string `json:"functions,omitempty"`
	Tables         []Table  `json:"tables,omitempty"`
}

// Table is what a statement reads of one table, and under which protections.
type Table struct {
	Name      string   `json:"name"`
	Via       []string `json:"via,omitempty"` // the views through which it is reached
	Columns   []string `json:"columns,omitempty"`
	Masks     []Mask   `json:"masks,omitempty"`
	Filters   []Filter `json:"filters,omitempty"`
	Overrides []string `json:"overrides,omitempty"`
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
}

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

// AdminChange is a change to the store. It is recorded before it holds.
type AdminChange struct {
	Subject
	Action  string  `json:"action"`
	Reason  string  `json:"reason,omitempty"`
	Changes []Delta `json:"changes,omitempty"`
	// Sequence numbers the store's changes. If one cannot be committed, a second
	// event has the same number and an Error.
	Sequence int64  `json:"sequence,omitempty"`
	Error    string `json:"error,omitempty"`
	// WidensOwnAccess is set if its author reaches more data through it.
	WidensOwnAccess bool   `json:"widens_own_access,omitempty"`
	ApprovedBy      string `json:"approved_by,omitempty"`
}

// Delta is what became of one record. A new one has no Before, a deleted one no After.
type Delta struct {
	Kind   string `json:"kind"`
	ID     string `json:"id"`
	Before any    `json:"before,omitempty"`
	After  any    `json:"after,omitempty"`
}

// gap is the journal's own account of a time when it could not record.
type gap struct {
	Subject
	Reason  string `json:"reason"`
	Refused int64  `json:"refused"` // events for which Append failed
	Lost    int64  `json:"lost"`    // posted events for which there was no room
}

func (*AdminChange) kind() string  { return "admin_change" }
func (*gap) kind() string          { return "journal_gap" }
func (*Decision) kind() string     { return "policy_decision" }
func (*Completion) kind() string   { return "query_completed" }
func (*AuthFailure) kind() string  { return "auth_failure" }
func (*PolicyChange) kind() string { return "policy_changed" }
