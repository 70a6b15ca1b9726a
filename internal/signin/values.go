package signin

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"sluice/internal/seal"
	"sluice/internal/store"
)

var errStoreDown = errors.New("the gateway's store cannot be reached; try again shortly")

// values are what replicas hand each other during a login. They are sealed and
// their names hashed, so whoever reads the database can use none of them.
type values struct {
	records *store.Store
	box     *seal.Box
}

func ticket(name string) string { return fmt.Sprintf("login/%x", sha256.Sum256([]byte(name))) }

func (v values) put(ctx context.Context, name string, value any, ttl time.Duration) error {
	content, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return storeError(ctx, v.records.PutTicket(ctx, ticket(name), []byte(v.box.Seal(content, name, ttl)), ttl))
}

// claim reports whether the caller is the first to claim name within ttl.
func (v values) claim(ctx context.Context, name string, ttl time.Duration) (first bool, err error) {
	first, err = v.records.ClaimTicket(ctx, ticket(name), []byte(v.box.Seal(nil, name, ttl)), ttl)
	return first, storeError(ctx, err)
}

// get reads a value, unless into is nil, and reports whether there is one.
func (v values) get(ctx context.Context, name string, into any) (found bool, err error) {
	sealed, err := v.records.Ticket(ctx, ticket(name))
	return v.open(sealed, name, into), storeError(ctx, err)
}

// take is get, and removes the value.
func (v values) take(ctx context.Context, name string, into any) (found bool, err error) {
	sealed, err := v.records.TakeTicket(ctx, ticket(name))
	return v.open(sealed, name, into), storeError(ctx, err)
}

func (v values) open(sealed []byte, name string, into any) bool {
	content, err := v.box.Open(string(sealed), name)
	return err == nil && (into == nil || json.Unmarshal(content, into) == nil)
}

// storeError keeps the database's address from callers.
func storeError(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() == nil {
		slog.Warn("a login cannot use the store", "error", err)
	}
	return errStoreDown
}
