# Who is asking, in the terms of the governance files.
#
# A holder is a role, a project, a service account or anonymous access. It is
# known by an id such as "role analyst".
package sluice.caller

identity := found if {
	found := input.context.identity
} else := input.subject

# The gateway looks up what the token's groups and the caller's grants name.
member := gateway.member(identity)

name := member.name

type := member.type

groups contains trim_prefix(group, "/") if some group in identity.groups

token_roles := member.token_roles

# With those that were granted, at any depth.
roles := member.roles

role_names contains data.governance.holders[id].name if some id in roles

# Only a service's token can match an account, whatever a person is called.
accounts := member.accounts

projects := member.projects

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

holders := member.holders | public if {
	data.governance.holders.anonymous
} else := member.holders

# No role, no access.
known if enrolled

known if public != set()

enrolled if member.token_roles[_]

enrolled if member.accounts[_]

# Anyone who may create a role can hand it out, so a bare one admits nobody.
enrolled if member.abilities[_]

unrestricted if member.unrestricted[_]

# The client's OAuth scopes narrow what anyone may do, an administrator too.
default token_allows(_) := false

token_allows(_) if not data.governance.scopes

token_allows(_) if type == "anonymous"

token_allows(privilege) if {
	some scope in data.governance.scopes[privilege]
	scope in identity.scopes
}
