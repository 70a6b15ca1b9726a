# A key in object storage, without its bucket.
package authorize.storage

import data.sluice.caller

key := input.resource.id

privilege := {"read": "select", "write": "modify", "delete": "modify"}[input.action.name]

default allow := false

allow if {
	not ambiguous
	caller.token_allows(privilege)
	some area in areas
	startswith(key, area.prefix)
	input.action.name in area.actions
}

# What a store or a proxy might take for another key than it seems.
ambiguous if regex.match(`\.\.|//|\\|[[:cntrl:]]|(?i:%(2e|2f|5c|25))|^/|(^|/)\.(/|$)`, key)

areas contains {"prefix": sprintf("users/%s/", [caller.name]), "actions": {"read", "write", "delete"}} if {
	caller.type == "user"
	not contains(caller.name, "/")
}

areas contains {"prefix": sprintf("shared/%s/", [team]), "actions": {"read", "write"}} if some team in caller.teams

areas contains {"prefix": data.governance.holders[id].storage, "actions": {"read"}} if some id in caller.projects

areas contains {"prefix": project.storage, "actions": {"write"}} if {
	some id in caller.projects
	project := data.governance.holders[id]
	not project.archived
}

areas contains {"prefix": "production/", "actions": {input.action.name}} if {
	some id in caller.accounts
	privilege in data.governance.holders[id].can
}

reason := "allowed" if {
	allow
} else := "the action on storage is read, write or delete" if {
	not privilege
} else := `a key cannot start with a slash or hold "..", "//", "/./", a backslash, a control character or an escaped one of these` if {
	ambiguous
} else := sprintf("your token lacks an OAuth scope that allows %s", [privilege]) if {
	not caller.token_allows(privilege)
} else := sprintf("neither your own folder nor those of your teams and projects let you %s this key", [input.action.name])
