package query

import "crypto/sha256"

// Internals returns the parts of a plan that only the pipeline reads. What goes
// into links is given in its encoding, which other releases must be able to read.
func (plan *Plan) Internals() any {
	internals := struct {
		Trail, Footprint                  []byte
		Effect                            *effect
		ChangesRights, Repeatable, Urgent bool
	}{digest(plan.Trail.encode()), nil, plan.effect, plan.change != nil, plan.repeatable, plan.urgent}
	if plan.footprint != nil {
		internals.Footprint = digest(plan.footprint.encode())
	}
	return internals
}

func digest(encoded []byte) []byte {
	sum := sha256.Sum256(encoded)
	return sum[:6]
}
