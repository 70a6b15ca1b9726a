package governance

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"sluice/internal/schema"
)

var textTypes = []string{"varchar", "char"}

// builtInMasks is the one place that defines them. In the SQL, @ stands for the column, and NULL
// stays NULL except under redact. Of several masks on a column, the one with the highest rank wins.
var builtInMasks = map[string]mask{
	"null":   {Rank: 10, SQL: "NULL", Constant: true},
	"redact": {Rank: 9, Types: textTypes, SQL: "'***REDACTED***'", Constant: true},
	"sha512": {Rank: 6, Types: textTypes, SQL: "to_hex(sha512(to_utf8(@)))", digits: 128},
	"sha256": {Rank: 5, Types: textTypes, SQL: "to_hex(sha256(to_utf8(@)))", digits: 64},
	"md5":    {Rank: 4, Types: textTypes, SQL: "to_hex(md5(to_utf8(@)))", digits: 32},
	"year":   {Rank: 3, Types: []string{"date", "timestamp"}, SQL: "date_trunc('year', @)"},
	"last4":  {Rank: 2, Types: textTypes, SQL: "CASE WHEN length(@) > 4 THEN concat('****', substr(@, -4)) WHEN @ IS NOT NULL THEN '****' END"},
	"first4": {Rank: 1, Types: textTypes, SQL: "CASE WHEN length(@) > 4 THEN concat(substr(@, 1, 4), '****') WHEN @ IS NOT NULL THEN '****' END"},
}

// BuiltInMasks returns their names, the strongest first. Before all comes the
// keyed hash, since a guess can be checked against the other hashes.
func BuiltInMasks() []string {
	return append([]string{"pseudonym"}, slices.SortedFunc(maps.Keys(builtInMasks), func(a, b string) int { return builtInMasks[b].Rank - builtInMasks[a].Rank })...)
}

// constantRank is that of a custom mask which reads no data. Any other has
// none, since nobody can say how much it shows.
const constantRank = 8

// DefaultKey is the key of a pseudonym whose rule names none.
const DefaultKey = "default"

var keyName = regexp.MustCompile(`^[a-z0-9_-]{1,64}$`)

// CheckKeyName refuses what cannot name a key.
func CheckKeyName(name string) error {
	if !keyName.MatchString(name) {
		return fmt.Errorf("%.100q is not the name of a key, which has up to 64 of a to z, 0 to 9, _ and -", name)
	}
	return nil
}

// pseudonym returns the keyed hash. Trino reads the key, so no text holds it.
func pseudonym(keyTable schema.Name, key string) *mask {
	missing := "fail('The key of a pseudonym is missing')"
	secret := "CAST(" + missing + " AS varbinary)"
	if keyTable.Object != "" {
		secret = fmt.Sprintf("(SELECT IF(count(secret) = 1, max(secret), %s) FROM %s WHERE name = '%s')", missing, keyTable.SQL(), key)
	}
	return &mask{Rank: 7, Types: textTypes, SQL: "to_hex(hmac_sha256(to_utf8(@), " + secret + "))", Key: key, digits: 64}
}

// MaskInfo is what must be known of a mask to apply it to a copy.
type MaskInfo struct {
	Rank int
	// Digits is the length of a hash, and 0 for any other mask.
	Digits int
	// Constant is set if it shows nothing, and Partial if it may show a part of the value.
	Constant, Partial bool
	// Portable is set if it reads nothing but the value.
	Portable bool
	// ID is the same for two masks that give the same for each value. It is "" for one that depends on the caller.
	ID  string
	Key string // of a pseudonym
}

var ofCaller = regexp.MustCompile(`(?i)current_|claim|session_user|local|now`)

func (m *mask) info(name string) MaskInfo {
	info := MaskInfo{m.Rank, m.digits, m.Constant, m.digits == 0 && !m.Constant, len(m.reads) == 0 && !m.readsTables && !m.Nested, name, m.Key}
	if m.Segments != nil {
		if info.ID = fmt.Sprintf("%s %.4x", name, sha256.Sum256([]byte(m.text))); !info.Portable || ofCaller.MatchString(m.text) {
			info.ID = ""
		}
	}
	return info
}
