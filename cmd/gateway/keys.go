package main

import (
	"context"
	"errors"
	"fmt"

	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

type keysCommands struct {
	Create createKeysCommand `cmd:"" help:"Make the keys that the policy's pseudonyms lack. It changes no key, and prints none."`
}

type createKeysCommand struct {
	configFlag
	Names []string `arg:"" optional:"" name:"name" help:"The keys to make (default: those that the policy uses, or else the key named default)."`
}

func (c *createKeysCommand) Run(ctx context.Context, cfg *config.Config) error {
	table := cfg.Policy.Keys()
	if table.Object == "" {
		return fmt.Errorf("set policy.key_table in %s to a catalog.schema.table that Trino can create and that lasts, such as lake.sluice.keys", c.Config)
	}
	names, err := c.names(ctx, cfg)
	if err != nil {
		return err
	}
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return err
	}
	for _, name := range names {
		result := "was already in"
		err := checkKey(ctx, trino, table, name)
		if errors.Is(err, upstream.ErrNoKey) {
			result = "was created in"
			if err = upstream.CreateKey(ctx, upstream.NewCatalog(trino, 0), table, name); err == nil {
				err = checkKey(ctx, trino, table, name) // two runs at once could each add a row
			}
		}
		if err != nil {
			return fmt.Errorf("the key %s was not made: %s", name, causeOf(err))
		}
		fmt.Printf("The key %s %s %s.\n", name, result, table)
	}
	return nil
}

func (c *createKeysCommand) names(ctx context.Context, cfg *config.Config) ([]string, error) {
	for _, name := range c.Names {
		if err := governance.CheckKeyName(name); err != nil {
			return nil, err
		}
	}
	if len(c.Names) > 0 {
		return c.Names, nil
	}
	engine, err := openLivePolicy(ctx, cfg, policy.Options{})
	if err != nil {
		return nil, err
	}
	if used := engine.Snapshot().Uses().Keys; len(used) > 0 {
		return used, nil
	}
	return []string{governance.DefaultKey}, nil
}

func checkKey(ctx context.Context, trino *upstream.Client, table schema.Name, name string) error {
	return upstream.CheckKey(ctx, upstream.NewCatalog(trino, 0), table, name)
}
