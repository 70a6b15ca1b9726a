package plan

import (
	"net/http"
	"net/url"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// PurposeProperty is the session property by which a caller names a purpose. Trino never sees it.
const PurposeProperty = "sluice.purpose"

// takePurpose goes on under the session's purpose if the caller may name it, and returns the session without it.
func (ac *access) takePurpose(s upstream.Session) (upstream.Session, error) {
	var word string
	if len(s.Properties) > 0 {
		s.Properties, word = withoutProperty(s.Properties, PurposeProperty, "")
	}
	if word == "" {
		return s, nil
	}
	name, _, err := ac.requirePurpose(word)
	if failure.Is(err, failure.PermissionDenied) {
		ac.refusedPurpose = err
		return s, nil
	}
	ac.caller.Session.Purpose, ac.subject.Purpose = name, name
	ac.ask = ac.snapshot.For(ac.caller)
	return s, err
}

// requirePurpose refuses one that is not the caller's, and one that does not exist, in the same words.
func (ac *access) requirePurpose(word string) (name, statement string, err error) {
	name = governance.FoldName(strings.TrimSpace(word))
	if err := governance.CheckName(name); err != nil {
		return "", "", failure.New(failure.PermissionDenied, "Access Denied: Cannot use that purpose: %v", err)
	}
	action := policy.Action{Operation: policy.UsePurpose, Resource: policy.Resource{Kind: policy.Purpose, Name: schema.Name{Object: name}}}
	if err := ac.require(action, "use the purpose '%s'", name); err != nil {
		return "", "", err
	}
	if model := ac.snapshot.Model(); model != nil {
		if defined, statement, found := model.Purpose(name); found {
			return defined, statement, nil
		}
	}
	return name, "", nil
}

// setPurpose returns the handler of SET SESSION and RESET SESSION of the purpose, which the gateway answers itself.
func (h sessions) setPurpose(n *syntax.SetSession) handler {
	own := byNameOnly(func() error {
		word, isText := "", true
		if n.Value != nil {
			word, isText = h.st.ConstantText(n.Value)
		}
		if !isText || h.st.purpose != toRun {
			return h.st.unsupported("Name the purpose as a plain string, as in SET SESSION %s = 'fraud'", PurposeProperty)
		}
		if word == "" {
			h.sessionChange = http.Header{"X-Trino-Clear-Session": {PurposeProperty}}
			return nil
		}
		name, statement, err := h.requirePurpose(word)
		if err != nil {
			return err
		}
		h.action = policy.Action{Operation: policy.UsePurpose, Resource: policy.Resource{Kind: policy.Purpose, Name: schema.Name{Object: name}}}
		h.subject.Purpose, h.sessionChange = name, http.Header{"X-Trino-Set-Session": {PurposeProperty + "=" + url.QueryEscape(name)}}
		if statement != "" {
			h.notes.warn("Purpose %s: %s", name, statement)
		}
		return nil
	})
	own.setsPurpose = true
	return own
}
