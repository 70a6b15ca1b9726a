package policy

import (
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
	"github.com/open-policy-agent/opa/v1/version"

	"sluice/internal/failure"
	"sluice/internal/syntax"
)

// This file gives the Rego its environment variables, and keeps their values,
// which are often secrets, out of all that is recorded or shown.

// variables are those of policy.env that are set.
type variables map[string]string

func lookUpVariables(names []string) variables {
	given := variables{}
	for _, name := range names {
		if value, set := os.LookupEnv(name); set {
			given[name] = value
		}
	}
	return given
}

// runtime returns the value of opa.runtime().
func (v variables) runtime() *ast.Term {
	env := ast.NewObject()
	for name, value := range v {
		env.Insert(ast.StringTerm(name), ast.StringTerm(value))
	}
	return ast.ObjectTerm(item("env", ast.NewTerm(env)), textItem("version", version.Version))
}

// concealer writes ${NAME} for the values of some variables. A nil one has no variables.
type concealer struct{ *strings.Replacer }

// minConcealed keeps a value such as 1 from garbling every text, where its gaps would give it away.
const minConcealed = 4

// concealerOf returns that of the given variables among some that are read.
func (v variables) concealerOf(reads []envRead) *concealer {
	var pairs [][2]string
	found := false
	for name, value := range v {
		if !slices.ContainsFunc(reads, func(r envRead) bool { return r.name == name || r.name == anyVariable }) {
			continue
		}
		found = true
		if value = strings.TrimSpace(value); len(value) < minConcealed {
			continue
		}
		quoted := strconv.Quote(value)
		encoded, _ := json.Marshal(value) // a string always encodes
		for _, spelling := range []string{
			value, quoted[1 : len(quoted)-1], string(encoded[1 : len(encoded)-1]),
			strings.ReplaceAll(value, "'", "''"), url.QueryEscape(value), base64.RawStdEncoding.EncodeToString([]byte(value)),
		} {
			pairs = append(pairs, [2]string{spelling, "${" + name + "}"})
		}
	}
	if !found {
		return nil
	}
	// The longest first, since one value may start with another.
	slices.SortFunc(pairs, func(a, b [2]string) int { return cmp.Or(len(b[0])-len(a[0]), strings.Compare(a[1], b[1])) })
	var flat []string
	for _, pair := range pairs {
		flat = append(flat, pair[:]...)
	}
	return &concealer{strings.NewReplacer(flat...)}
}

func (c *concealer) text(text string) string {
	if c == nil {
		return text
	}
	return c.Replace(text)
}

// refusal is the function of that name for a failure of Rego that may hold secrets.
func (c *concealer) refusal(err error) *failure.Error {
	refused := refusal(err)
	if c == nil || refused.Cause == nil {
		return refused
	}
	concealed := *refused
	concealed.Message, concealed.Cause = c.text(refused.Message), &concealedError{c.cause(refused.Cause), refused.Cause}
	return &concealed
}

// cause quotes no value at all. The Rego may have cut or encoded a secret, or exchanged it for a token.
func (c *concealer) cause(err error) string {
	const why = "values are left out, since the Rego reads policy.env"
	if wrong, ok := errors.AsType[*shapeError](err); ok {
		return fmt.Sprintf("%v must give %s (%s)", wrong.rule, wrong.want, why)
	}
	if failed, ok := errors.AsType[*topdown.Error](err); ok && (failed.Code == topdown.BuiltinErr || failed.Code == topdown.TypeErr) {
		builtin, _, _ := strings.Cut(failed.Message, ":")
		if ast.BuiltinMap[builtin] == nil {
			builtin = "a built-in"
		}
		return fmt.Sprintf("%v: %s failed%s (%s)", failed.Location, builtin, networkFault(failed), why)
	}
	return c.text(err.Error())
}

// networkFault says why a request failed, without its address.
func networkFault(err *topdown.Error) string {
	if number, ok := errors.AsType[syscall.Errno](err); ok {
		return ": " + number.Error()
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return ": the host's name was not resolved"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return ": the server's certificate is not trusted"
	}
	if errors.Is(err, io.EOF) {
		return ": the server closed the connection"
	}
	if strings.HasSuffix(err.Message, "request timed out") { // for which OPA has no type
		return ": the request timed out"
	}
	return ""
}

type concealedError struct {
	text  string
	cause error
}

func (e *concealedError) Error() string { return e.text }

func (e *concealedError) Is(target error) bool { return errors.Is(e.cause, target) }

// ConcealsSQL reports whether a mask or filter may be made from the value of a variable.
func (s *Snapshot) ConcealsSQL() bool { return s.secretsInSQL != nil }

// ConcealSQL returns SQL that has masks or filters in it as it may be recorded. If they may be
// made from a variable, it has no literals, where the value could stand in any encoding.
func (s *Snapshot) ConcealSQL(sql string) string {
	if !s.ConcealsSQL() {
		return sql
	}
	return s.secretsInSQL.text(syntax.BlankLiterals(sql))
}

// ConcealLabel does the same for the Identity of an Expression.
func (s *Snapshot) ConcealLabel(label string) string { return s.secretsInSQL.text(label) }

// Variables describes those of policy.env that are set or that the Rego reads, without their values.
func (s *Snapshot) Variables() []string { return s.variables }
