package conformance

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestThePseudonymKeyIsFoundNowhere(t *testing.T) {
	schema, vault := testbed.Schema(t, "iceberg"), testbed.Schema(t, "iceberg")
	trino := testbed.Direct(t).In("iceberg", schema)
	trino.Must(t, "CREATE TABLE people (id, email) AS VALUES (1, 'a@x'), (2, 'b@x')")
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{
		Config: "policy: {key_table: iceberg." + vault + ".keys}",
		Governance: `version: 1
roles:
  admin: {unrestricted: true}
  staff: {can: [select, create], scope: [iceberg.*.*]}
rules: {pii: {masks: [{column: iceberg.` + schema + `.people.email, mask: pseudonym}]}}`,
	})
	places := map[string]string{}
	for _, command := range []string{"keys create", "doctor"} {
		output, _ := g.Command(strings.Fields(command)...).CombinedOutput() // doctor has other complaints
		places["gateway "+command] = string(output)
	}
	noError(t, g.Start(t.Context()))

	ann := g.Client("ann", "staff").In("iceberg", schema)
	want := trino.Must(t, "SELECT to_hex(hmac_sha256(to_utf8('a@x'), secret)) FROM "+vault+".keys").Lines()
	if got := ann.Must(t, "SELECT email FROM people WHERE id = 1").Lines(); !slices.Equal(got, want) {
		t.Fatalf("the pseudonym is %v, want %v", got, want)
	}
	for _, client := range []*testbed.Client{ann, g.Client("admin", "admin").In("iceberg", schema)} {
		for _, sql := range []string{
			"SELECT * FROM people a JOIN people b USING (email)",
			"SELECT CAST(email AS integer) FROM people",
			"EXPLAIN SELECT * FROM people WHERE email = 'A'",
			"EXPLAIN (TYPE IO) SELECT * FROM people",
			"EXPLAIN ANALYZE VERBOSE SELECT * FROM people WHERE email IN (SELECT email FROM people)",
			"SHOW STATS FOR (SELECT * FROM people)",
			"SELECT * FROM $keys", "SELECT to_hex(secret) FROM $keys FOR TIMESTAMP AS OF now()", "SHOW STATS FOR $keys",
			`SELECT * FROM $vault."keys$files"`, `SELECT * FROM $vault."keys$partitions"`, `SELECT * FROM $vault."keys$data"`,
			"CREATE TABLE stolen AS TABLE $keys", "CREATE VIEW stolen AS TABLE $keys", "TABLE stolen",
			"SELECT query FROM system.runtime.queries",
		} {
			result := client.Query(t, strings.NewReplacer("$keys", vault+".keys", "$vault", vault).Replace(sql))
			places["the reply to "+sql] += result.Received()
		}
	}
	noError(t, g.Stop())
	places["the log"] = g.Log()
	noError(t, filepath.WalkDir(g.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		text, err := os.ReadFile(path)
		places[path] = string(text)
		return err
	}))
	history := trino.Must(t, "SELECT query_id FROM system.runtime.queries WHERE query LIKE '%"+vault+"%' AND state IN ('FINISHED', 'FAILED')").Lines()
	for _, id := range history { // with its plan, statistics and dynamic filters
		reply, err := trino.Do(t.Context(), http.MethodGet, trino.URL+"/v1/query/"+id, "")
		noError(t, err)
		places["Trino's history"] += string(reply.Body)
	}
	if !strings.Contains(places["Trino's history"], "hmac_sha256") || len(g.JournalFiles()) == 0 {
		t.Fatal("Trino's history or the journal was not searched")
	}

	key, err := hex.DecodeString(trino.Must(t, "SELECT to_hex(secret) FROM "+vault+".keys").Lines()[0])
	noError(t, err)
	start := key[:9] // statistics keep only the start of a value
	for place, text := range places {
		for _, form := range []string{string(start), fmt.Sprintf("%x", start), fmt.Sprintf("%X", start), fmt.Sprintf("% x", start), fmt.Sprintf("% X", start), base64.StdEncoding.EncodeToString(start)} {
			if strings.Contains(text, form) {
				t.Errorf("%s has the key, as %q", place, form)
			}
		}
	}
}
