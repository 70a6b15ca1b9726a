//go:build clients

package clients

import (
	"testing"

	"sluice/internal/testbed"
)

// checkGrant has a tool grant and revoke. The gateway answers those itself,
// with a first page that is already the last, which Trino never sends.
func (s *site) checkGrant(t *testing.T, run tool) {
	t.Run("GRANT and REVOKE", func(t *testing.T) {
		erik, table := withToken(s.token("erik")), s.bind("iceberg.scoring.shared")
		s.as("erik").Must(t, "CREATE TABLE shared (word) AS VALUES 'hello'")
		defer testbed.Direct(t).Must(t, "DROP TABLE "+table)

		output := run(t, erik, "GRANT SELECT ON "+table+" TO oscar", "GRANT SELECT ON "+table+" TO nora", "REVOKE SELECT ON "+table+" FROM nora",
			"SELECT 'granted to ' || listagg(grantee, ',') WITHIN GROUP (ORDER BY grantee) || ' alone' FROM iceberg.information_schema.table_privileges",
			"GRANT SELECT ON "+s.bind("iceberg.scoring.transactions")+" TO oscar")
		mentions(t, output, "granted to oscar alone", "Access Denied: Cannot grant select")
		equal(t, s.as("oscar").Must(t, "TABLE shared").Lines(), []string{"hello"})
	})
}
