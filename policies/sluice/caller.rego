# Who is asking, in the terms of the governance files.
#
# A holder is a role, a project, a service account or anonymous access. It is
# known by an id such as "role analyst".
package sluice.caller

identity := input.context.identity if {
	input.context.identity
} else := input.subject

name := identity.user if {
	identity.user
} else := identity.id

type := object.get(identity, "type", "user")

groups := {trim_prefix(group, "/") | some group in identity.groups}

memberships := {id | id := data.governance.groups[groups[_]][_]}

roles := {id | some id in memberships; startswith(id, "role ")}

role_names contains data.governance.holders[id].name if some id in roles

# Only a service's token can match an account, whatever a person is called.
accounts contains id if {
	type == "service"
	id := concat(" ", ["service account", name])
	data.governance.holders[id].kind
}

own_projects contains data.governance.holders[id].project if some id in accounts

projects := (memberships - roles) | own_projects

teams contains group if {
	some group in groups
	not data.governance.groups[group]
}

# What can be read without a token can be read with one.
public contains "anonymous" if {
	data.governance.holders.anonymous.kind
	admitted
}

admitted if type == "anonymous"

admitted if roles | accounts != set()

holders := union({memberships, own_projects, accounts, public})

# No role, no access.
known if roles != set()

known if accounts != set()

known if public != set()

unrestricted if {
	data.governance.holders[roles[_]].unrestricted
}

# Those of the given roles that have the highest level: all of them, on a tie.
highest(ids) := ids if {
	count(ids) < 2
} else := {id |
	levels := {other: data.governance.holders[other].level | some other in ids}
	top := max([level | some level in levels])
	some id
	levels[id] == top
}

# The client's OAuth scopes narrow what anyone may do, an administrator too.
default token_allows(_) := false

token_allows(_) if not data.governance.scopes

token_allows(_) if type == "anonymous"

token_allows(privilege) if {
	some scope in data.governance.scopes[privilege]
	scope in identity.scopes
}
