package governance

var textTypes = []string{"varchar", "char"}

// builtInMasks is the one place that defines them. In the SQL, @ stands for the column, and NULL
// stays NULL except under redact. Of several masks on a column, the one with the highest rank wins.
var builtInMasks = map[string]mask{
	"null":   {Rank: 9, SQL: "NULL", Constant: true},
	"redact": {Rank: 8, Types: textTypes, SQL: "'***REDACTED***'", Constant: true},
	"sha512": {Rank: 6, Types: textTypes, SQL: "to_hex(sha512(to_utf8(@)))"},
	"sha256": {Rank: 5, Types: textTypes, SQL: "to_hex(sha256(to_utf8(@)))"},
	"md5":    {Rank: 4, Types: textTypes, SQL: "to_hex(md5(to_utf8(@)))"},
	"year":   {Rank: 3, Types: []string{"date", "timestamp"}, SQL: "date_trunc('year', @)"},
	"last4":  {Rank: 2, Types: textTypes, SQL: "CASE WHEN length(@) > 4 THEN concat('****', substr(@, -4)) WHEN @ IS NOT NULL THEN '****' END"},
	"first4": {Rank: 1, Types: textTypes, SQL: "CASE WHEN length(@) > 4 THEN concat(substr(@, 1, 4), '****') WHEN @ IS NOT NULL THEN '****' END"},
}

// constantRank is that of a custom mask which reads no data. Any other has
// none, since nobody can say how much it shows.
const constantRank = 7
