package tests.topic

allowed(role, action, topic) if {
	data.authorize.topic.allow with input as {
		"subject": {"id": "pat", "type": "user", "groups": [role], "scopes": ["mqtt.read", "mqtt.write", "mqtt.admin"]},
		"resource": {"id": topic},
		"action": {"name": action},
	}
}

test_an_editor_subscribes_to[topic] if {
	some topic in ["sensors", "sensors/#", "sensors/+/power", "sensors/a/b/c", "commands/+/status", "commands/pump/status"]
	allowed("editors", "subscribe", topic)
}

test_an_editor_does_not_subscribe_to[topic] if {
	some topic in ["", "#", "+/a/b", "commands/#", "commands/+/+", "commands/a/status/b", "sensors2/a", "sensors/#/a", "sensors/a+"]
	not allowed("editors", "subscribe", topic)
}

test_an_editor_publishes_readings_only if {
	allowed("editors", "publish", "sensors/a/power")
	every topic in ["sensors/+/power", "sensors/a/#", "sensors/a", "sensors/a/b/c", "commands/pump/stop"] {
		not allowed("editors", "publish", topic)
	}
}

test_a_wildcard_stops_short_of_the_broker if {
	allowed("admins", "subscribe", "#")
	not allowed("admins", "subscribe", "$SYS/#")
}
