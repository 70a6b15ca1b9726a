package plan

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/syntax"
)

// grants handles the statements about grants and roles, which the gateway answers
// itself. Planning tries the change; it is made once the decision is on disk.
type grants struct{ *planning }

// Change is a statement that Trino never sees.
type Change struct {
	Actor      authz.Actor
	UpdateType string
	Edit       func(*authz.Change) error
}

func (h grants) grant(n *syntax.Grant) handler {
	return h.enforced(func() error { return h.authorizeGrant(n) })
}

func (h grants) assign(n *syntax.GrantRoles) handler {
	return h.enforced(func() error { return h.authorizeAssignment(n) })
}

func (h grants) createRole(n *syntax.CreateRole) handler {
	return h.enforced(func() error {
		owner, err := h.grantee(n.Admin)
		if err := cmp.Or(err, h.inNoCatalog(n.Catalog)); err != nil {
			return err
		}
		return h.answerBy(policy.CreateRole, role(n.Name), func(c *authz.Change) error { return c.CreateRole(n.Name.Name, owner) })
	})
}

func (h grants) dropRole(n *syntax.DropRole) handler {
	return h.enforced(func() error {
		if err := h.inNoCatalog(n.Catalog); err != nil {
			return err
		}
		return h.answerBy(policy.ManageGrants, role(n.Name), func(c *authz.Change) error {
			if _, exists := c.Snapshot().Model().Role(n.Name.Name); !exists && n.IfExists {
				return nil
			}
			return c.DropRole(n.Name.Name)
		})
	})
}

func (h grants) setAuthorization(n *syntax.SetAuthorization) handler {
	return handler{authorize: func() error { return h.authorizeHandOver(n) }, check: none, complete: none, redefines: itsObject}
}

// enforced returns the handler of a statement that only the built-in Rego gives a meaning.
func (h grants) enforced(authorize func() error) handler {
	if h.usesGrants() {
		return byNameOnly(authorize)
	}
	return byNameOnly(func() error {
		return h.st.unsupported("%s is not supported here: the gateway's built-in Rego is replaced, so nothing would enforce it. "+
			"Ask an administrator to change the policy", syntax.StatementName(h.st.Node))
	})
}

// answerBy makes the statement a change to the store, if the caller may make it.
func (h grants) answerBy(op policy.Operation, on governance.Object, edit func(*authz.Change) error) error {
	h.action = policy.Action{Operation: op, Resource: policy.ResourceOf(on)}
	h.onServer = on == authz.Server
	switch h.st.purpose {
	case toRun:
	case toAnalyse:
		h.decided.Answer = "COMMIT" // which has no parameters and no rows either
		return nil
	case toExplain, toProfile:
		return h.st.unsupported("%s has no plan, since the gateway answers it itself. Leave out EXPLAIN", syntax.StatementName(h.st.Node))
	}
	if _, err := h.changes.Try(h.ctx, h.snapshot, h.actor(), edit); err != nil {
		return authz.Failure(err)
	}
	h.change = &Change{h.actor(), syntax.StatementName(h.st.Node), edit}
	if h.session.inTransaction() {
		h.notes.warn("%s takes effect at once, and ROLLBACK does not undo it", h.change.UpdateType)
	}
	return nil
}

func role(name *syntax.Identifier) governance.Object {
	return governance.NamedObject(governance.RoleObject, name.Name)
}

func (h grants) inNoCatalog(catalog *syntax.Identifier) error {
	if catalog != nil {
		return h.st.unsupported("The gateway's roles hold in every catalog. Leave out IN")
	}
	return nil
}

// grantee reads whom a statement names; no name is the caller. A bare name is
// never a role's, or whoever may create one could catch the grants to a person.
func (h grants) grantee(who *syntax.Principal) (governance.Grantee, error) {
	switch {
	case who == nil || who.Kind == "CURRENT_USER":
		return policy.GranteeOf(h.caller), nil
	case who.Name == nil:
		return "", h.st.unsupported("There is no CURRENT_ROLE, since all of a caller's roles hold at once. Name one")
	}
	text := who.Name.Value
	switch {
	case who.Kind == "ROLE":
		text = governance.ToRole + ":" + who.Name.Name
	case who.Kind == "" && hasKind(text):
	case h.snapshot.Model().HasAccount(text):
		text = governance.ToService + ":" + text
	default:
		text = governance.ToUser + ":" + text
	}
	grantee, err := governance.ParseGrantee(text)
	if err != nil {
		return "", h.st.Fail(who.Span, failure.GenericUser, "%s", failure.Sentence(err.Error()))
	}
	return grantee, nil
}

func hasKind(name string) bool {
	kind, _, found := strings.Cut(name, ":")
	return found && slices.Contains([]string{governance.ToUser, governance.ToService, governance.ToGroup, governance.ToRole}, strings.ToLower(kind))
}

// grantObject returns what a GRANT, REVOKE or SHOW GRANTS is on.
func (h grants) grantObject(n *syntax.GrantObject) (governance.Object, error) {
	kind := governance.ObjectKind(strings.ToLower(string(n.Kind)))
	switch {
	case n.Branch != nil:
		return governance.Object{}, h.st.unsupported("A branch takes no grants of its own. Grant on its table")
	case n.IsServer():
		return authz.Server, nil
	case n.IsData():
		return governance.DataObject(h.st.Object), nil
	case (kind == governance.ProjectObject || kind == governance.RoleObject) && len(n.Name.Parts) == 1:
		return governance.NamedObject(kind, n.Name.Parts[0].Name), nil
	}
	return governance.Object{}, h.st.unsupported("A grant is on a TABLE, VIEW, SCHEMA, CATALOG, PROJECT or ROLE, or on SERVER")
}

func (h grants) authorizeGrant(n *syntax.Grant) error {
	if n.Verb == syntax.DenyRights {
		return h.st.unsupported("DENY is not supported, because grants only add up. Use REVOKE, deny_columns, a mask or a filter")
	}
	on, err := h.grantObject(n.Object)
	if err != nil {
		return err
	}
	to, err := h.grantee(n.Grantee)
	if err != nil {
		return err
	}
	if n.Verb == syntax.RevokeRights && n.Privileges == nil && !n.GrantOption {
		return h.answerBy(policy.ManageGrants, on, func(c *authz.Change) error { return c.RevokeAll(to, on) })
	}
	grants, err := h.grantsOf(n, governance.Grant{Grantee: to, Object: on})
	if err != nil {
		return err
	}
	if n.Verb == syntax.RevokeRights {
		return h.answerBy(policy.ManageGrants, on, func(c *authz.Change) error { return c.RevokeWithOption(grants) })
	}
	if err := h.answerBy(policy.ManageGrants, on, func(c *authz.Change) error { return each(grants, c.Grant) }); err != nil {
		return err
	}
	return h.requireExisting(on)
}

// grantsOf returns one grant for each privilege that the statement means.
func (h grants) grantsOf(n *syntax.Grant, g governance.Grant) (grants []governance.Grant, err error) {
	words := slices.Clone(n.Privileges)
	if words == nil { // as Trino understands ALL PRIVILEGES
		if words = []string{"select", "insert", "update", "delete"}; g.Object.Kind != governance.Table {
			words = append(words, "create")
		}
	}
	if n.GrantOption && n.Verb == syntax.RevokeRights {
		words = nil
	}
	if n.GrantOption {
		words = append(words, governance.PassGrants)
	}
	for _, word := range words {
		if g.Privilege, err = governance.ParsePrivilege(word, g.Object.Kind); err != nil {
			return nil, h.st.Fail(n.Span, failure.GenericUser, "%v", err)
		}
		grants = append(grants, g)
	}
	return grants, nil
}

func each(grants []governance.Grant, do func(governance.Grant) error) error {
	for _, g := range grants {
		if err := do(g); err != nil {
			return err
		}
	}
	return nil
}

// requireExisting keeps a grant from waiting for whoever takes the name later.
// It is asked last, so it tells only one who may grant on the name.
func (h grants) requireExisting(o governance.Object) error {
	if h.dry || !o.IsData() || h.change == nil {
		return nil
	}
	exists, err := h.catalog.Exists(h.ctx, o.Name)
	if err != nil {
		return lookupFailed(err)
	}
	if exists {
		return nil
	}
	codes := map[governance.ObjectKind]failure.Code{governance.Catalog: failure.CatalogNotFound, governance.Schema: failure.SchemaNotFound}
	return h.st.Fail(h.st.Node.Pos(), cmp.Or(codes[o.Kind], failure.TableNotFound), "%s '%s' does not exist", failure.Sentence(string(o.Kind)), o.Name)
}

// authorizeAssignment plans GRANT role TO, in which the admin option is ownership.
func (h grants) authorizeAssignment(n *syntax.GrantRoles) error {
	grantor, err := h.grantee(n.Grantor)
	if err := cmp.Or(err, h.inNoCatalog(n.Catalog)); err != nil {
		return err
	}
	if grantor != policy.GranteeOf(h.caller) {
		return h.st.unsupported("A grant is always recorded as its author's. Leave out GRANTED BY")
	}
	privileges, do := []string{governance.Assignee}, (*authz.Change).Grant
	if n.Verb == syntax.RevokeRights {
		do = (*authz.Change).Revoke
		if n.AdminOption {
			privileges = nil
		}
	}
	if n.AdminOption {
		privileges = append(privileges, governance.Ownership)
	}
	if len(n.Grantees)*len(n.Roles) > maxListed {
		return failure.New(failure.QueryRejected, "A statement assigns at most %d roles", maxListed)
	}
	var grants []governance.Grant
	for _, who := range n.Grantees {
		to, err := h.grantee(who)
		if err != nil {
			return err
		}
		for _, name := range n.Roles {
			for _, privilege := range privileges {
				grants = append(grants, governance.Grant{Grantee: to, Privilege: privilege, Object: role(name)})
			}
		}
	}
	return h.answerBy(policy.ManageGrants, grants[0].Object, func(c *authz.Change) error {
		return each(grants, func(g governance.Grant) error { return do(c, g) })
	})
}

// authorizeHandOver plans ALTER … SET AUTHORIZATION, which is Trino's to answer only under a policy without grants.
func (h grants) authorizeHandOver(n *syntax.SetAuthorization) error {
	if err := h.requireHandOver(n.Kind, n.Owner); err != nil || !h.usesGrants() {
		return err
	}
	to, err := h.grantee(n.Owner)
	if err != nil {
		return err
	}
	object := governance.DataObject(h.st.Object)
	if err := h.answerBy(handsOver[n.Kind].op, object, func(c *authz.Change) error { return c.HandOver(object, to) }); err != nil {
		return err
	}
	return h.requireExisting(object)
}
