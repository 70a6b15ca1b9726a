package admin

import (
	"cmp"
	"time"

	"sluice/internal/authz"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// Block shuts out a user, a client or a table, whatever the policy says.
type Block struct {
	workflow.Meta
	Kind    string    `json:"kind" enum:"user,client,table"`
	Name    string    `json:"name" doc:"A user's name, a client's id, or catalog.schema.table."`
	Reason  string    `json:"reason" maxLength:"2000"`
	By      string    `json:"by,omitempty" readOnly:"true"`
	Created time.Time `json:"created,omitzero" readOnly:"true"`
}

func (u users) blockRoutes(r *router) {
	handle(r, "GET /api/blocks", "List blocks", serverAdmins, func(c *workflow.Call, in *Paging) (Page[Block], error) {
		return pageOf(*in, store.Blocks.All(c.State), func(_ string, b store.Block) (*Block, error) { return new(showBlock(c, b)), nil })
	})
	handle(r, "POST /api/blocks", "Block a user, client or table", serverAdmins, func(c *workflow.Call, in *struct{ Body Block }) (Block, error) {
		b, err := store.NewBlock(in.Body.Kind, in.Body.Name)
		if err != nil {
			return Block{}, authz.Invalidf("name", "%v", err)
		}
		b.Reason, b.By = in.Body.Reason, string(c.Self())
		if b.Kind == store.BlockUser {
			u.learnTier(c, b.Name)
		}
		err = c.Apply("block.create", b.Reason, func(ch *authz.Change) error {
			if store.Blocks.Version(ch.Tx, b.ID()) != 0 {
				return workflow.AlreadyExists("block", b.ID())
			}
			store.Blocks.Put(ch.Tx, b.ID(), b)
			return workflow.RequireReason(b.Reason)
		})
		return showBlock(c, b), err
	}, creates)
	handle(r, "DELETE /api/blocks/{id}", "Lift a block", serverAdmins, func(c *workflow.Call, in *Target) (workflow.Meta, error) {
		return workflow.Meta{ID: in.ID}, c.Apply("block.delete", in.Reason, func(ch *authz.Change) error {
			_, err := workflow.Find(ch.Tx, store.Blocks, in.ID)
			err = cmp.Or(err, workflow.CheckVersion(ch.Tx, store.Blocks, in.ID, in.expected(workflow.AnyVersion)))
			store.Blocks.Delete(ch.Tx, in.ID)
			return err
		})
	})
}

func showBlock(c *workflow.Call, b store.Block) Block {
	return Block{workflow.MetaOf(c.State, store.Blocks, b.ID()), b.Kind, b.Name, b.Reason, b.By, b.Created}
}
