package conformance

import (
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestKeysCreateMakesWhatDoctorMisses(t *testing.T) {
	e, trino := newExample(), testbed.Direct(t)
	const governance = `version: 1
rules:
  names: {masks: [{column: tpch.tiny.customer.name, mask: pseudonym}, {column: tpch.tiny.customer.phone, mask: pseudonym, key: partner}]}
`
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: governance})
	mentions(t, fails(t, g.Command("keys", "create")), "set policy.key_table")
	mentions(t, fails(t, g.Command("doctor", "--isolated")), "FAIL  Key", "default has no table")

	table := e.own("iceberg.secrets.keys")
	t.Cleanup(func() { trino.Must(t, e.own("DROP SCHEMA IF EXISTS iceberg.secrets CASCADE")) })
	g = testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: governance, Config: "policy: {key_table: " + table + "}"})
	mentions(t, fails(t, g.Command("doctor", "--isolated")), "default is not in "+table, "partner is not in", "run gateway keys create")
	mentions(t, fails(t, g.Command("keys", "create", "it's")), "is not the name of a key")

	printed := succeeds(t, g.Command("keys", "create"))
	mentions(t, printed, "default was created", "partner was created")
	all := "SELECT to_hex(secret), to_base64(secret) FROM " + table
	secrets := trino.Must(t, all).Lines()
	if len(secrets) != 2 || secrets[0] == secrets[1] {
		t.Fatalf("want two different keys, and got %d rows", len(secrets))
	}
	printed += succeeds(t, g.Command("keys", "create")) + succeeds(t, g.Command("doctor", "--isolated"))
	mentions(t, printed, "default was already in", "partner was already in", "ok    Key     partner is in "+table)
	gets(t, trino, all, secrets...)
	neverMentions(t, printed, strings.Split(strings.Join(secrets, "|"), "|")...)

	trino.Must(t, "INSERT INTO "+table+" VALUES ('partner', X'00')")
	mentions(t, fails(t, g.Command("keys", "create", "partner")), "must have one row named partner")
	mentions(t, fails(t, g.Command("doctor", "--isolated")), "ok    Key     default", "FAIL  Key     partner")
}
