# The check that the resource types of this folder share.
package rank

import data.sluice.caller

level(role) := data.governance.holders[concat(" ", ["role", role])].level

# Why the caller falls short of a need, if it does. A person needs the role, or
# a higher one, and the client's scope. A service needs only the scope.
shortfall(need) := sprintf("your token needs the OAuth scope %s", [need.scope]) if {
	not need.scope in input.subject.scopes
} else := sprintf("this needs the role %s or a higher one", [need.role]) if {
	caller.type != "service"
	not at_least(need.role)
}

at_least(role) if {
	some own in caller.role_names
	level(own) >= level(role)
}
