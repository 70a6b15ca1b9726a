package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // the driver

	"sluice/internal/config"
)

// The SQL of this package is what SQLite and PostgreSQL have in common. This
// file holds all that differs.

// database is the connection, and what takes no more than that.
type database struct {
	db      *sql.DB
	lockSQL string
}

//go:embed migrations/*.sql
var migrationFiles embed.FS

// migrations are in order. A store's version is the number of them that it has had.
var migrations, _ = fs.Glob(migrationFiles, "migrations/*.sql")

// oldestAttached is the first version that has today's tables, so that a command can use it as it is.
var oldestAttached = 1

// sqlitePath returns the file of the SQLite store.
func sqlitePath(cfg *config.Config) string { return filepath.Join(cfg.DataDir, "store.db") }

func (d *database) connect(cfg *config.Config) (err error) {
	if cfg.Store.URL != "" {
		settings, err := pgx.ParseConfig(cfg.Store.URL)
		if err != nil { // its text may hold the password
			return errors.New("store.url is not a PostgreSQL URL, or names a file that cannot be read")
		}
		settings.ConnectTimeout = callTimeout
		// A gateway that vanishes in the middle of a change must not keep the others' turn.
		settings.RuntimeParams["idle_in_transaction_session_timeout"] = fmt.Sprint(changeTimeout.Milliseconds())
		d.db, d.lockSQL = stdlib.OpenDB(*settings), " FOR UPDATE"
		d.db.SetMaxOpenConns(8)
		return nil
	}
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return err
	}
	// Only to set who may read it. An open store must not be opened again here:
	// closing any handle on a file drops the locks that the process has on it.
	if file, err := os.OpenFile(sqlitePath(cfg), os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	}
	options := url.Values{"_txlock": {"immediate"}, "_pragma": {"busy_timeout(30000)", "synchronous(FULL)"}}
	if d.db, err = sql.Open("sqlite", (&url.URL{Scheme: "file", Path: sqlitePath(cfg), RawQuery: options.Encode()}).String()); err == nil {
		d.db.SetMaxOpenConns(4)
	}
	return err
}

// readVersion returns the version of the store's format, and whether the database has a store at all.
func (d *database) readVersion(ctx context.Context, db reader) (version int, exists bool, err error) {
	find := "SELECT count(*) > 0 FROM sqlite_schema WHERE name = 'sluice_store'"
	if d.Shared() {
		find = "SELECT count(*) > 0 FROM pg_tables WHERE tablename = 'sluice_store' AND schemaname = current_schema"
	}
	if err = db.QueryRowContext(ctx, find).Scan(&exists); err == nil && exists {
		err = db.QueryRowContext(ctx, "SELECT version FROM sluice_store").Scan(&version)
	}
	return version, exists, unavailable(err)
}

// requireCurrent refuses a store that migrate would change.
func (d *database) requireCurrent(ctx context.Context) error {
	switch version, exists, err := d.readVersion(ctx, d.db); {
	case err != nil:
		return err
	case !exists:
		return fmt.Errorf("%w in that database", ErrNoStore)
	case version < oldestAttached:
		return fmt.Errorf("it has version %d and this program needs %d; it was left as it is, since running gateways may be using it. "+
			"Run this command with their binary, or upgrade them first: `gateway serve` migrates the store", version, len(migrations))
	default:
		return checkVersion(version)
	}
}

// migrate brings the store to this gateway's version, in one transaction.
func (d *database) migrate(ctx context.Context) error {
	tx, err := d.db.BeginTx(ctx, nil)
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = tx.Rollback() }()
	if d.Shared() {
		if _, err := tx.ExecContext(ctx, "SELECT pg_advisory_xact_lock(hashtext('sluice_store'))"); err != nil {
			return unavailable(err)
		}
	}
	version, _, err := d.readVersion(ctx, tx)
	if err != nil {
		return err
	}
	if err := checkVersion(version); err != nil {
		return err
	}
	for i := version; i < len(migrations); i++ {
		text, _ := migrationFiles.ReadFile(migrations[i])
		if _, err := tx.ExecContext(ctx, fmt.Sprintf("%s\nUPDATE sluice_store SET version = %d", text, i+1)); err != nil {
			return fmt.Errorf("migration %d: %w", i+1, err)
		}
	}
	if err = tx.Commit(); err == nil && !d.Shared() {
		_, err = d.db.ExecContext(ctx, "PRAGMA journal_mode = WAL") // so that reading never waits for a change
	}
	return unavailable(err)
}

func checkVersion(version int) error {
	if version > len(migrations) {
		return fmt.Errorf("it has version %d and this gateway reads up to %d; it was left as it is, so run the newer gateway", version, len(migrations))
	}
	return nil
}
