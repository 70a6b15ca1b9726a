package conformance

import (
	"net/url"
	"testing"

	"github.com/jackc/pgx/v5"

	"sluice/internal/testbed"
)

func TestAnAPIKeyIsAPasswordAtThePostgresEndpoint(t *testing.T) {
	r := withUsers(t, testbed.GatewayOptions{Governance: regionalRules, Postgres: true}, map[string][]string{"carol": {"emea"}})
	address := url.URL{Scheme: "postgres", User: url.UserPassword("carol", r.withKey(t, "carol").Token), Host: r.Postgres, Path: "memory"}
	conn, err := pgx.Connect(t.Context(), address.String())
	noError(t, err)
	defer func() { _ = conn.Close(t.Context()) }()
	var rows int64
	noError(t, conn.QueryRow(t.Context(), r.expand("SELECT count(*) FROM $S.pay")).Scan(&rows))
	if rows != 2 {
		t.Errorf("carol gets %d rows, and her filter leaves 2", rows)
	}
}
