# Who may read a pipeline, and move it from one state to another.
#
#   {"resource": {"type": "pipeline", "id": "nightly", "attributes": {"state": "pending"}},
#    "action": {"name": "transition", "context": {"to": "running"}}}
package authorize.pipeline

import data.rank

# The lowest role that may make each move. There are no others.
moves := {
	"pending": {"running": "editors", "cancelled": "editors"},
	"running": {"completed": "editors", "failed": "editors", "cancelled": "managers"},
	"failed": {"pending": "editors"},
	"cancelled": {"pending": "managers"},
}

need := {"role": "viewers", "scope": "pipeline.read"} if input.action.name == "read"

need := {"role": moves[input.resource.attributes.state][input.action.context.to], "scope": "pipeline.execute"} if {
	input.action.name == "transition"
}

default allow := false

allow if reason == "allowed"

reason := "a pipeline can be read, or make a transition that its state allows" if {
	not need
} else := why if {
	why := rank.shortfall(need)
} else := "allowed"
