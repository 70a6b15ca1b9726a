package policy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/failure"
)

// This file reads a policy's answers. A nil value is an undefined rule. One of
// the wrong shape is an error: to skip it could be to skip a mask.

// refusal returns err as the caller may read it. A Rego error can quote policy
// text, so it goes only into the cause.
func refusal(err error) *failure.Error {
	if worded, ok := errors.AsType[*failure.Error](err); ok {
		return worded
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return failure.New(failure.GenericInternal,
			"The policy could not be evaluated within its time limit, so the request is refused; try a simpler one, or tell an administrator").Because(err)
	}
	return failure.New(failure.GenericInternal,
		"The policy could not be evaluated, so the request is refused; an administrator can find the cause in the gateway's log").Because(err)
}

type shapeError struct {
	rule any
	want string
	got  ast.Value
}

func misshapen(rule any, want string, got ast.Value) error { return &shapeError{rule, want, got} }

func (e *shapeError) Error() string {
	if e.got == nil {
		return fmt.Sprintf("%v is undefined; it must give %s", e.rule, e.want)
	}
	return fmt.Sprintf("%v must give %s, not %.200v", e.rule, e.want, e.got)
}

func isNothing(v ast.Value) bool {
	_, null := v.(ast.Null)
	return v == nil || null
}

// fieldOf returns nil if v is not an object with that key.
func fieldOf(v ast.Value, name string) ast.Value {
	if object, ok := v.(ast.Object); ok {
		if term := object.Get(ast.InternedTerm(name)); term != nil {
			return term.Value
		}
	}
	return nil
}

func textOf(v ast.Value) string {
	text, _ := v.(ast.String)
	return string(text)
}

func asBool(rule any, v ast.Value) (bool, error) {
	answer, ok := v.(ast.Boolean)
	if !ok && !isNothing(v) {
		return false, misshapen(rule, "true or false", v)
	}
	return bool(answer), nil
}

// asVerdict reads allow and grounds, as a pair.
func asVerdict(v ast.Value) (verdict Verdict, err error) {
	pair, ok := v.(*ast.Array)
	if !ok || pair.Len() != 2 {
		return verdict, misshapen(groundsRule, "a pair", v)
	}
	if verdict.Allowed, err = asBool(allowRule, pair.Elem(0).Value); !verdict.Allowed {
		return verdict, err
	}
	if verdict.Grounds, err = asTexts(groundsRule, pair.Elem(1).Value); err != nil {
		return Verdict{}, err
	}
	return verdict, nil
}

func asList(rule any, v ast.Value) ([]ast.Value, error) {
	list, ok := v.(interface{ Foreach(func(*ast.Term)) }) // an array or a set
	if !ok {
		if isNothing(v) {
			return nil, nil
		}
		return nil, misshapen(rule, "a list", v)
	}
	var items []ast.Value
	list.Foreach(func(term *ast.Term) { items = append(items, term.Value) })
	return items, nil
}

func asTexts(rule any, v ast.Value) ([]string, error) {
	items, err := asList(rule, v)
	var texts []string
	for _, item := range items {
		if textOf(item) == "" {
			return nil, misshapen(rule, "a list of strings", v)
		}
		texts = append(texts, textOf(item))
	}
	return texts, err
}

// asNumber reads a whole number that is at least 0 and below limit.
func asNumber(rule any, v ast.Value, limit int) (int, error) {
	if number, ok := v.(ast.Number); ok {
		if n, whole := number.Int(); whole && n >= 0 && n < limit {
			return n, nil
		}
	}
	return 0, misshapen(rule, fmt.Sprintf("a whole number from 0 to %d", limit-1), v)
}

// asReason takes a string or, as a rule with several bodies gives, a set of them.
func asReason(v ast.Value) string {
	if reasons, err := asTexts(reasonRule, v); err == nil {
		return strings.Join(reasons, "; ")
	}
	return textOf(v)
}

func asExpression(rule entryPoint, v ast.Value) (Expression, error) {
	if why := textOf(fieldOf(v, "refuse")); why != "" {
		denied := failure.New(failure.PermissionDenied, "Access Denied: %s", why)
		return Expression{}, denied.Because(fmt.Errorf("%s gave %v", rule, v))
	}
	e := Expression{
		SQL:      textOf(fieldOf(v, "expression")),
		Identity: textOf(fieldOf(v, "identity")),
		Mask:     textOf(fieldOf(v, "mask")),
	}
	if strings.TrimSpace(e.SQL) == "" {
		return Expression{}, misshapen(rule, `{"expression": SQL}`, v)
	}
	var err error
	e.Overrides, err = asTexts("overrides", fieldOf(v, "overrides"))
	return e, err
}

func asFilters(v ast.Value) ([]Expression, error) {
	items, err := asList(rowFiltersRule, v)
	var filters []Expression
	for _, item := range items {
		filter, err := asExpression(rowFiltersRule, item)
		if err != nil {
			return nil, err
		}
		filters = append(filters, filter)
	}
	return filters, err
}

// asKept reads the indexes that a batch keeps of count items.
func asKept(v ast.Value, count int) ([]bool, error) {
	items, err := asList(batchRule, v)
	kept := make([]bool, count)
	for _, item := range items {
		i, err := asNumber(batchRule, item, count)
		if err != nil {
			return nil, err
		}
		kept[i] = true
	}
	return kept, err
}

// columnMask is the mask of the column at an index.
type columnMask struct {
	index int
	Expression
}

// asMasks reads the masks of count columns. Only the built-in Rego's are ranked.
func asMasks(v ast.Value, count int, ranked bool) ([]columnMask, error) {
	if isNothing(v) {
		return nil, misshapen(batchMasksRule, "a list, which is empty for no masks", v)
	}
	items, err := asList(batchMasksRule, v)
	masks, seen := make([]columnMask, len(items)), make([]bool, count)
	for n, item := range items {
		i, err := asNumber("the index in "+batchMasksRule, fieldOf(item, "index"), count)
		if err != nil {
			return nil, err
		}
		if seen[i] {
			return nil, fmt.Errorf("%s gives two masks for the column at index %d", batchMasksRule, i)
		}
		seen[i], masks[n].index = true, i
		mask := fieldOf(item, "viewExpression")
		masks[n].Expression, err = asExpression(batchMasksRule, mask)
		if err == nil && ranked {
			err = masks[n].readDetails(mask)
		}
		if err != nil {
			return nil, err
		}
	}
	return masks, err
}

// readDetails reads what only the built-in Rego says of a mask.
func (e *Expression) readDetails(mask ast.Value) (err error) {
	e.Searchable, e.Type = fieldOf(mask, "searchable") == ast.Boolean(true), textOf(fieldOf(mask, "type"))
	if fields := fieldOf(mask, "fields"); fields != nil {
		if err := ast.As(fields, &e.Fields); err != nil {
			return err
		}
	}
	e.Rank, err = asNumber("a mask's rank", fieldOf(mask, "rank"), math.MaxInt)
	return err
}

func asLimits(v ast.Value) (limits Limits, err error) {
	if isNothing(v) {
		return limits, nil
	}
	object, ok := v.(ast.Object)
	if !ok {
		return limits, misshapen(limitsRule, "an object", v)
	}
	err = object.Iter(func(name, value *ast.Term) (err error) {
		switch textOf(name.Value) {
		case "maxConcurrentQueries":
			limits.MaxConcurrentQueries, err = asNumber(name, value.Value, math.MaxInt)
		case "maxQueriesPerMinute":
			limits.MaxQueriesPerMinute, err = asNumber(name, value.Value, math.MaxInt)
		case "maxRows":
			limits.MaxRows, err = asNumber(name, value.Value, math.MaxInt)
		case "clientTags":
			limits.ClientTags, err = asTexts(name, value.Value)
		case "routingGroups":
			limits.RoutingGroups, err = asTexts(name, value.Value)
		case "extraCredentials":
			limits.ExtraCredentials, err = asTexts(name, value.Value)
		case "maxQueryMemory":
			if limits.MaxQueryMemory = textOf(value.Value); limits.MaxQueryMemory == "" {
				err = misshapen(name, `a size such as "8GB"`, value.Value)
			}
		default:
			err = fmt.Errorf("%s has the unknown key %v", limitsRule, name)
		}
		return err
	})
	return limits, err
}
