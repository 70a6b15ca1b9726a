package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

// Problem is the body of every error.
type Problem struct { //nolint:errname // its name in the OpenAPI document
	Status     int       `json:"status"`
	Message    string    `json:"message"`
	Field      string    `json:"field,omitempty" doc:"The input at fault."`
	Rule       string    `json:"rule,omitempty" doc:"The rule that refused."`
	Tier       string    `json:"tier,omitempty" doc:"The caller's, in a 403."`
	TierNeeded string    `json:"tier_needed,omitempty"`
	Owner      string    `json:"owner,omitempty" doc:"Whose record it is, if that is why it was refused."`
	Opens      []string  `json:"opens,omitempty" doc:"What the change would open of the data that other projects protect."`
	Mistakes   []Mistake `json:"mistakes,omitempty" doc:"All that is wrong with the input, or with the policy that it would make."`
}

// Mistake is one of several things that are wrong.
type Mistake struct {
	In      string `json:"in,omitempty" doc:"The stored rule."`
	Field   string `json:"field,omitempty"`
	Message string `json:"message"`
}

func (p *Problem) Error() string { return p.Message }

// GetStatus implements huma.StatusError.
func (p *Problem) GetStatus() int { return p.Status }

func problemf(status int, format string, args ...any) *Problem {
	return &Problem{Status: status, Message: fmt.Sprintf(format, args...)}
}

func (p *Problem) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // nobody is left to tell
}

func init() { huma.NewError = inputProblem }

// inputProblem is for what huma refuses before a handler runs.
func inputProblem(status int, message string, causes ...error) huma.StatusError {
	p := &Problem{Status: status, Message: message}
	if status == http.StatusUnprocessableEntity {
		p.Status = http.StatusBadRequest
	}
	for _, cause := range causes {
		if detail, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
			_, field, _ := strings.Cut(detail.Location, ".")
			var missing string
			if _, err := fmt.Sscanf(detail.Message, "expected required property %s", &missing); err == nil {
				field = strings.TrimPrefix(field+"."+missing, ".")
			}
			p.Mistakes = append(p.Mistakes, Mistake{Field: field, Message: detail.Message})
		}
	}
	if len(p.Mistakes) > 0 {
		p.Field, p.Message = p.Mistakes[0].Field, strings.TrimPrefix(p.Mistakes[0].Field+": "+p.Mistakes[0].Message, ": ")
	}
	if status == http.StatusUnsupportedMediaType {
		p.Message, p.Mistakes = "send the body with Content-Type: application/json", nil
	}
	return p
}

var statusOfKind = map[authz.Kind]int{
	authz.Invalid: http.StatusBadRequest, authz.Forbidden: http.StatusForbidden,
	authz.NotFound: http.StatusNotFound, authz.Conflict: http.StatusConflict,
}

// problem says what the caller may read of an error, and logs the rest. c is nil before sign-in.
func (r *router) problem(c *workflow.Call, err error) *Problem {
	p := describe(err)
	if c == nil {
		return p
	}
	if p.Status == http.StatusForbidden {
		p.Tier, p.Message = c.Tier.String(), c.Caller.ExplainDenial(p.Message)
	}
	if p.Status == http.StatusInternalServerError && c.Ctx.Err() == nil {
		r.calls.Log.Error("an API call failed", "request_id", c.Subject.RequestID, "error", err, "cause", errors.Unwrap(err))
	}
	return p
}

func describe(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return new(*p) // the caller adds to it
	}
	if e, ok := errors.AsType[*authz.Error](err); ok {
		return describeRefusal(e)
	}
	if e, ok := errors.AsType[*failure.Error](err); ok {
		return &Problem{Status: statusOfFailure(e), Message: e.Message, Rule: e.Code.Name}
	}
	if e, ok := errors.AsType[workflow.NotOwnerError](err); ok {
		return &Problem{Status: http.StatusForbidden, Message: e.Error(), Rule: "owner", Owner: string(e.Owner)}
	}
	if e, ok := errors.AsType[workflow.StepError](err); ok {
		return problemf(http.StatusBadGateway, "%v", e)
	}
	switch {
	case errors.Is(err, workflow.ErrNotValidated):
		return &Problem{Status: http.StatusServiceUnavailable, Rule: "trino", Message: err.Error()}
	case errors.Is(err, store.ErrUnavailable): // its text may name the database
		return &Problem{Status: http.StatusServiceUnavailable, Rule: "store", Message: "the gateway's store cannot be reached; try again later"}
	case errors.Is(err, store.ErrInvalid), errors.Is(err, search.ErrQuery):
		return problemf(http.StatusBadRequest, "%v", err)
	}
	return problemf(http.StatusInternalServerError, "the gateway failed on this call; its log has the cause")
}

func describeRefusal(e *authz.Error) *Problem {
	p := &Problem{Status: statusOfKind[e.Kind], Message: e.Message, Field: e.Field, Rule: e.Rule, TierNeeded: e.TierNeeded, Opens: e.Opens}
	for _, problem := range e.Problems {
		if strings.HasPrefix(problem.Path, "stored ") {
			p.Mistakes = append(p.Mistakes, Mistake{problem.Path, problem.Key, problem.Message})
		} else { // a path on the gateway's machine
			p.Mistakes = append(p.Mistakes, Mistake{In: "a governance file", Message: problem.Message})
		}
	}
	if len(p.Mistakes) > 0 {
		p.Rule, p.Field = "policy", p.Mistakes[0].Field
	}
	return p
}

func statusOfFailure(e *failure.Error) int {
	switch {
	case e.Code == failure.PermissionDenied:
		return http.StatusForbidden
	case failure.IsMissing(e):
		return http.StatusNotFound
	case errors.Is(e, budget.ErrExceeded) && e.Code == failure.ExceededMemoryLimit:
		return http.StatusBadRequest
	case errors.Is(e, budget.ErrExceeded):
		return http.StatusTooManyRequests
	case errors.Is(e, upstream.ErrUnavailable), e.Code == failure.QueryRejected, e.Code.Type == failure.InsufficientResources:
		return http.StatusServiceUnavailable
	case e.Code.Type == failure.UserError:
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}

// isRefusal tells a no from a fault.
func isRefusal(err error) bool {
	return err != nil && describe(err).Status < http.StatusInternalServerError && !errors.Is(err, budget.ErrExceeded)
}
