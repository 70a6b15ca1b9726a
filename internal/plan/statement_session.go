package plan

import (
	"sluice/internal/policy"
	"sluice/internal/syntax"
)

// sessions handles the statements that change the caller's session.
type sessions struct{ *planning }

func (h sessions) set(n *syntax.SetSession) handler {
	if n.Name.String() == PurposeProperty {
		return h.setPurpose(n)
	}
	if n.Value == nil { // RESET
		return byNameOnly(none)
	}
	return byNameOnly(func() error { return h.authorizeProperty(partsOf(n.Name)) })
}

func partsOf(name *syntax.QualifiedName) (parts []string) {
	for _, part := range name.Parts {
		parts = append(parts, part.Name)
	}
	return parts
}

func (h sessions) authorizeUse() error {
	action := policy.Action{Operation: policy.FilterSchemas, Resource: named(h.st.Object)}
	listed, err := h.visible([][]string{h.st.Object.Parts()})
	if err != nil || listed[0] {
		return err
	}
	verdict, err := h.may(action) // for its reason
	if err != nil {
		return err
	}
	return deny(action, verdict, "Cannot access schema %s", h.st.Object)
}

func (h sessions) refuseIdentityChange() error {
	return h.st.unsupported("%s is not supported through the gateway: rights come from its policy and the groups in your token. "+
		"Ask an administrator to change those", syntax.StatementName(h.st.Node))
}
