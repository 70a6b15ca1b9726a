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

token_roles := {id | some id in memberships; startswith(id, "role ")}

# As the gateway's functions for grants want the caller.
member := [type, name, groups]

# What is granted to the caller on roles, projects and the server.
granted := gateway.granted(member)

roles := token_roles | granted.roles

role_names contains data.governance.holders[id].name if some id in roles

# Only a service's token can match an account, whatever a person is called.
accounts contains id if {
	type == "service"
	id := concat(" ", ["service account", name])
	data.governance.holders[id].kind
}

own_projects contains data.governance.holders[id].project if some id in accounts

projects := (memberships - token_roles) | own_projects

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

admitted if enrolled

holders := union({memberships, granted.roles, own_projects, accounts, public})

# No role, no access.
known if enrolled

known if public != set()

enrolled if token_roles | accounts != set()

# Anyone who may create a role can hand it out, so a bare one admits nobody.
enrolled if data.governance.holders[granted.roles[_]].can[0]

# What the caller's roles and service account can, wherever it is given.
abilities := {privilege | privilege := data.governance.holders[(roles | accounts)[_]].can[_]}

unrestricted if {
	data.governance.holders[token_roles[_]].unrestricted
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
