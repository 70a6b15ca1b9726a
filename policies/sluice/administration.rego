# Who may change grants, roles and rules, and read the audit log. None of this gives data.
package sluice.administration

import data.sluice.access
import data.sluice.caller
import data.sluice.grants
import data.sluice.request

grant_admins := {"manage_grants", "security_admin", "project_admin", "operator"}

rule_admins := {"security_admin", "project_admin", "operator"}

# For each operation, the privileges that allow it on what they are held on.
required_privileges := {
	"ManageGrants": grant_admins,
	"SetSchemaAuthorization": grant_admins,
	"SetTableAuthorization": grant_admins,
	"SetViewAuthorization": grant_admins,
	"SetManagedAccess": grant_admins,
	"ShowGrants": (grant_admins | {"auditor"}),
	"ManageRules": rule_admins,
	"ShowRules": (rule_admins | {"auditor", "admin"}),
	"CreateRole": {"role_creator", "project_admin", "admin", "operator"},
	"ReadAudit": {"auditor", "operator"},
	"AdministerServer": {"admin", "operator"},
	"PassPrivilege": set(),
}

operation := input.action.operation

granting := {"ManageGrants", "SetSchemaAuthorization", "SetTableAuthorization", "SetViewAuthorization"}

token_needs := "describe" if {
	operation in {"ShowGrants", "ShowRules", "ReadAudit"}
} else := "modify"

allowed if {
	caller.token_allows(token_needs)
	entitled
}

entitled if held & required_privileges[operation] != set()

# The server's own privileges are not for a role to take.
entitled if {
	caller.unrestricted
	not operation in {"ReadAudit", "AdministerServer"}
	input.action.resource
}

entitled if {
	caller.unrestricted
	operation == "CreateRole"
}

entitled if {
	operation in granting
	owner_grants
}

entitled if {
	operation in {"ShowGrants", "ManageRules", "ShowRules"}
	owner
}

entitled if {
	operation == "PassPrivilege"
	passes(input.action.privilege)
}

project := gateway.holder("project", input.action.resource.project.name)

role := gateway.holder("role", input.action.resource.role.name)

# The caller's privileges on the resource, or on the server if there is none.
held := {grant[0] | some grant in (on_resource | caller.member.on_server)}

on_resource := grants.held(request.name) if {
	request.name
} else := caller.member.on_projects[project] if {
	caller.member.on_projects[project]
} else := caller.member.on_roles[role] if {
	caller.member.on_roles[role]
} else := {grant | operation == "CreateRole"; some grant in caller.member.on_projects[_]}

# Ownership comes by creating something, so it ends with the creator's last role.
owner if {
	"ownership" in held
	caller.enrolled
}

owner_grants if {
	owner
	not managed
}

# A grant flows down, so it is under managed access if anything inside it is.
managed if {
	some name in gateway.managed()
	overlaps(name)
}

overlaps(name) if {
	name[0] == request.name[0]
	"" in {name[1], request.name[1]}
}

overlaps(name) if array.slice(name, 0, 2) == array.slice(request.name, 0, 2)

overlaps(name) if project in gateway.projects("schemas", name)

overlaps(name) if {
	name[1] == ""
	project in gateway.projects("catalogs", name)
}

passes(privilege) if {
	"pass_grants" in held
	caller.enrolled
	every need in implied(privilege) {
		holds(need)
	}
}

implied(privilege) := {"modify", "select"} if {
	privilege == "modify"
} else := {privilege}

holds(need) if {
	need != "drop"
	access.sources(need, request.name) != set()
}

holds(need) if {
	project
	data.governance.abilities[need] in caller.member.abilities
	some privilege in held
	data.governance.meeting[need][privilege]
}

# Whether the caller could give others that privilege on the resource.
may_grant(_) if caller.unrestricted

may_grant(_) if held & grant_admins != set()

may_grant(_) if owner_grants

may_grant(privilege) if passes(privilege)

reason := sprintf("your token needs one of the OAuth scopes [%s]", [concat(", ", wanted)]) if {
	not caller.token_allows(token_needs)
	wanted := object.get(data.governance.scopes, token_needs, [])
} else := "it is under managed access, where owners cannot grant; ask someone with manage_grants" if {
	owner
	operation in (granting | {"PassPrivilege"})
} else := "pass_grants lets you grant only what you hold yourself" if {
	operation == "PassPrivilege"
	"pass_grants" in held
} else := "that takes ownership, manage_grants, or pass_grants beside the privilege; ask its owner" if {
	operation == "PassPrivilege"
} else := "that takes ownership of the role; ask its owner" if {
	input.action.resource.role
} else := "that takes ownership or manage_grants; ask its owner" if {
	operation in granting
	input.action.resource
} else := "that takes operator on the server, or a tier in the API" if {
	operation == "ManageGrants"
} else := sprintf("that takes one of [%s]; ask an administrator", [concat(", ", required_privileges[operation])])
