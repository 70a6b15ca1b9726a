package upstream

import (
	"context"
	"errors"
	"fmt"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// The key table has a row for each key of a pseudonym. No statement here returns a key, or has one in its text.

// KeyTable returns the definition of a key table of that name.
func KeyTable(name schema.Name) *schema.Table {
	return &schema.Table{Name: name, Columns: []schema.Column{{Name: "name", Type: "varchar"}, {Name: "secret", Type: "varbinary"}}}
}

// ErrNoKey is in the error for a key that its table lacks.
var ErrNoKey = errors.New("there is no such key; run `gateway keys create`")

// minKeyBytes is the length of SHA-256's own result.
const minKeyBytes = 32

// CheckKey returns why a key cannot be used, or nil. Only that it can be is remembered.
func CheckKey(ctx context.Context, c *Catalog, table schema.Name, key string) error {
	if table.Object == "" {
		return errors.New("policy.key_table is not set")
	}
	if c.client == nil {
		return nil
	}
	_, err := recall(ctx, c, c.fact("key", table, key), func(ctx context.Context) (bool, error) {
		result, err := c.Rows(ctx, Session{}, fmt.Sprintf("SELECT CAST(length(secret) >= %d AS varchar) FROM %s WHERE name = %s", minKeyBytes, table.SQL(), schema.QuoteText(key)))
		switch rows := result.Texts(); {
		case failure.IsMissing(err) || err == nil && len(rows) == 0:
			return false, fmt.Errorf("the key %s in %s: %w", key, table, ErrNoKey)
		case err == nil && (len(rows) > 1 || rows[0][0] != "true"):
			return false, fmt.Errorf("%s must have one row named %s, with a secret of at least %d bytes", table, key, minKeyBytes)
		}
		return true, err
	})
	return err
}

// CreateKey adds a key, and its table if need be. Trino draws it, from Java's secure generator.
func CreateKey(ctx context.Context, c *Catalog, table schema.Name, key string) error {
	const random = "sha256(to_utf8(CAST(uuid() AS varchar) || CAST(uuid() AS varchar) || CAST(uuid() AS varchar)))" // 366 random bits
	var statements []string
	if exists, err := c.Exists(ctx, table.Parent()); err != nil {
		return err
	} else if !exists {
		statements = append(statements, "CREATE SCHEMA "+table.Parent().SQL())
	}
	for _, statement := range append(statements,
		"CREATE TABLE IF NOT EXISTS "+table.SQL()+" (name varchar, secret varbinary)",
		fmt.Sprintf("INSERT INTO %s SELECT %s, %s WHERE NOT EXISTS (SELECT 1 FROM %[1]s WHERE name = %[2]s)", table.SQL(), schema.QuoteText(key), random),
	) {
		if _, err := c.Rows(ctx, Session{}, statement); err != nil {
			return err
		}
	}
	return nil
}
