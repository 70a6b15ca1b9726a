# The rules for everyone, and purposes. No role's level, project, grant or override lifts a rule.
package sluice.general

import data.sluice.caller

default purpose := ""

purpose := input.context.session.purpose

selectors := gateway.selectors(caller.identity, purpose)

default names(_, _) := false

names(expression, some_selectors) if regex.match(expression, some_selectors[_])

# A role that was granted can bring a rule, but never an exception from one.
default binds(_) := false

binds(id) if {
	not caller.unrestricted
	addressed(id)
	not excepted(id)
}

addressed(id) if not data.governance.holders[id].to

addressed(id) if names(data.governance.holders[id].to, selectors.all)

excepted(id) if names(data.governance.holders[id].except, selectors.by_token)

binding(ids) := {id | some id in ids; binds(id)}

# Whether a table is denied. With "" for its last parts, whether all of a schema or catalog is.
default denies(_) := false

denies(name) if denies_within(name)

# Given fewer than three parts: whether anything in that schema or catalog may be.
default denies_within(_) := false

denies_within(parts) if {
	data.governance.uses.denials
	binds(gateway.denying(selectors.all, parts)[_])
}

# For `gateway explain`: all the rules that bind the caller or, given a table, those that deny it.
listed(parts) := binding({id | some id, _ in data.governance.holders; startswith(id, "rule ")}) if count(parts) < 3

listed(parts) := binding(gateway.denying(selectors.all, parts)) if count(parts) == 3

default capping := set()

capping := binding(gateway.capping(selectors.all)) if data.governance.uses.rules

may_use(name) if {
	caller.unrestricted
	data.governance.purposes[name]
}

may_use(name) if names(data.governance.purposes[name].to, selectors.by_token)
