package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/upstream"
)

// The releases on which the conformance tests have passed.
const oldestTrino, newestTrino = 434, 476

// causeOf returns what callers are spared, and an operator needs.
func causeOf(err error) string {
	if failed, ok := errors.AsType[*failure.Error](err); ok && failed.Cause != nil {
		return strings.ReplaceAll(strings.TrimSpace(failed.Cause.Error()), "\n", ": ")
	}
	return err.Error()
}

func (d *doctor) trinoVersion(ctx context.Context) finding {
	var info upstream.Info
	trino, err := upstream.NewClient(d.cfg.Trino)
	if err == nil {
		info, err = trino.Info(ctx)
	}
	if err != nil {
		remedy := remedyFor(err, "trino.ca_file", "start Trino, or make trino.url its coordinator's base URL")
		if errors.Is(err, upstream.ErrNotAdmitted) {
			remedy = "correct the gateway's password or token (docs/trino.md)"
		}
		return finding{faulty, causeOf(err) + "\nso neither the sign-in nor direct access to Trino was checked", remedy}
	}
	version, release := info.NodeVersion.Version, 0
	_, _ = fmt.Sscanf(version, "%d", &release) // a vendor's build has a suffix, and a developer's no number
	switch {
	case !info.Coordinator:
		return finding{faulty, d.cfg.Trino.URL + " is not a coordinator", "make trino.url the coordinator's base URL"}
	case info.Starting:
		return finding{faulty, "it is still starting", "wait, and run this again"}
	case release > 0 && release < oldestTrino:
		return finding{faulty, "release " + version + " is too old", fmt.Sprintf("upgrade to Trino %d or later", oldestTrino)}
	case release == 0 || release > newestTrino:
		return finding{warned, fmt.Sprintf("release %q is not among those tested, %d to %d", version, oldestTrino, newestTrino),
			"run make test-generated on that release, since masks and filters depend on its planner (docs/testing.md)"}
	}
	return fine("release %s at %s", version, d.cfg.Trino.URL)
}

// trinoSignIn needs two statements, because Trino lets everyone be themselves.
func (d *doctor) trinoSignIn(ctx context.Context) finding {
	const someoneElse = "sluice-doctor"
	user := d.cfg.Trino.User
	trino, err := upstream.NewClient(d.cfg.Trino)
	if err == nil {
		_, err = trino.Rows(ctx, upstream.Session{}, "SELECT 1")
	}
	if err != nil {
		return finding{faulty, "as " + user + ": " + causeOf(err),
			"use Trino's HTTPS port, with a password, token or certificate that Trino knows as " + user + " (docs/trino.md)"}
	}
	result, err := trino.Rows(ctx, upstream.Session{User: someoneElse}, "SELECT 1")
	if err != nil {
		return finding{faulty, "on behalf of " + someoneElse + ": " + causeOf(err),
			"give " + user + " an impersonation rule for every user in Trino's access control (docs/trino.md)"}
	}
	if _, err := trino.References(ctx, result.QueryID); err != nil {
		return finding{faulty, "reading the details of a query of " + someoneElse + ": " + causeOf(err),
			"let " + user + " view every user's queries in Trino's access control, so that it can confirm what they read (docs/trino.md)"}
	}
	return fine("%s runs statements, and may name other users", user)
}

func (d *doctor) key(ctx context.Context, name string) finding {
	table := d.cfg.Policy.Keys()
	trino, err := upstream.NewClient(d.cfg.Trino)
	if err == nil {
		err = checkKey(ctx, trino, table, name)
	}
	switch {
	case err == nil:
		return fine("%s is in %s", name, table)
	case table.Object == "":
		return finding{faulty, name + " has no table, so the columns that it masks cannot be read", "set policy.key_table, and run gateway keys create"}
	case errors.Is(err, upstream.ErrNoKey):
		return finding{faulty, fmt.Sprintf("%s is not in %s, so the columns that it masks cannot be read", name, table),
			"run gateway keys create; if the key was lost, restore its table instead, since a new key gives other pseudonyms"}
	}
	return finding{faulty, name + ": " + causeOf(err),
		fmt.Sprintf("let %s read %s, which needs the columns name varchar and secret varbinary, and one row for each key", d.cfg.Trino.User, table)}
}

// bypass tries one address as a stranger and, given a token, as its holder.
func (d *doctor) bypass(ctx context.Context, address, token string, isolated bool) finding {
	open := faulty
	if isolated {
		open = warned
	}
	err := upstream.TryDirect(ctx, d.cfg.Trino, address, "")
	if err == nil {
		return finding{open, address + " takes statements without credentials, so whoever reaches it gets past every rule",
			"have Trino authenticate, and accept only the gateway (docs/trino.md); if the network alone keeps others out, pass --isolated"}
	}
	refused := "strangers"
	if token != "" && errors.Is(err, upstream.ErrNotAdmitted) && isPrivate(address) {
		refused = "strangers and this token"
		if err = upstream.TryDirect(ctx, d.cfg.Trino, address, token); err == nil {
			return finding{open, address + " accepts this token, so its holder gets past every rule",
				"have Trino accept no name but " + d.cfg.Trino.User + ", by a user-mapping.pattern for each of its authenticators (docs/trino.md)"}
		}
	}
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, upstream.ErrNotAdmitted):
		return fine("%s refuses %s", address, refused)
	case network != nil && network.Op == "remote error":
		return fine("%s refuses a connection without the gateway's certificate", address)
	case network != nil && network.Op == "dial" && address != d.cfg.Trino.URL && !isUnknownHost(err):
		return fine("%s cannot be reached from here", address)
	}
	return finding{warned, address + " neither took nor refused a statement: " + causeOf(err), remedyFor(err, "trino.ca_file", "check that this is an address of Trino's")}
}

// isPrivate reports whether a token may be sent to address.
func isPrivate(address string) bool {
	u, err := url.Parse(address)
	return err == nil && (u.Scheme == "https" || config.IsLoopback(u.Hostname()))
}

// isUnknownHost tells a misspelt address, which proves nothing, from a closed one.
func isUnknownHost(err error) bool {
	_, ok := errors.AsType[*net.DNSError](err)
	return ok
}
