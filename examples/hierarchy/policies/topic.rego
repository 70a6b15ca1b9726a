# Who may publish to an MQTT topic, and subscribe to a filter with + and #.
#
#   {"resource": {"type": "topic", "id": "sensors/+/power"}, "action": {"name": "subscribe"}}
package authorize.topic

import data.rank

grants := {
	"subscribe": [
		{"filter": "sensors/#", "role": "viewers", "scope": "mqtt.read"},
		{"filter": "commands/+/status", "role": "editors", "scope": "mqtt.read"},
		{"filter": "#", "role": "admins", "scope": "mqtt.admin"},
	],
	"publish": [
		{"filter": "sensors/+/+", "role": "editors", "scope": "mqtt.write"},
		{"filter": "commands/#", "role": "managers", "scope": "mqtt.write"},
		{"filter": "#", "role": "admins", "scope": "mqtt.admin"},
	],
}

asked := split(input.resource.id, "/")

covering := [grant | some grant in grants[input.action.name]; covers(split(grant.filter, "/"))]

default allow := false

allow if {
	well_formed
	some grant in covering
	not rank.shortfall(grant)
}

reason := "allowed" if {
	allow
} else := "only a subscription has wildcards: + for a whole level, and # for the last" if {
	not well_formed
} else := why if {
	why := rank.shortfall(covering[0])
} else := "no rule lets anyone do this with that topic"

well_formed if regex.match(`^[^+#\x00]+$`, input.resource.id)

well_formed if {
	input.action.name == "subscribe"
	input.resource.id != ""
	regex.match(`^(([^+#/\x00]*|\+)/)*([^+#/\x00]*|\+|#)$`, input.resource.id)
}

# A grant must cover every topic that the filter asked for could match. As in
# MQTT, a leading wildcard does not reach the broker's own topics, such as $SYS.
covers(granted) if {
	not reaches_broker(granted)
	long_enough(granted)
	every i, level in granted {
		level_covers(level, i)
	}
}

reaches_broker(granted) if {
	granted[0] in {"+", "#"}
	startswith(asked[0], "$")
}

long_enough(granted) if "#" in granted

long_enough(granted) if count(granted) == count(asked)

level_covers("#", _)

level_covers("+", i) if asked[i] != "#"

level_covers(level, i) if asked[i] == level
