# When a service may act as a person whom it names.
package sluice.impersonation

import data.sluice.caller

listed contains group if {
	some id in caller.accounts
	some group in data.governance.holders[id].impersonate
}

# They come from a source that the gateway trusts, never from the service.
groups contains trim_prefix(group, "/") if some group in input.action.resource.user.groups

allowed if {
	some pattern in listed
	some group in groups
	matches(pattern, group)
	count(unrestricted_roles(groups) - unrestricted_roles(groups & listed)) == 0
}

# Only * is a wildcard.
matches(pattern, group) if glob.match(concat("*", [glob.quote_meta(part) | some part in split(pattern, "*")]), null, group)

unrestricted_roles(names) := {id |
	some group in names
	some id in data.governance.groups[group]
	data.governance.holders[id].unrestricted
}

reason := "only a service account with impersonate may name another user; leave the user out" if {
	count(listed) == 0
} else := "the gateway has no trusted source for that user's groups; send the user's own token" if {
	not input.action.resource.user.groups
} else := "that user is unknown, shut out, or not one of those whom this service may act as"
