package store

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// Tickets are values that gateways hand each other for a short time, such as
// the steps of a login. They are read from the database at each call, are no
// part of a State, and leave no audit event. A name starts with its purpose
// and a slash. Whoever lets strangers cause a ticket must ration that.

// upsertTicket takes a name, a value and a lifetime in milliseconds.
func (d *database) upsertTicket() string {
	return "INSERT INTO sluice_tickets VALUES ($1, $2, $3 + " + d.nowSQL() + ") ON CONFLICT (name) DO UPDATE SET value = excluded.value, expires = excluded.expires"
}

// PutTicket sets a ticket, which is gone after ttl.
func (d *database) PutTicket(ctx context.Context, name string, value []byte, ttl time.Duration) error {
	_, err := d.putTicket(ctx, name, value, ttl, "")
	return err
}

// ClaimTicket sets a ticket unless there is one. Of several callers, one succeeds.
func (d *database) ClaimTicket(ctx context.Context, name string, value []byte, ttl time.Duration) (claimed bool, err error) {
	return d.putTicket(ctx, name, value, ttl, " WHERE sluice_tickets.expires <= "+d.nowSQL())
}

func (d *database) putTicket(ctx context.Context, name string, value []byte, ttl time.Duration, where string) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	// With a leading byte no driver takes an empty value for NULL.
	result, err := d.db.ExecContext(ctx, d.upsertTicket()+where, name, append([]byte{1}, value...), ttl.Milliseconds())
	if err != nil {
		return false, unavailable(err)
	}
	written, err := result.RowsAffected()
	return written > 0, unavailable(err)
}

// Ticket returns a ticket's value, or nil if there is none.
func (d *database) Ticket(ctx context.Context, name string) ([]byte, error) {
	return d.readTicket(ctx, "SELECT value FROM sluice_tickets WHERE name = $1 AND expires > "+d.nowSQL(), name)
}

// TakeTicket is Ticket, and removes it. Of several callers, one gets the value.
func (d *database) TakeTicket(ctx context.Context, name string) ([]byte, error) {
	return d.readTicket(ctx, "DELETE FROM sluice_tickets WHERE name = $1 AND expires > "+d.nowSQL()+" RETURNING value", name)
}

func (d *database) readTicket(ctx context.Context, query, name string) (value []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err = d.db.QueryRowContext(ctx, query, name).Scan(&value); errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, unavailable(err)
	}
	return value[1:], nil
}

// Tickets returns those whose names have a prefix, by the rest of the name.
func (d *database) Tickets(ctx context.Context, prefix string) (map[string][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return d.readTickets(ctx, d.db, prefix)
}

// DropTickets removes those whose names have a prefix.
func (d *database) DropTickets(ctx context.Context, prefix string) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := d.db.ExecContext(ctx, "DELETE FROM sluice_tickets WHERE substr(name, 1, length($1)) = $1", prefix)
	return unavailable(err)
}

func (d *database) readTickets(ctx context.Context, db reader, prefix string) (map[string][]byte, error) {
	rows, err := db.QueryContext(ctx, "SELECT name, value FROM sluice_tickets WHERE substr(name, 1, length($1)) = $1 AND expires > "+d.nowSQL(), prefix)
	if err != nil {
		return nil, unavailable(err)
	}
	defer rows.Close()
	tickets := map[string][]byte{}
	for rows.Next() {
		var name string
		var value []byte
		if err := rows.Scan(&name, &value); err != nil {
			return nil, unavailable(err)
		}
		tickets[name[len(prefix):]] = value[1:]
	}
	return tickets, unavailable(rows.Err())
}
