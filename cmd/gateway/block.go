package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/config"
	"sluice/internal/store"
)

// blockCommand goes straight to the store: in an incident it must not depend
// on a sound policy, on the issuer, or on an ops user being left.
type blockCommand struct {
	configFlag
	Kind   string `arg:"" enum:"user,client,table,list" help:"user, client or table; or list, to print the blocks."`
	Name   string `arg:"" optional:"" help:"A user's name, a client's id, or catalog.schema.table."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit event. Required."`
	Lift   bool   `help:"End the block."`
}

// Validate is called by kong.
func (c *blockCommand) Validate() error {
	switch {
	case c.Kind == "list" && (c.Name != "" || c.Reason != "" || c.Lift):
		return errors.New("list takes no name, --reason or --lift")
	case c.Kind == "list", c.Kind == "":
		return nil
	case c.Name == "":
		return fmt.Errorf("name the %s", c.Kind)
	case strings.TrimSpace(c.Reason) == "" || len(c.Reason) > authz.MaxReasonBytes:
		return fmt.Errorf("give a --reason, of at most %d bytes", authz.MaxReasonBytes)
	}
	return nil
}

func (c *blockCommand) Run(ctx context.Context, cfg *config.Config) error {
	if c.Kind == "list" {
		return listBlocks(ctx, cfg)
	}
	block, err := store.NewBlock(c.Kind, c.Name)
	if err != nil {
		return err
	}
	action, done := "block.create", "Blocked"
	if c.Lift {
		action, done = "block.delete", "Lifted the block of"
	}
	err = changeStore(ctx, cfg, action, c.Reason, func(tx *store.Tx) error {
		switch {
		case !c.Lift:
			block.Reason, block.By = c.Reason, tx.Event.SubjectType+":"+tx.Event.SubjectID
			store.Blocks.Put(tx, block.ID(), block)
		case store.Blocks.Version(tx, block.ID()) == 0:
			return fmt.Errorf("the %s %s is not blocked", block.Kind, block.Name)
		default:
			store.Blocks.Delete(tx, block.ID())
		}
		return nil
	})
	if err == nil {
		fmt.Printf("%s the %s %s.\n", done, block.Kind, block.Name)
	}
	return err
}

func listBlocks(ctx context.Context, cfg *config.Config) error {
	state, err := readStore(ctx, cfg)
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KIND\tNAME\tSINCE\tBY\tREASON")
	for _, b := range store.Blocks.All(state) {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", b.Kind, audit.Printable(b.Name), b.Created.Format(time.RFC3339), audit.Printable(b.By), audit.Printable(b.Reason))
	}
	return table.Flush()
}
