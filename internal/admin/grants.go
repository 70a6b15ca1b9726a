package admin

import (
	"maps"
	"math"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// Grant gives a privilege on an object, and on all that is inside it.
type Grant struct {
	Meta
	governance.GrantRule
}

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
type Managed struct{ Meta }

func (a *API) grantRoutes() {
	handle(a, "GET /api/grants", "List grants", signedIn, listGrants)
	handle(a, "GET /api/grants/{id}", "Read one grant", signedIn, func(c *call, in *Ref) (Grant, error) {
		g, err := visibleGrant(c.Authorizer, c.state, in.ID)
		return c.grantView(in.ID, &g), err
	})
	handle(a, "POST /api/grants", "Grant a privilege", signedIn, func(c *call, in *struct{ Body Grant }) (Grant, error) {
		g, err := in.Body.Parse()
		if err != nil {
			return Grant{}, authz.FromField(err)
		}
		return c.granted(g, "grant.create", func(ch *authz.Change) error { return ch.Grant(g) })
	}, creates)
	handle(a, "DELETE /api/grants/{id}", "Revoke a grant", signedIn, func(c *call, in *Target) (Meta, error) {
		return Meta{ID: in.ID}, c.apply("grant.delete", in.Reason, func(ch *authz.Change) error { return revoke(ch, in.ID, in.Match, anyVersion) })
	})
	handle(a, "POST /api/grants/hand-over", "Give an object a new owner", signedIn, handOver)
	handle(a, "GET /api/grants/managed", "List managed access", signedIn, listManaged)
	handle(a, "PUT /api/grants/managed/{id}", "Set managed access", signedIn, setManaged(true))
	handle(a, "DELETE /api/grants/managed/{id}", "End managed access", signedIn, setManaged(false))
}

func (c *call) grantView(id string, g *governance.Grant) Grant {
	meta := metaOf(c.state, store.Grants, id)
	meta.InFile = strings.HasPrefix(id, filePrefix)
	return Grant{meta, g.Rule()}
}

func (c *call) granted(g governance.Grant, action string, edit func(*authz.Change) error) (Grant, error) {
	if err := c.applyRules(action, g.Reason, edit); err != nil {
		return Grant{}, err
	}
	id := store.GrantID(&g)
	if kept, err := visibleGrant(c.Authorizer, c.state, id); err == nil { // an earlier one stays if it lasts longer
		g = kept
	}
	return c.grantView(id, &g), nil
}

func fileGrants(snapshot *policy.Snapshot) *governance.Grants {
	if snapshot.Model() == nil {
		return governance.NewGrants()
	}
	return snapshot.Model().Grants()
}

// listGrants goes through the grants in order of id, from the cursor to the end of one page.
func listGrants(c *call, in *GrantFilter) (page Page[Grant], err error) {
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
	stored := func(yield func(*governance.Grant) bool) {
		for _, g := range store.Grants.Range(c.state, "", after) {
			if wanted(&g) && !yield(new(g)) {
				return
			}
		}
	}
	byID := map[string]*governance.Grant{}
	visible, err := c.Visible(stored, in.Limit+1)
	for _, g := range visible {
		byID[store.GrantID(g)] = g
	}
	if err == nil && len(visible) <= in.Limit { // filePrefix sorts after every stored id
		visible, err = c.Visible(fileGrants(c.Snapshot()).All(), math.MaxInt)
		for _, g := range slices.DeleteFunc(visible, func(g *governance.Grant) bool { return !wanted(g) }) {
			byID[filePrefix+store.GrantID(g)] = g
		}
	}
	if err != nil {
		return page, err
	}
	return pageOf(in.Paging, sorted(byID), func(id string, g *governance.Grant) (*Grant, error) { return new(c.grantView(id, g)), nil })
}

// visibleGrant answers for one that is hidden as for one that is not there, since its id follows from its text.
func visibleGrant(j *authz.Authorizer, v store.View, id string) (governance.Grant, error) {
	g, found := store.Grants.Get(v, id)
	if hash, inFile := strings.CutPrefix(id, filePrefix); inFile {
		for other := range fileGrants(j.Snapshot()).All() {
			if store.GrantID(other) == hash {
				g, found = *other, true
			}
		}
	}
	if found {
		if visible, err := j.Visible(slices.Values([]*governance.Grant{&g}), 1); len(visible) > 0 || err != nil {
			return g, err
		}
	}
	return governance.Grant{}, notFound("grant", id)
}

func revoke(ch *authz.Change, id string, match Match, version int64) error {
	g, err := visibleGrant(ch.Authorizer, ch.Tx, id)
	if err != nil {
		return err
	}
	outdated := checkVersion(ch.Tx, store.Grants, id, match, version)
	if err := ch.Revoke(g); err != nil {
		return err
	}
	if store.Grants.Version(ch.Tx, store.GrantID(&g)) != 0 { // where SQL only warns
		return authz.Refusef(authz.Forbidden, string(policy.PassPrivilege), "you can revoke only the grants that you gave")
	}
	return outdated
}

func handOver(c *call, in *Creation[HandOver]) (Grant, error) {
	if _, err := governance.ParseGrantee(in.Body.Owner); err != nil {
		return Grant{}, authz.Invalidf("owner", "%v", err)
	}
	g, err := governance.GrantRule{Grantee: in.Body.Owner, Privilege: governance.Ownership, Object: in.Body.Object, Reason: in.Reason}.Parse()
	if err != nil {
		return Grant{}, authz.FromField(err)
	}
	return c.granted(g, "grant.hand_over", func(ch *authz.Change) error { return ch.HandOver(g.Object, g.Grantee) })
}

func listManaged(c *call, in *Paging) (Page[Managed], error) {
	all := maps.Collect(store.Managed.All(c.state))
	if model := c.Snapshot().Model(); model != nil {
		for _, object := range model.Managed() {
			all[object.String()] = object
		}
	}
	return pageOf(*in, sorted(all), func(id string, object governance.Object) (*Managed, error) {
		if shown, err := allows(c.Authorizer, policy.ShowGrants, object); !shown {
			return nil, err
		}
		meta := metaOf(c.state, store.Managed, id)
		meta.InFile = meta.Version == 0
		return &Managed{meta}, nil
	})
}

func setManaged(managed bool) func(*call, *Explained) (Managed, error) {
	return func(c *call, in *Explained) (Managed, error) {
		object, err := governance.ParseManaged(in.ID)
		if err != nil {
			return Managed{}, authz.Invalidf("id", "%v", err)
		}
		err = c.apply("managed_access.set", in.Reason, func(ch *authz.Change) error { return ch.SetManaged(object, managed) })
		return Managed{metaOf(c.state, store.Managed, object.String())}, err
	}
}
