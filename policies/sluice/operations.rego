# What each operation needs. One that is not named here is refused.
package sluice.operations

import data.sluice.access
import data.sluice.administration
import data.sluice.caller
import data.sluice.columns
import data.sluice.entries
import data.sluice.entry_operations
import data.sluice.general
import data.sluice.impersonation
import data.sluice.permits
import data.sluice.protection
import data.sluice.request

operation := input.action.operation

# What is needed on the resource.
needs := {
	"ShowColumns": "describe",
	"ShowCreateTable": "describe",
	"ShowCreateFunction": "describe",
	"SelectFromColumns": "select",
	"InsertIntoTable": "insert",
	"UpdateTableColumns": "update",
	"DeleteFromTable": "delete",
	"TruncateTable": "delete",
	"ExecuteTableProcedure": "modify",
	"RefreshMaterializedView": "modify",
	"AddColumn": "modify",
	"AlterColumn": "modify",
	"DropColumn": "modify",
	"RenameColumn": "modify",
	"SetTableProperties": "modify",
	"SetMaterializedViewProperties": "modify",
	"SetTableComment": "modify",
	"SetViewComment": "modify",
	"SetColumnComment": "modify",
	"RenameSchema": "drop",
	"RenameTable": "drop",
	"RenameView": "drop",
	"RenameMaterializedView": "drop",
	"DropSchema": "drop",
	"DropTable": "drop",
	"DropView": "drop",
	"DropMaterializedView": "drop",
	"DropFunction": "drop",
	"CreateSchema": "create",
	"CreateTable": "create",
	"CreateView": "create",
	"CreateMaterializedView": "create",
	"CreateFunction": "create",
}

# Operations for unrestricted roles, with the privilege whose scope the token needs.
unrestricted_only := {
	"ReadSystemInformation": "select",
	"WriteSystemInformation": "modify",
	"ViewQueryOwnedBy": "select",
	"FilterViewQueryOwnedBy": "select",
	"KillQueryOwnedBy": "modify",
	"CreateCatalog": "create",
	"DropCatalog": "modify",
}

# Operations that need only what a listing would show.
listing_operations := {
	"AccessCatalog", "ShowSchemas", "ShowTables", "ShowFunctions", "ShowCreateSchema",
	"FilterCatalogs", "FilterSchemas", "FilterTables", "FilterColumns", "FilterFunctions",
}

allowed if {
	caller.known
	granted
	denials == set()
}

# An administrative privilege that is held by a grant needs no role.
allowed if {
	administration.required_privileges[input.action.operation]
	administration.allowed
}

# The entries of first_match need no role either.
allowed if {
	data.governance.uses.first_match
	granted_by_entry
	denials == set()
}

granted_by_entry if {
	entries.admitted
	entry_operations.granted
	token_fits_call
	token_fits_entry
}

token_fits_entry if not entry_ability

token_fits_entry if caller.token_allows(entry_ability)

# What the token's scopes must allow.
entry_ability := data.governance.abilities[need] if {
	need
} else := unrestricted_only[operation] if {
	not input.action.resource.user
} else := "describe" if {
	operation == "ShowCreateSchema"
} else := "select" if {
	operation == "CreateViewWithSelectFromColumns"
}

need := needs[input.action.operation]

# Why an action on data is allowed, for the audit event.
default grounds := set()

grounds := access.sources(need, request.name) | entries.holders(request.name) if {
	data.governance.uses.first_match
	input.action.resource.table
	granted_by_entry
} else := access.sources(need, request.name)

granted if input.action.operation == "ExecuteQuery"

granted if {
	access.may(need, request.name)
	not input.action.targetResource
}

granted if {
	input.action.targetResource
	access.may(need, request.name)
	lacking == set()
}

# A definer's view passes the table on to others, which takes more than reading it.
granted if {
	input.action.operation == "CreateViewWithSelectFromColumns"
	access.may("select", request.name)
	administration.may_grant("select")
}

granted if {
	listing_operations[input.action.operation]
	listed(input.action.resource)
}

granted if {
	caller.token_allows(unrestricted_only[input.action.operation])
	caller.unrestricted
}

granted if {
	operation in {"ViewQueryOwnedBy", "FilterViewQueryOwnedBy", "KillQueryOwnedBy"}
	is_self(input.action.resource.user)
}

granted if {
	input.action.operation == "ImpersonateUser"
	impersonation.allowed
}

granted if {
	input.action.operation == "UsePurpose"
	general.may_use(input.action.resource.purpose.name)
}

# These are decided by the denial that permits may raise.
granted if {
	permits.sections[input.action.operation]
	operation != "ExecuteTableProcedure"
	token_fits_call
}

token_fits_call if not call_needs

token_fits_call if caller.token_allows(call_needs)

# A procedure can change data and a table function read it, so the token's
# scopes bound them too. Anyone may stop a query of their own.
call_needs := "select" if {
	permits.section == "table_functions"
} else := "modify" if {
	permits.section == "procedures"
	request.name != ["system", "runtime", "kill_query"]
}

lacking contains [need, request.name] if not access.may(need, request.name)

# Under another name anyone could read it.
lacking contains ["select", request.name] if {
	input.action.targetResource.table
	access.is_private(request.name)
	not access.may("select", request.name)
}

lacking contains ["create", target] if {
	target := request.target
	not access.may("create", target)
}

# Callers without a token share one name, so none of them owns a query.
is_self(user) if {
	caller.type != "anonymous"
	user.user == caller.name
}

# Whether a listing shows a table's columns.
shows_columns(resource) if {
	listed(resource)
} else if {
	entries.describes(gateway.name(resource))
}

# Whether a role, a project or a grant has a listing show the resource.
listed(resource) if {
	table := resource.table
	access.table_visible(table.catalogName, table.schemaName, table.tableName)
} else if {
	access.schema_visible(resource.schema.catalogName, resource.schema.schemaName)
} else if {
	access.catalog_visible(resource.catalog.name)
} else if {
	resource.function
	function_listed(gateway.name(resource))
} else if {
	resource.user
	caller.known
	owner_listed(resource.user)
}

function_listed(name) if {
	function_schema_visible(name[0], name[1])
	not permits.withheld("functions", name)
}

function_schema_visible("system", "builtin") if caller.known

function_schema_visible(catalog, schema) if access.schema_visible(catalog, schema)

owner_listed(user) if is_self(user)

owner_listed(_) if {
	caller.unrestricted
	caller.token_allows("select")
}

# A denial refuses what the privileges would allow, and is the reason given.
denials contains why if {
	input.action.resource.table.columns[0]
	some kind in ["denied", "tag_denied"]
	request.rules[kind][0]
	columns.denied != set()
	why := sprintf("you are denied the columns [%s]; leave them out", [concat(", ", columns.denied)])
}

denials contains permits.denial if permits.sections[input.action.operation]

# A table's location could be that of any other table.
denials contains why if {
	some property
	_ = input.action.resource[_].properties[property]
	endswith(lower(property), "location")
	not caller.unrestricted
	why := sprintf("only an unrestricted role may set %s; leave it out", [property])
}

# Rules go by name, so a new name could lose them.
denials contains "the rules that hide part of it from you would not follow the new name; ask someone who sees all of it" if {
	rename_loses_rules
}

rename_loses_rules if {
	input.action.targetResource.table

	# The gateway keeps the rules of the old name in force under a private one.
	not access.is_private(request.target)
	count(protection.matching_patterns(request.name) - protection.matching_patterns(request.target)) > 0
}

rename_loses_rules if {
	input.action.operation == "RenameColumn"
	count(protection.matching_patterns(request.name)) > 0
}

rename_loses_rules if {
	input.action.operation == "RenameSchema"
	protection.possible_in(request.name)
}

# A reason never depends on whether the object exists, and names no role,
# project or table that the caller did not name.
reason := "sign in with a token; nothing is open to anonymous callers" if {
	caller.type == "anonymous"
	not caller.known
} else := impersonation.reason if {
	operation == "ImpersonateUser"
} else := administration.reason if {
	administration.required_privileges[operation]
} else := min(denials) if {
	granted_by_entry
} else := "the policy does not give it to you; ask an administrator" if {
	data.governance.uses.first_match
	not caller.known
} else := "none of your groups is a role; ask an administrator to add you to one" if {
	not caller.known
} else := min(denials) if {
	granted
} else := "it is not one of yours; ask an administrator" if {
	operation == "UsePurpose"
} else := sprintf("your token needs one of the OAuth scopes [%s]", [concat(", ", wanted)]) if {
	ability := data.governance.abilities[privilege_wanted]
	not caller.token_allows(ability)
	wanted := object.get(data.governance.scopes, ability, [])
} else := denied_by_rule if {
	[lacked, name] := lacking[_]
	general.denies(name)
	access.offered(lacked, name) != set()
} else := "this is not open to anonymous callers; sign in with a token" if {
	caller.type == "anonymous"
} else := "only an unrestricted role may do this" if {
	unrestricted_only[operation]
} else := "none of your roles or projects reaches it; ask an administrator for one that does" if {
	operation in listing_operations
} else := "a table with such a name can be read only by its owners and its project's service account" if {
	privilege_wanted == "select"
	access.is_private(request.name)
} else := sprintf("none of your roles, projects or grants gives %s there; %s", [privilege_wanted, remedy]) if {
	need
} else := "you may not pass on select there" if {
	operation == "CreateViewWithSelectFromColumns"
} else := "the policy has no rule for this operation"

denied_by_rule := "tags have not been synced yet, so the gateway cannot tell what is denied; try again shortly" if {
	data.governance.tags_pending == true
} else := "a rule denies it to you, whatever gives you access; ask an administrator"

remedy := "ask its owner, or request access in the console at /console or by POST /api/requests" if {
	input.action.resource.table
	not privilege_wanted in {"create", "drop"}
	listed(input.action.resource)
	data.governance.abilities[privilege_wanted] in caller.member.abilities
} else := "ask an administrator for one that does"

privilege_wanted := min(lacking)[0] if {
	count(lacking) > 0
} else := call_needs if {
	call_needs
} else := object.get(unrestricted_only, operation, "describe")
