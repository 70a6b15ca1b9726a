package policy

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/failure"
	"sluice/internal/identity"
)

// Request is the body of POST /v1/authorize.
type Request struct {
	Resource struct {
		Type       string         `json:"type"`
		ID         string         `json:"id"`
		Attributes map[string]any `json:"attributes"`
	} `json:"resource"`
	Action struct {
		Name    string         `json:"name"`
		Context map[string]any `json:"context"`
	} `json:"action"`
	// ID is the gateway's own, for input.environment.request_id.
	ID string `json:"-"`
}

// Decision is the reply to a Request. Its JSON is shared: do not change it.
type Decision struct {
	Allow  bool   `json:"allow"`
	Reason string `json:"reason"`
	// Filters and Masks are lists, and empty unless the request is allowed.
	Filters json.RawMessage `json:"filters"`
	Masks   json.RawMessage `json:"masks"`
	// Limits is the package's rule of that name, if it has one.
	Limits json.RawMessage `json:"limits,omitempty"`

	// Table is set if the package has a rule "audited", for the audit event.
	Table  *Protected `json:"-"`
	Cached bool       `json:"-"`
}

// Protected is a table with the rules that hold on it.
type Protected struct {
	Name    string
	Filters []Expression
	Masks   map[string]Expression // by column
}

var (
	authorizeRoot = ast.MustParseRef("data.authorize")
	emptyList     = json.RawMessage("[]")
)

// Denial returns a refusal for that reason.
func Denial(reason string) Decision {
	return Decision{Reason: reason, Filters: emptyList, Masks: emptyList}
}

// resourceTypes returns the names of the packages directly under authorize.
func (p *program) resourceTypes() []string {
	names := map[string]bool{}
	for _, module := range p.modules {
		if path := module.Package.Path; len(path) == len(authorizeRoot)+1 && path.HasPrefix(authorizeRoot) {
			names[textOf(path[len(authorizeRoot)].Value)] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// authorizeQuery gives an object of those of a package's answers that are
// defined, without evaluating its other rules.
func authorizeQuery(resourceType string) string {
	return fmt.Sprintf(`{rule: %v[rule] | some rule in ["allow", "reason", "filters", "masks", "limits", "audited"]}`,
		authorizeRoot.Append(ast.StringTerm(resourceType)))
}

// Authorize decides a request of another service, by the package
// authorize.<type>. Its error is a *failure.Error, and a failure of the policy.
func (s *Snapshot) Authorize(ctx context.Context, subject *identity.Principal, r Request) (Decision, error) {
	query := s.resourceTypes[r.Resource.Type]
	if query == nil {
		known := strings.Join(slices.Sorted(maps.Keys(s.resourceTypes)), ", ")
		reason := fmt.Sprintf("the policy has no rules for the resource type %.100q; it has them for [%s]", r.Resource.Type, known)
		return Denial(reason), nil
	}
	a := s.For(subject)
	if why, err := a.withholds(ctx, r); why != "" && (err == nil || failure.Is(err, failure.PermissionDenied)) {
		return Denial(why), nil
	} else if err != nil {
		return Decision{}, err
	}
	decide := func() (Decision, error) {
		input, err := r.input(a)
		if err != nil {
			return Decision{}, err
		}
		value, err := a.run(ctx, query, input)
		if err != nil {
			return Decision{}, fmt.Errorf("data.authorize.%s: %w", r.Resource.Type, err)
		}
		decision, err := asDecision(value)
		if err != nil {
			return Decision{}, err
		}
		return s.conceal(decision)
	}
	if s.dependencies.environment && !s.tooStale() { // no two requests are alike
		decision, err := decide()
		if err != nil {
			return Decision{}, s.secrets.refusal(err)
		}
		return decision, nil
	}
	a.begin("authorize", Operation(r.Action.Name))
	a.key.text(r.Resource.Type, r.Resource.ID)
	a.key.object(r.Resource.Attributes)
	a.key.object(r.Action.Context)
	decision, err := remember(a, decide)
	decision.Cached = a.Cached()
	return decision, err
}

// conceal refuses a decision that would hand a variable's value to another service, for which no other text would do.
func (s *Snapshot) conceal(d Decision) (Decision, error) {
	d.Reason = s.secrets.text(d.Reason)
	for _, list := range []json.RawMessage{d.Filters, d.Masks, d.Limits} {
		if s.secretsInSQL.text(string(list)) != string(list) {
			return Decision{}, errors.New("the reply's filters, masks or limits would hold the value of a variable of policy.env")
		}
	}
	if t := d.Table; t != nil {
		concealed := func(e Expression) Expression {
			e.SQL, e.Identity = s.ConcealSQL(e.SQL), s.ConcealLabel(e.Identity)
			return e
		}
		for i, filter := range t.Filters {
			t.Filters[i] = concealed(filter)
		}
		for column, mask := range t.Masks {
			t.Masks[column] = concealed(mask)
		}
	}
	return d, nil
}

func (r Request) input(a *Evaluator) (ast.Value, error) {
	who, err := a.identityTerm("id")
	if err != nil {
		return nil, err
	}
	attributes, err := objectTerm(r.Resource.Attributes)
	if err != nil {
		return nil, err
	}
	details, err := objectTerm(r.Action.Context)
	if err != nil {
		return nil, err
	}
	return ast.NewObject(
		item("subject", who),
		item("resource", ast.ObjectTerm(textItem("type", r.Resource.Type), textItem("id", r.Resource.ID), item("attributes", attributes))),
		item("action", ast.ObjectTerm(textItem("name", r.Action.Name), item("context", details))),
		item("environment", ast.ObjectTerm(textItem("request_id", r.ID), textItem("timestamp", a.now.UTC().Format(time.RFC3339Nano)))),
	), nil
}

func asDecision(v ast.Value) (d Decision, err error) {
	d = Denial(asReason(fieldOf(v, "reason")))
	if d.Allow, err = asBool("allow", fieldOf(v, "allow")); err != nil {
		return Decision{}, err
	}
	if d.Reason == "" {
		d.Reason = map[bool]string{true: "allowed", false: "no rule allows this"}[d.Allow]
	}
	if limits := fieldOf(v, "limits"); limits != nil {
		if d.Limits, err = asJSON(limits); err != nil {
			return Decision{}, err
		}
	}
	if audited := fieldOf(v, "audited"); audited != nil {
		if d.Table, err = asProtected(audited); err != nil {
			return Decision{}, err
		}
	}
	for rule, into := range map[string]*json.RawMessage{"filters": &d.Filters, "masks": &d.Masks} {
		items, err := asList(rule, fieldOf(v, rule))
		if d.Allow && len(items) > 0 {
			*into, err = asJSON(fieldOf(v, rule))
		}
		if err != nil {
			return Decision{}, err
		}
	}
	return d, nil
}

func asProtected(v ast.Value) (p *Protected, err error) {
	p = &Protected{Name: textOf(fieldOf(v, "table")), Masks: map[string]Expression{}}
	masks, ok := fieldOf(v, "masks").(ast.Object)
	if !ok || p.Name == "" {
		return nil, misshapen("audited", "an object with table, filters and masks", v)
	}
	if p.Filters, err = asFilters(fieldOf(v, "filters")); err != nil {
		return nil, err
	}
	return p, masks.Iter(func(column, mask *ast.Term) (err error) {
		p.Masks[textOf(column.Value)], err = asExpression("audited", mask.Value)
		return err
	})
}

func asJSON(v ast.Value) (json.RawMessage, error) {
	value, err := ast.JSONWithOpt(v, ast.JSONOpt{SortSets: true})
	if err != nil {
		return nil, err
	}
	return json.Marshal(value)
}
