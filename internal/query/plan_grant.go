package query

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/rights"
	"sluice/internal/store"
	"sluice/internal/syntax"
)

// The gateway answers the statements about grants and roles itself. Planning
// tries the change; it is made once the decision is on disk.

// change is a statement that Trino never sees.
type change struct {
	actor      rights.Actor
	updateType string
	edit       func(*rights.Change) error
}

// governs reports whether grants are in force.
func (p *planning) governs() bool { return p.plan.Snapshot.BuiltIn() }

func (p *planning) actor() rights.Actor {
	return rights.Actor{Caller: p.caller, Subject: p.plan.Decision.Subject}
}

// answerBy makes the statement a change to the store, if the caller may make it.
func (p *planning) answerBy(op policy.Operation, on governance.Object, edit func(*rights.Change) error) error {
	p.recordAction(policy.Action{Operation: op, Resource: policy.ResourceOf(on)})
	if on == rights.Server {
		p.plan.Decision.ResourceType = string(governance.Server)
	}
	switch p.purpose {
	case toRun:
	case toAnalyse:
		p.decided.Answer = "COMMIT" // which has no parameters and no rows either
		return nil
	case toExplain, toProfile:
		return p.unsupported("%s has no plan, since the gateway answers it itself. Leave out EXPLAIN", syntax.StatementName(p.st.Node))
	}
	if _, err := p.rights.Try(p.ctx, p.plan.Snapshot, p.actor(), edit); err != nil {
		return changeFailure(err)
	}
	p.plan.change = &change{p.actor(), syntax.StatementName(p.st.Node), edit}
	if p.inTransaction() {
		p.warn("%s takes effect at once, and ROLLBACK does not undo it", p.plan.change.updateType)
	}
	return nil
}

// changeFailure words the refusal of a change as Trino would.
func changeFailure(err error) *failure.Error {
	refusal, refused := errors.AsType[*rights.Error](err)
	switch {
	case errors.Is(err, store.ErrUnavailable):
		return failure.New(failure.GenericInternal, "The gateway's store cannot be reached, so nothing that changes grants or ownership can run; try again later").Because(err)
	case errors.Is(err, store.ErrInvalid):
		return failure.New(failure.GenericUser, "%s", sentence(err.Error()))
	case !refused:
		return asFailure(err)
	case refusal.Kind == rights.Forbidden:
		return failure.New(failure.PermissionDenied, "Access Denied: %s", sentence(refusal.Message))
	case refusal.Kind == rights.NotFound:
		return failure.New(failure.NotFound, "%s", sentence(refusal.Message))
	}
	return failure.New(failure.GenericUser, "%s", sentence(refusal.Message))
}

func sentence(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

// permitRights plans a statement about grants or roles.
func (p *planning) permitRights() error {
	if !p.governs() {
		return p.unsupported("%s is not supported here: the gateway's built-in Rego is replaced, so nothing would enforce it. "+
			"Ask an administrator to change the policy", syntax.StatementName(p.st.Node))
	}
	switch n := p.st.Node.(type) {
	case *syntax.Grant:
		return p.permitGrant(n)
	case *syntax.GrantRoles:
		return p.permitAssignment(n)
	case *syntax.CreateRole:
		owner, err := p.grantee(n.Admin)
		if err := cmp.Or(err, p.inNoCatalog(n.Catalog)); err != nil {
			return err
		}
		return p.answerBy(policy.CreateRole, role(n.Name), func(c *rights.Change) error { return c.CreateRole(n.Name.Name, owner) })
	case *syntax.DropRole:
		if err := p.inNoCatalog(n.Catalog); err != nil {
			return err
		}
		return p.answerBy(policy.ManageGrants, role(n.Name), func(c *rights.Change) error {
			if _, exists := c.Snapshot().Model().Role(n.Name.Name); !exists && n.IfExists {
				return nil
			}
			return c.DropRole(n.Name.Name)
		})
	}
	return p.requireOn(verb{})
}

func role(name *syntax.Identifier) governance.Object {
	return governance.NamedObject(governance.RoleObject, name.Name)
}

func (p *planning) inNoCatalog(catalog *syntax.Identifier) error {
	if catalog != nil {
		return p.unsupported("The gateway's roles hold in every catalog. Leave out IN")
	}
	return nil
}

// grantee reads whom a statement names; no name is the caller. A bare name is
// never a role's, or whoever may create one could catch the grants to a person.
func (p *planning) grantee(who *syntax.Principal) (governance.Grantee, error) {
	switch {
	case who == nil || who.Kind == "CURRENT_USER":
		return policy.GranteeOf(p.caller), nil
	case who.Name == nil:
		return "", p.unsupported("There is no CURRENT_ROLE, since all of a caller's roles hold at once. Name one")
	}
	text := who.Name.Value
	switch {
	case who.Kind == "ROLE":
		text = governance.ToRole + ":" + who.Name.Name
	case who.Kind == "" && hasKind(text):
	case p.plan.Snapshot.Model().HasAccount(text):
		text = governance.ToService + ":" + text
	default:
		text = governance.ToUser + ":" + text
	}
	grantee, err := governance.ParseGrantee(text)
	if err != nil {
		return "", p.st.Fail(who.Span, failure.GenericUser, "%s", sentence(err.Error()))
	}
	return grantee, nil
}

func hasKind(name string) bool {
	kind, _, found := strings.Cut(name, ":")
	return found && slices.Contains([]string{governance.ToUser, governance.ToService, governance.ToGroup, governance.ToRole}, strings.ToLower(kind))
}

// grantObject returns what a GRANT, REVOKE or SHOW GRANTS is on.
func (p *planning) grantObject(n *syntax.GrantObject) (governance.Object, error) {
	kind := governance.ObjectKind(strings.ToLower(string(n.Kind)))
	switch {
	case n.Branch != nil:
		return governance.Object{}, p.unsupported("A branch takes no grants of its own. Grant on its table")
	case n.IsServer():
		return rights.Server, nil
	case n.IsData():
		return governance.DataObject(p.st.Object), nil
	case (kind == governance.ProjectObject || kind == governance.RoleObject) && len(n.Name.Parts) == 1:
		return governance.NamedObject(kind, n.Name.Parts[0].Name), nil
	}
	return governance.Object{}, p.unsupported("A grant is on a TABLE, VIEW, SCHEMA, CATALOG, PROJECT or ROLE, or on SERVER")
}

func (p *planning) permitGrant(n *syntax.Grant) error {
	if n.Verb == syntax.DenyRights {
		return p.unsupported("DENY is not supported, because grants only add up. Use REVOKE, deny_columns, a mask or a filter")
	}
	on, err := p.grantObject(n.Object)
	if err != nil {
		return err
	}
	to, err := p.grantee(n.Grantee)
	if err != nil {
		return err
	}
	if n.Verb == syntax.RevokeRights && n.Privileges == nil && !n.GrantOption {
		return p.answerBy(policy.ManageGrants, on, func(c *rights.Change) error { return c.RevokeAll(to, on) })
	}
	grants, err := p.grantsOf(n, governance.Grant{Grantee: to, Object: on})
	if err != nil {
		return err
	}
	if n.Verb == syntax.RevokeRights {
		return p.answerBy(policy.ManageGrants, on, func(c *rights.Change) error { return c.RevokeWithOption(grants) })
	}
	if err := p.answerBy(policy.ManageGrants, on, func(c *rights.Change) error { return each(grants, c.Grant) }); err != nil {
		return err
	}
	return p.requireExisting(on)
}

// grantsOf returns one grant for each privilege that the statement means.
func (p *planning) grantsOf(n *syntax.Grant, g governance.Grant) (grants []governance.Grant, err error) {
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
			return nil, p.st.Fail(n.Span, failure.GenericUser, "%v", err)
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
func (p *planning) requireExisting(o governance.Object) error {
	if p.dry || !o.IsData() || p.plan.change == nil {
		return nil
	}
	exists, err := p.catalog.Exists(p.ctx, o.Name)
	if err != nil {
		return lookupFailed(err)
	}
	if exists {
		return nil
	}
	codes := map[governance.ObjectKind]failure.Code{governance.Catalog: failure.CatalogNotFound, governance.Schema: failure.SchemaNotFound}
	return p.st.Fail(p.st.Node.Pos(), cmp.Or(codes[o.Kind], failure.TableNotFound), "%s '%s' does not exist", sentence(string(o.Kind)), o.Name)
}

// permitAssignment plans GRANT role TO, in which the admin option is ownership.
func (p *planning) permitAssignment(n *syntax.GrantRoles) error {
	grantor, err := p.grantee(n.Grantor)
	if err := cmp.Or(err, p.inNoCatalog(n.Catalog)); err != nil {
		return err
	}
	if grantor != policy.GranteeOf(p.caller) {
		return p.unsupported("A grant is always recorded as its author's. Leave out GRANTED BY")
	}
	privileges, do := []string{governance.Assignee}, (*rights.Change).Grant
	if n.Verb == syntax.RevokeRights {
		do = (*rights.Change).Revoke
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
		to, err := p.grantee(who)
		if err != nil {
			return err
		}
		for _, name := range n.Roles {
			for _, privilege := range privileges {
				grants = append(grants, governance.Grant{Grantee: to, Privilege: privilege, Object: role(name)})
			}
		}
	}
	return p.answerBy(policy.ManageGrants, grants[0].Object, func(c *rights.Change) error {
		return each(grants, func(g governance.Grant) error { return do(c, g) })
	})
}

// permitHandOver plans ALTER … SET AUTHORIZATION, which is Trino's to answer only under a policy without grants.
func (p *planning) permitHandOver(n *syntax.SetAuthorization) error {
	if err := p.requireHandOver(n.Kind, n.Owner); err != nil || !p.governs() {
		return err
	}
	to, err := p.grantee(n.Owner)
	if err != nil {
		return err
	}
	object := governance.DataObject(p.st.Object)
	if err := p.answerBy(handsOver[n.Kind].op, object, func(c *rights.Change) error { return c.HandOver(object, to) }); err != nil {
		return err
	}
	return p.requireExisting(object)
}
