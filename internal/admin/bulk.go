package admin

import (
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/store"
)

// maxBulkListed is how many of the records a reply names.
const maxBulkListed = 1000

// BulkFilter picks the records that meet every field that is set.
type BulkFilter struct {
	Types  []string `query:"type" enum:"draft,request,key,export_job,grant,override" doc:"Grants and overrides count only if they are named."`
	Prefix string   `query:"prefix" maxLength:"2000" doc:"Of a draft's name, a key's label, or the object that the record is about; in any letter case."`
	Owner  string   `query:"owner" maxLength:"600" doc:"For a grant its grantee, and for an override its user."`
	Reason string   `query:"reason" required:"true" maxLength:"2000"`
	DryRun bool     `query:"dry_run"`
}

// BulkResult is what was deleted, or would be.
type BulkResult struct {
	Meta
	DryRun bool       `json:"dry_run"`
	Count  int        `json:"count"`
	Items  []BulkItem `json:"items" nullable:"false" doc:"The first 1000."`
}

// BulkItem is one record.
type BulkItem struct {
	Type  string             `json:"type"`
	ID    string             `json:"id"`
	Name  string             `json:"name"`
	Owner governance.Grantee `json:"owner"`

	remove func(*authz.Change) error
}

func (a *API) bulkRoutes() {
	handle(a, "DELETE /api/admin/resources/bulk", "Delete records in bulk", admins, deleteInBulk)
}

func (o owned[T, V]) bulkItems(state *store.State, name func(T) string) (items []BulkItem) {
	for id, value := range o.kind.All(state) {
		items = append(items, BulkItem{o.kind.Name(), id, name(value), o.owner(value), func(ch *authz.Change) error {
			o.remove(ch.Tx, id)
			return nil
		}})
	}
	return items
}

func (f *BulkFilter) pick(state *store.State) []BulkItem {
	items := slices.Concat(
		drafts.bulkItems(state, func(d StoredDraft) string { return d.Name }),
		requests.bulkItems(state, func(r StoredRequest) string { return r.Table }),
		keys.bulkItems(state, func(k store.Key) string { return k.Label }),
		exports.bulkItems(state, func(o ExportOrder) string { return o.Table }),
	)
	if slices.Contains(f.Types, store.Grants.Name()) {
		for id, g := range store.Grants.All(state) {
			name := g.Object.String()
			if g.Object.IsData() {
				name = g.Object.Name.String()
			}
			items = append(items, BulkItem{store.Grants.Name(), id, name, g.Grantee, func(ch *authz.Change) error { return ch.Revoke(g) }})
		}
	}
	if slices.Contains(f.Types, store.Overrides.Name()) {
		for id, o := range store.Overrides.All(state) {
			items = append(items, BulkItem{store.Overrides.Name(), id, o.Table, governance.NewGrantee(governance.ToUser, o.User), func(ch *authz.Change) error {
				return overrides.drop(ch, id, Match{}, anyVersion)
			}})
		}
	}
	owner, prefix := ownerNamed(f.Owner), strings.ToLower(f.Prefix)
	return slices.DeleteFunc(items, func(item BulkItem) bool {
		return f.Types != nil && !slices.Contains(f.Types, item.Type) || owner != "" && item.Owner != owner || !strings.HasPrefix(strings.ToLower(item.Name), prefix)
	})
}

func deleteInBulk(c *call, in *BulkFilter) (result BulkResult, err error) {
	if err := needReason(in.Reason); err != nil {
		return result, err
	}
	if in.Types == nil && in.Prefix == "" && ownerNamed(in.Owner) == "" {
		return result, authz.Invalidf("type", "say what to delete, by type, prefix or owner")
	}
	edit := func(ch *authz.Change) error {
		items := in.pick(ch.Before())
		result = BulkResult{DryRun: in.DryRun, Count: len(items), Items: append([]BulkItem{}, items[:min(len(items), maxBulkListed)]...)}
		for _, item := range items {
			if err := item.remove(ch); err != nil {
				return err
			}
		}
		return nil
	}
	if in.DryRun {
		_, err = c.api.rights.Try(c.ctx, c.Snapshot(), c.Actor, edit)
	} else {
		err = c.apply("bulk.delete", in.Reason, edit)
	}
	return result, err
}
