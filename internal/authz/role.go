package authz

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// CreateRole adds a role that gives nothing but what is granted to it. Its
// owner is the author, unless one is named.
func (c *Change) CreateRole(name string, owner governance.Grantee) error {
	if err := cmp.Or(c.Enforced(), c.Require(policy.CreateRole, Server, "create a role")); err != nil {
		return err
	}
	if err := governance.CheckName(name); err != nil {
		return Invalidf("name", "%v", err)
	}
	for _, other := range c.snapshot.Model().RoleNames() {
		if strings.EqualFold(other, name) {
			return Refusef(Conflict, "exists", "the role %q already exists", name)
		}
	}
	store.Roles.Put(c.Tx, governance.FoldName(name), store.Role{Name: name})
	g := governance.Grant{
		Grantee: cmp.Or(owner, c.Self()), Privilege: governance.Ownership, Object: governance.NamedObject(governance.RoleObject, name), GrantedBy: c.Self(),
	}
	if err := c.snapshot.Model().CheckGrant(&governance.Grant{Grantee: g.Grantee}); err != nil {
		return FromField(err)
	}
	store.Grants.Put(c.Tx, store.GrantID(&g), g)
	return nil
}

// DropRole removes a stored role, with the grants on it and to it.
func (c *Change) DropRole(name string) error {
	if err := c.Enforced(); err != nil {
		return err
	}
	object := governance.NamedObject(governance.RoleObject, name)
	role, exists := c.snapshot.Model().Role(name)
	if !exists {
		return Refusef(NotFound, "", "there is no role %.100q", name)
	}
	if err := c.Require(policy.ManageGrants, object, "drop "+object.String()); err != nil {
		return err
	}
	if !role.Stored {
		return Refusef(Conflict, "file", "the role %q is defined by a governance file; remove it there", role.Name)
	}
	// Its masks and filters would go with it, and they are not its owner's to lift.
	if stored, _ := store.Roles.Get(c.Tx, object.Name.Object); stored.Hides() {
		if err := c.Require(policy.AdministerServer, Server, "drop a role that has masks or filters"); err != nil {
			return err
		}
	}
	store.Roles.Delete(c.Tx, object.Name.Object)
	return nil
}

// clearLeftovers ends the grants on and to a role or project that comes or
// goes, so that none of an earlier one's passes to a new one of its name.
func (c *Change) clearLeftovers() {
	kinds := map[string]governance.ObjectKind{store.Roles.Name(): governance.RoleObject, store.Projects.Name(): governance.ProjectObject}
	for _, e := range c.Edits() {
		kind, named := kinds[e.Kind]
		if !named || e.Version != 0 && e.Value != nil {
			continue
		}
		before := c.Before().Grants()
		left := slices.Collect(before.On(governance.NamedObject(kind, e.ID)))
		if kind == governance.RoleObject {
			left = slices.AppendSeq(left, before.To(governance.NewGrantee(governance.ToRole, e.ID), governance.Object{}))
		}
		for _, g := range left {
			if id := store.GrantID(g); store.Grants.Version(c.Tx, id) <= c.Before().Sequence() { // else this change gives it
				store.Grants.Delete(c.Tx, id)
			}
		}
	}
}
