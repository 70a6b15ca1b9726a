package workflow

import (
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

// Give makes a change that gives a grant, and returns the one that then holds.
func Give(c *Call, g governance.Grant, action string, edit func(*authz.Change) error) (Grant, error) {
	if err := c.ApplyRules(action, g.Reason, edit); err != nil {
		return Grant{}, err
	}
	id := store.GrantID(&g)
	if kept, err := ReadGrant(c, id); err == nil { // an earlier one stays if it lasts longer
		return kept, nil
	}
	return showGrant(c, id, &g), nil
}

// ReadGrant returns a grant that the caller may see.
func ReadGrant(c *Call, id string) (Grant, error) {
	g, err := visibleGrant(c.Authorizer, c.State, id)
	return showGrant(c, id, &g), err
}

func showGrant(c *Call, id string, g *governance.Grant) Grant {
	meta := MetaOf(c.State, store.Grants, id)
	meta.InFile = strings.HasPrefix(id, filePrefix)
	return Grant{meta, g.Rule()}
}

func fileGrants(snapshot *policy.Snapshot) *governance.Grants {
	if snapshot.Model() == nil {
		return governance.NewGrants()
	}
	return snapshot.Model().Grants()
}

// ListGrants returns by id the wanted grants that the caller may see: at least the first limit after an id, if there are so many.
func ListGrants(c *Call, wanted func(*governance.Grant) bool, after string, limit int) (map[string]Grant, error) {
	stored := func(yield func(*governance.Grant) bool) {
		for _, g := range store.Grants.Range(c.State, "", after) {
			if wanted(&g) && !yield(new(g)) {
				return
			}
		}
	}
	byID := map[string]Grant{}
	visible, err := c.Visible(stored, limit)
	for _, g := range visible {
		id := store.GrantID(g)
		byID[id] = showGrant(c, id, g)
	}
	if err == nil && len(visible) < limit { // filePrefix sorts after every stored id
		visible, err = c.Visible(fileGrants(c.Snapshot()).All(), math.MaxInt)
		for _, g := range slices.DeleteFunc(visible, func(g *governance.Grant) bool { return !wanted(g) }) {
			id := filePrefix + store.GrantID(g)
			byID[id] = showGrant(c, id, g)
		}
	}
	return byID, err
}

// visibleGrant answers for one that is hidden as for one that is not there, since its id follows from its text.
func visibleGrant(az *authz.Authorizer, v store.View, id string) (governance.Grant, error) {
	g, found := store.Grants.Get(v, id)
	if hash, inFile := strings.CutPrefix(id, filePrefix); inFile {
		for other := range fileGrants(az.Snapshot()).All() {
			if store.GrantID(other) == hash {
				g, found = *other, true
			}
		}
	}
	if found {
		if visible, err := az.Visible(slices.Values([]*governance.Grant{&g}), 1); len(visible) > 0 || err != nil {
			return g, err
		}
	}
	return governance.Grant{}, NotFound("grant", id)
}

// Revoke makes the end of a grant part of a change.
func Revoke(ch *authz.Change, id string, expected Expected) error {
	g, err := visibleGrant(ch.Authorizer, ch.Tx, id)
	if err != nil {
		return err
	}
	outdated := CheckVersion(ch.Tx, store.Grants, id, expected)
	if err := ch.Revoke(g); err != nil {
		return err
	}
	if store.Grants.Version(ch.Tx, store.GrantID(&g)) != 0 { // where SQL only warns
		return authz.Refusef(authz.Forbidden, string(policy.PassPrivilege), "you can revoke only the grants that you gave")
	}
	return outdated
}
