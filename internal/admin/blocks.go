package admin

import (
	"cmp"
	"time"

	"sluice/internal/authz"
	"sluice/internal/store"
)

// Block shuts out a user, a client or a table, whatever the policy says.
type Block struct {
	Meta
	Kind    string    `json:"kind" enum:"user,client,table"`
	Name    string    `json:"name" doc:"A user's name, a client's id, or catalog.schema.table."`
	Reason  string    `json:"reason" maxLength:"2000"`
	By      string    `json:"by,omitempty" readOnly:"true"`
	Created time.Time `json:"created,omitzero" readOnly:"true"`
}

func (a *API) blockRoutes() {
	handle(a, "GET /api/blocks", "List blocks", serverAdmins, func(c *call, in *Paging) (Page[Block], error) {
		return pageOf(*in, store.Blocks.All(c.state), func(_ string, b store.Block) (*Block, error) { return new(c.blockView(b)), nil })
	})
	handle(a, "POST /api/blocks", "Block a user, client or table", serverAdmins, func(c *call, in *struct{ Body Block }) (Block, error) {
		b, err := store.NewBlock(in.Body.Kind, in.Body.Name)
		if err != nil {
			return Block{}, authz.Invalidf("name", "%v", err)
		}
		b.Reason, b.By = in.Body.Reason, string(c.Self())
		if b.Kind == store.BlockUser {
			c.learnTier(b.Name)
		}
		err = c.apply("block.create", b.Reason, func(ch *authz.Change) error {
			if store.Blocks.Version(ch.Tx, b.ID()) != 0 {
				return errExists("block", b.ID())
			}
			store.Blocks.Put(ch.Tx, b.ID(), b)
			return needReason(b.Reason)
		})
		return c.blockView(b), err
	}, creates)
	handle(a, "DELETE /api/blocks/{id}", "Lift a block", serverAdmins, func(c *call, in *Target) (Meta, error) {
		return Meta{ID: in.ID}, c.apply("block.delete", in.Reason, func(ch *authz.Change) error {
			_, err := find(ch.Tx, store.Blocks, in.ID)
			err = cmp.Or(err, checkVersion(ch.Tx, store.Blocks, in.ID, in.Match, anyVersion))
			store.Blocks.Delete(ch.Tx, in.ID)
			return err
		})
	})
}

func (c *call) blockView(b store.Block) Block {
	return Block{metaOf(c.state, store.Blocks, b.ID()), b.Kind, b.Name, b.Reason, b.By, b.Created}
}
