# Who may read, write and simulate a digital twin.
#
#   {"resource": {"type": "dt", "id": "substation-7"}, "action": {"name": "simulate"}}
package authorize.dt

import data.rank

needs := {
	"read": {"role": "viewers", "scope": "dt.read"},
	"write": {"role": "editors", "scope": "dt.write"},
	"simulate": {"role": "managers", "scope": "dt.simulate"},
}

default allow := false

allow if reason == "allowed"

reason := "the action on a twin is read, write or simulate" if {
	not needs[input.action.name]
} else := why if {
	why := rank.shortfall(needs[input.action.name])
} else := "allowed"
