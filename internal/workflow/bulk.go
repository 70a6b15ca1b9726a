package workflow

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
	Types         []string
	Prefix, Owner string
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

func (o Owned[T, V]) bulkItems(state *store.State, name func(T) string) (items []BulkItem) {
	for id, value := range o.All(state) {
		items = append(items, BulkItem{o.Name(), id, name(value), o.owner(value), func(ch *authz.Change) error {
			o.remove(ch.Tx, id)
			return nil
		}})
	}
	return items
}

func (f BulkFilter) pick(state *store.State) []BulkItem {
	items := slices.Concat(
		Drafts.bulkItems(state, func(d StoredDraft) string { return d.Name }),
		Requests.bulkItems(state, func(r StoredRequest) string { return r.Table }),
		Keys.bulkItems(state, func(k store.Key) string { return k.Label }),
		Exports.bulkItems(state, func(o ExportOrder) string { return o.Table }),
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
				return Overrides.drop(ch, id, Expected{Version: AnyVersion})
			}})
		}
	}
	owner, prefix := OwnerNamed(f.Owner), strings.ToLower(f.Prefix)
	return slices.DeleteFunc(items, func(item BulkItem) bool {
		return f.Types != nil && !slices.Contains(f.Types, item.Type) || owner != "" && item.Owner != owner || !strings.HasPrefix(strings.ToLower(item.Name), prefix)
	})
}

// DeleteInBulk deletes all that a filter picks, or nothing.
func DeleteInBulk(c *Call, f BulkFilter, reason string, dryRun bool) (result BulkResult, err error) {
	if err := RequireReason(reason); err != nil {
		return result, err
	}
	if f.Types == nil && f.Prefix == "" && OwnerNamed(f.Owner) == "" {
		return result, authz.Invalidf("type", "say what to delete, by type, prefix or owner")
	}
	edit := func(ch *authz.Change) error {
		items := f.pick(ch.Before())
		result = BulkResult{DryRun: dryRun, Count: len(items), Items: append([]BulkItem{}, items[:min(len(items), maxBulkListed)]...)}
		for _, item := range items {
			if err := item.remove(ch); err != nil {
				return err
			}
		}
		return nil
	}
	if dryRun {
		_, err = c.Try(edit)
	} else {
		err = c.Apply("bulk.delete", reason, edit)
	}
	return result, err
}
