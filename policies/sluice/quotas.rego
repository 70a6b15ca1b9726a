# The caller's limits: those of its service account and its highest roles. Where
# several set one, the strictest holds.
package sluice.quotas

import data.sluice.caller
import data.sluice.general

holders := caller.public if {
	caller.type == "anonymous"
} else := caller.accounts | top if {
	# A role that was granted lifts no limit.
	top := gateway.highest(caller.token_roles)
} else := caller.accounts | caller.roles

settings(key) := {data.governance.holders[id].limits[key] | some id in holders}

limits["maxConcurrentQueries"] := min(settings("max_concurrent_queries"))

limits["maxQueriesPerMinute"] := min(settings("max_queries_per_minute"))

limits["maxRows"] := min({data.governance.holders[id].limits.max_rows | not caller.unrestricted; some id in (holders | general.capping)})

limits["maxQueryMemory"] := min({[size.bytes, size.text] | some size in settings("max_query_memory")})[1]

limits["clientTags"] := {tag | some tags in settings("client_tags"); some tag in tags}

# These two keep their order, since the first routing group is the default.
listed(key) := names if {
	names := [name | some id in holders; some name in data.governance.holders[id].limits[key]]
	count(names) > 0
}

limits["routingGroups"] := listed("routing_groups")

limits["extraCredentials"] := listed("extra_credentials")
