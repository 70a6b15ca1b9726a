//go:build clients

package clients

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/trinodb/trino-go-client/trino"
)

func (s *site) openGo(t *testing.T, l login, options string) *sql.DB {
	config, err := trino.ParseDSN(s.url(t, "go", l) + options)
	noError(t, err)
	config.RedirectHandler = func(_ context.Context, link *url.URL) error {
		s.Browse(t, link.String())
		return nil
	}
	connector, err := trino.NewConnector(config)
	noError(t, err)
	db := sql.OpenDB(connector)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// column returns the values of a result with one column, and then any error, as lines.
func column(rows *sql.Rows, err error) string {
	if err != nil {
		return err.Error()
	}
	defer rows.Close()
	var lines strings.Builder
	for rows.Next() && err == nil {
		var value string
		err = rows.Scan(&value)
		fmt.Fprintln(&lines, value)
	}
	if err := errors.Join(err, rows.Err()); err != nil {
		fmt.Fprintln(&lines, err)
	}
	return lines.String()
}

func TestGo(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	run := func(t *testing.T, l login, statements ...string) (output string) {
		db := s.openGo(t, l, "")
		for _, statement := range statements {
			if strings.Contains(statement, " ON iceberg.") { // GRANT or REVOKE
				_, err := db.ExecContext(t.Context(), statement)
				output += fmt.Sprintln(err)
			} else {
				output += column(db.QueryContext(t.Context(), statement))
			}
		}
		return output
	}
	s.checkSignIn(t, run)
	s.checkGrant(t, run)

	carol := withToken(s.token("carol"))
	db := s.openGo(t, carol, "")
	t.Run("ping", func(t *testing.T) {
		noError(t, db.PingContext(t.Context()))
		mentions(t, fmt.Sprint(s.openGo(t, withToken("not-a-token"), "").PingContext(t.Context())), "401")
	})
	for _, options := range []string{"explicitPrepare=true", "explicitPrepare=false"} {
		t.Run(options, func(t *testing.T) {
			const query = "SELECT email FROM transactions WHERE amount > ? AND region <> ?"
			showsEmails(t, column(s.openGo(t, carol, "&"+options).QueryContext(t.Context(), query, 2000, "it's")), hashed("amelie"))
		})
	}
	t.Run("transaction", func(t *testing.T) {
		tx, err := db.BeginTx(t.Context(), &sql.TxOptions{ReadOnly: true})
		noError(t, err)
		showsEmails(t, column(tx.QueryContext(t.Context(), "SELECT email FROM spenders")), carolsBigSpenders)
		noError(t, tx.Commit())
	})
	t.Run("cancel", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		ended := make(chan string, 1)
		go func() { ended <- column(db.QueryContext(ctx, s.bind(endless))) }()
		id := s.awaitEndless(t)
		cancel()
		mentions(t, <-ended, "cancel")
		s.endsWith(t, id, "USER_CANCELED")
	})
}
