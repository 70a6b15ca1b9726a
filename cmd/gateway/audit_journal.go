package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/loki"
	"sluice/internal/audit/search"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
	"sluice/internal/store"
)

// This file has the commands that work on one journal's folder.

type journalFlag struct {
	configFlag
	Journal string `placeholder:"DIR" help:"The journal's folder, if it is not this gateway's own."`
}

func (f journalFlag) dir(cfg *config.Config) string { return cmp.Or(f.Journal, cfg.JournalDir()) }

type verifyCommand struct {
	journalFlag
	Head []audit.Head `placeholder:"SEQ:HASH" help:"A head that an earlier run printed, and that was kept elsewhere; may be repeated."`
	Loki bool         `help:"Compare with the newest event that Loki has of this journal too."`
	From uint64       `placeholder:"SEQ" help:"The first event, if older segments were moved away by hand."`
}

func (c *verifyCommand) Run(ctx context.Context, cfg *config.Config) error {
	// The heads are read first, so that a running gateway cannot be behind them.
	heads, replica := c.Head, journal.ReplicaOf(c.dir(cfg))
	if c.Loki {
		head, err := headInLoki(ctx, cfg, replica)
		if err != nil {
			return err
		}
		heads = append(heads, head)
	}
	if c.Journal == "" { // a copy may be older than the store
		replicas, err := replicasOf(ctx, cfg)
		if err != nil {
			fmt.Fprintf(os.Stderr, "The head that the store has is not compared: %v\n", err)
		}
		if i := slices.IndexFunc(replicas, func(r audit.Status) bool { return r.Replica == replica && r.Head != "" }); i >= 0 {
			heads = append(heads, replicas[i].Head)
		}
	}
	chain, err := journal.Verify(c.dir(cfg), journal.Evidence{Heads: heads, From: c.From})
	if err != nil {
		return err
	}
	if chain.Last == 0 {
		fmt.Println("The journal has no events.")
		return nil
	}
	fmt.Printf("Events %d to %d are intact.\n", chain.First, chain.Last)
	if chain.Trimmed {
		fmt.Println("Retention has removed those before.")
	}
	for _, head := range heads {
		if slices.Contains(chain.Expired, head) {
			fmt.Printf("The head %s is older than the journal, and proves nothing.\n", head)
		} else {
			fmt.Printf("They agree with the head %s.\n", head)
		}
	}
	fmt.Printf("To show later that the end was not cut off, keep this elsewhere: --head %s\n", chain.Head)
	return nil
}

func headInLoki(ctx context.Context, cfg *config.Config, replica string) (audit.Head, error) {
	if replica == "" {
		return "", errors.New("the journal's folder has no file named replica, so the gateway cannot tell which events in Loki are this journal's")
	}
	matches, err := searchLoki(cfg, search.Query{Replica: replica}, nil)
	if err != nil {
		return "", err
	}
	page, _, err := matches.Page(ctx, "", 100) // the order of times is not quite that of the chain
	if err != nil || len(page) == 0 {
		return "", cmp.Or(err, fmt.Errorf("no event of replica %s has reached Loki in 30 days", replica))
	}
	return slices.MaxFunc(page, func(a, b *search.Found) int { return cmp.Compare(a.Seq, b.Seq) }).Head(), nil
}

type shipCommand struct {
	journalFlag
	Patience time.Duration `default:"1m" help:"Give up once Loki has taken nothing for this long."`
}

func (c *shipCommand) Run(ctx context.Context, cfg *config.Config) error {
	if cfg.Audit.Loki == nil {
		return errNoLoki
	}
	sink, err := loki.New(*cfg.Audit.Loki)
	if err != nil {
		return fmt.Errorf("ship audit events to Loki: %w", err)
	}
	shipment, err := ship.Backlog(ctx, c.dir(cfg), sink, c.Patience)
	if err != nil {
		return err
	}
	fmt.Printf("Loki took %s, and has all of replica %s.\n", count(int(shipment.Shipped), "event"), shipment.Replica)
	if shipment.Rejected > 0 {
		fmt.Printf("But it refused %s, of which unshipped.log has a copy.\n", count(int(shipment.Rejected), "event"))
	}
	// So that searches no longer say that they lack this replica's last events.
	return unlessNoStore(inStore(ctx, cfg, func(records *store.Store) error {
		return records.PutReplica(ctx, store.Replica{Name: shipment.Replica, Journal: shipment.Status})
	}))
}

type revisionCommand struct {
	journalFlag
	Revision string `arg:"" help:"An event's policy_revision or shadow_revision."`
	File     string `arg:"" optional:"" help:"The file to print, or the end of its path. Without one, the files are listed."`
}

func (c *revisionCommand) Run(cfg *config.Config) error {
	files, err := journal.Revision(c.dir(cfg), c.Revision)
	if err != nil {
		return err
	}
	names := slices.Sorted(maps.Keys(files))
	if c.File == "" {
		for _, name := range names {
			fmt.Println(audit.Printable(name))
		}
		return nil
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name != c.File && !strings.HasSuffix(name, "/"+c.File) })
	if len(names) != 1 {
		return fmt.Errorf("revision %s has %s named %q; leave the name out to list them", c.Revision, count(len(names), "file"), c.File)
	}
	_, err = fmt.Print(audit.PrintableLines(string(files[names[0]])))
	return err
}
