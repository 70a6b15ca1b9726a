package store

import (
	"bytes"
	"context"
	"maps"
	"time"
)

// Leases are tickets that replicas weigh against each other, such as the slots
// of a concurrency limit. They are only for a store that is Shared.

// Shared reports whether other gateways can use this store too.
func (d *database) Shared() bool { return d.lockSQL != "" }

// EditTickets lets edit change the tickets whose names have a prefix, by the
// rest of the name, while no other call with that prefix runs on any gateway.
// Those that it sets last for as long as it returns.
func (d *database) EditTickets(ctx context.Context, prefix string, edit func(map[string][]byte) time.Duration) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	db, err := d.db.BeginTx(ctx, nil)
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = db.Rollback() }()
	// A lease that a crash of the database loses is taken again, so none waits for the disk.
	if _, err := db.ExecContext(ctx, "SELECT pg_advisory_xact_lock(hashtext($1)), set_config('synchronous_commit', 'off', true), "+
		"set_config('idle_in_transaction_session_timeout', '5s', true)", prefix); err != nil {
		return unavailable(err)
	}
	before, err := readTickets(ctx, db, prefix)
	if err != nil {
		return err
	}
	after := maps.Clone(before)
	ttl := edit(after)
	for name := range before {
		if after[name] == nil && err == nil {
			_, err = db.ExecContext(ctx, "DELETE FROM sluice_tickets WHERE name = $1", prefix+name)
		}
	}
	for name, value := range after {
		if !bytes.Equal(before[name], value) && err == nil {
			_, err = db.ExecContext(ctx, upsertTicket, prefix+name, append([]byte{1}, value...), time.Now().Add(ttl).UnixMilli())
		}
	}
	if err == nil {
		err = db.Commit()
	}
	return unavailable(err)
}

// RenewTickets makes those of the tickets that are still there last for ttl more, and returns their names.
func (d *database) RenewTickets(ctx context.Context, names []string, ttl time.Duration) (renewed map[string]bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	now := time.Now()
	rows, err := d.db.QueryContext(ctx, "UPDATE sluice_tickets SET expires = $1 WHERE name = ANY($2) AND expires > $3 RETURNING name",
		now.Add(ttl).UnixMilli(), names, now.UnixMilli())
	if err != nil {
		return nil, unavailable(err)
	}
	defer rows.Close()
	for renewed = map[string]bool{}; rows.Next(); {
		var name string
		if err := rows.Scan(&name); err != nil {
			return nil, unavailable(err)
		}
		renewed[name] = true
	}
	return renewed, unavailable(rows.Err())
}
