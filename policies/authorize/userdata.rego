# Data that belongs to one person. Not even an unrestricted role reaches another's.
package authorize.userdata

import data.sluice.caller

privilege := "select" if {
	input.action.name == "read"
} else := "modify"

is_owner if {
	caller.type == "user"
	input.resource.attributes.owner == caller.name
}

default allow := false

allow if {
	is_owner
	caller.token_allows(privilege)
}

reason := "allowed" if {
	allow
} else := "only the person named by the attribute owner reaches this data" if {
	not is_owner
} else := sprintf("your token lacks an OAuth scope that allows %s", [privilege])
