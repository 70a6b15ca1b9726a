# The token's claims, in the templates of data.governance.
package sluice.claims

import data.sluice.caller
import data.sluice.sql

given := object.get(caller.identity, "claims", {})

# The claim of that name or, failing that, at that dotted path.
literal(key) := sql.literal(object.get(given, key, object.get(given, split(key, "."), null)))

# The claims of a person without a token may be unknown. That is not absent:
# a rule may give more to those who lack a claim.
unknown_in(template) if {
	given._claims_unknown
	some part in template
	not is_string(part)
}

fill(template) := concat("", [piece(part) | some part in template])

piece(part) := part if {
	is_string(part)
} else := literal(part.claim)
