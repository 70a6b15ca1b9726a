# Which kinds of model a role may invoke, how often, and with how much context.
#
#   {"resource": {"type": "model", "id": "small-chat", "attributes": {"kind": "chat"}},
#    "action": {"name": "invoke", "context": {"context_tokens": 6000, "requests_this_minute": 3}}}
#
# The model's server does the counting, this request included. It may send its
# counts, or leave them out and apply the limits in the reply itself.
package authorize.model

import data.sluice.caller

plans := {
	"admin": {"kinds": ["*"], "requests_per_minute": 1000, "context_tokens": 128000},
	"engineer": {"kinds": ["*"], "requests_per_minute": 200, "context_tokens": 64000},
	"analyst": {"kinds": ["chat", "embed"], "requests_per_minute": 100, "context_tokens": 32000},
	"user": {"kinds": ["chat", "embed"], "requests_per_minute": 50, "context_tokens": 16000},
	"viewer": {"kinds": ["chat"], "requests_per_minute": 20, "context_tokens": 8000},
}

# The most generous plan of the caller's roles.
limits := max({[plans[role].requests_per_minute, plans[role]] | some role in caller.role_names})[1]

default allow := false

allow if reason == "allowed"

reason := "the action on a model is invoke" if {
	input.action.name != "invoke"
} else := "none of your roles may use models" if {
	not limits
} else := sprintf("your role may use models of the kinds [%s]", [concat(", ", limits.kinds)]) if {
	not kind_allowed
} else := sprintf("your role may send %d tokens of context", [limits.context_tokens]) if {
	not within("context_tokens", limits.context_tokens)
} else := sprintf("your role may make %d requests a minute", [limits.requests_per_minute]) if {
	not within("requests_this_minute", limits.requests_per_minute)
} else := "allowed"

kind_allowed if "*" in limits.kinds

kind_allowed if input.resource.attributes.kind in limits.kinds

within(counter, limit) if {
	used := object.get(input.action.context, counter, 0)
	is_number(used)
	used <= limit
}
