package admin

import (
	"maps"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// GrantFilter is the input of a list of grants.
type GrantFilter struct {
	Paging
	Object  string `query:"object" maxLength:"2000" doc:"Only those on this object or inside it."`
	Grantee string `query:"grantee" maxLength:"600"`
}

// HandOver is the input that gives an object a new owner.
type HandOver struct {
	Object string `json:"object"`
	Owner  string `json:"owner"`
}

// Managed is a catalog or schema in which owners cannot grant. Its id is the object.
type Managed struct{ workflow.Meta }

func grantRoutes(r *router) {
	handle(r, "GET /api/grants", "List grants", signedIn, listGrants)
	handle(r, "GET /api/grants/{id}", "Read one grant", signedIn, func(c *workflow.Call, in *Ref) (workflow.Grant, error) {
		return workflow.ReadGrant(c, in.ID)
	})
	handle(r, "POST /api/grants", "Grant a privilege", signedIn, func(c *workflow.Call, in *struct{ Body workflow.Grant }) (workflow.Grant, error) {
		g, err := in.Body.Parse()
		if err != nil {
			return workflow.Grant{}, authz.FromField(err)
		}
		return workflow.Give(c, g, "grant.create", func(ch *authz.Change) error { return ch.Grant(g) })
	}, creates)
	handle(r, "DELETE /api/grants/{id}", "Revoke a grant", signedIn, func(c *workflow.Call, in *Target) (workflow.Meta, error) {
		return workflow.Meta{ID: in.ID}, c.Apply("grant.delete", in.Reason, func(ch *authz.Change) error { return workflow.Revoke(ch, in.ID, in.expected(workflow.AnyVersion)) })
	})
	handle(r, "POST /api/grants/hand-over", "Give an object a new owner", signedIn, handOver)
	handle(r, "GET /api/grants/managed", "List managed access", signedIn, listManaged)
	handle(r, "PUT /api/grants/managed/{id}", "Set managed access", signedIn, setManaged(true))
	handle(r, "DELETE /api/grants/managed/{id}", "End managed access", signedIn, setManaged(false))
}

func listGrants(c *workflow.Call, in *GrantFilter) (page Page[workflow.Grant], err error) {
	var grantee governance.Grantee
	var inside governance.Object
	if in.Grantee != "" {
		if grantee, err = governance.ParseGrantee(in.Grantee); err != nil {
			return page, authz.Invalidf("grantee", "%v", err)
		}
	}
	if in.Object != "" {
		if inside, err = governance.ParseObject(in.Object); err != nil {
			return page, authz.Invalidf("object", "%v", err)
		}
	}
	after, err := in.after()
	if err != nil {
		return page, err
	}
	wanted := func(g *governance.Grant) bool {
		return (in.Grantee == "" || g.Grantee == grantee) && (in.Object == "" || inside.Contains(g.Object))
	}
	grants, err := workflow.ListGrants(c, wanted, after, in.Limit+1)
	return pageOfMap(in.Paging, grants, err)
}

func handOver(c *workflow.Call, in *Creation[HandOver]) (workflow.Grant, error) {
	if _, err := governance.ParseGrantee(in.Body.Owner); err != nil {
		return workflow.Grant{}, authz.Invalidf("owner", "%v", err)
	}
	g, err := governance.GrantRule{Grantee: in.Body.Owner, Privilege: governance.Ownership, Object: in.Body.Object, Reason: in.Reason}.Parse()
	if err != nil {
		return workflow.Grant{}, authz.FromField(err)
	}
	return workflow.Give(c, g, "grant.hand_over", func(ch *authz.Change) error { return ch.HandOver(g.Object, g.Grantee) })
}

func listManaged(c *workflow.Call, in *Paging) (Page[Managed], error) {
	all := maps.Collect(store.Managed.All(c.State))
	if model := c.Snapshot().Model(); model != nil {
		for _, object := range model.Managed() {
			all[object.String()] = object
		}
	}
	return pageOf(*in, sorted(all), func(id string, object governance.Object) (*Managed, error) {
		if shown, err := c.Allows(policy.ShowGrants, object); !shown.Allowed {
			return nil, err
		}
		meta := workflow.MetaOf(c.State, store.Managed, id)
		meta.InFile = meta.Version == 0
		return &Managed{meta}, nil
	})
}

func setManaged(managed bool) func(*workflow.Call, *Explained) (Managed, error) {
	return func(c *workflow.Call, in *Explained) (Managed, error) {
		object, err := governance.ParseManaged(in.ID)
		if err != nil {
			return Managed{}, authz.Invalidf("id", "%v", err)
		}
		err = c.Apply("managed_access.set", in.Reason, func(ch *authz.Change) error { return ch.SetManaged(object, managed) })
		return Managed{workflow.MetaOf(c.State, store.Managed, object.String())}, err
	}
}
