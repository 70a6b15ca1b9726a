package store

import (
	"bytes"
	"context"
	"maps"
	"strconv"
	"time"
)

// Leases are tickets that replicas weigh against each other, such as the slots
// of a concurrency limit. They are only for a store that is Shared.

// Shared reports whether other gateways can use this store too.
func (d *database) Shared() bool { return d.lockSQL != "" }

// nowSQL is an expression for the time in Unix milliseconds. All that expires in
// a shared store does so by the database's clock, since replicas' clocks differ.
func (d *database) nowSQL() string {
	if d.Shared() {
		return "CAST(extract(epoch FROM clock_timestamp()) * 1000 AS BIGINT)"
	}
	return strconv.FormatInt(time.Now().UnixMilli(), 10)
}

// Now returns the time by the database's clock.
func (d *database) Now(ctx context.Context) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var now int64
	err := d.db.QueryRowContext(ctx, "SELECT "+d.nowSQL()).Scan(&now)
	return time.UnixMilli(now).UTC(), unavailable(err)
}

// EditTickets lets edit change the tickets whose names have a prefix, by the
// rest of the name, while no other call with that prefix runs on any gateway.
// It gets the database's time. Those that it sets last for as long as it returns.
func (d *database) EditTickets(ctx context.Context, prefix string, edit func(tickets map[string][]byte, now time.Time) time.Duration) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	db, err := d.db.BeginTx(ctx, nil)
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = db.Rollback() }()
	// A lease that a crash of the database loses is taken again, so none waits for the disk.
	// The subquery makes the clock be read after the wait for the lock.
	var now int64
	if err := db.QueryRowContext(ctx, "SELECT "+d.nowSQL()+" FROM (SELECT pg_advisory_xact_lock(hashtext($1)), set_config('synchronous_commit', 'off', true), "+
		"set_config('idle_in_transaction_session_timeout', '5s', true) OFFSET 0) AS locked", prefix).Scan(&now); err != nil {
		return unavailable(err)
	}
	before, err := d.readTickets(ctx, db, prefix)
	if err != nil {
		return err
	}
	after := maps.Clone(before)
	ttl := edit(after, time.UnixMilli(now))
	for name := range before {
		if after[name] == nil && err == nil {
			_, err = db.ExecContext(ctx, "DELETE FROM sluice_tickets WHERE name = $1", prefix+name)
		}
	}
	for name, value := range after {
		if !bytes.Equal(before[name], value) && err == nil {
			_, err = db.ExecContext(ctx, d.upsertTicket(), prefix+name, append([]byte{1}, value...), ttl.Milliseconds())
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
	rows, err := d.db.QueryContext(ctx, "UPDATE sluice_tickets SET expires = $1 + "+d.nowSQL()+" WHERE name = ANY($2) AND expires > "+d.nowSQL()+" RETURNING name",
		ttl.Milliseconds(), names)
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
