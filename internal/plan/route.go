package plan

import (
	"cmp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/upstream"
)

// anyName in a list of routing groups or extra credentials allows all.
const anyName = "*"

func isAmong(allowed []string, name string) bool {
	return slices.Contains(allowed, name) || slices.Contains(allowed, anyName)
}

// identifyAndRoute finds whom the statement runs as, and where. It returns that Trino's defaults.
func (p *planning) identifyAndRoute() (defaults upstream.Defaults, err error) {
	routed, err := p.catalog.IsRouted(p.ctx)
	if err != nil {
		return defaults, err
	}
	if routed {
		if p.catalog.Version() == "" { // the policy may go by it
			_, _ = p.catalog.Defaults(p.ctx) // the caller's cluster may be up where the default ones are down
		}
		if err := inOrder(p.identify, p.route); err != nil {
			return defaults, err
		}
		return p.catalog.Defaults(p.ctx)
	}
	if defaults, err = p.catalog.Defaults(p.ctx); err != nil {
		return defaults, err
	}
	if err := p.identify(); err != nil {
		return defaults, err
	}
	p.req.Session.RoutingGroup = "" // it means nothing to Trino
	if p.isHeldToGroups() && !p.catalog.IsFixed() {
		return defaults, failure.New(failure.GenericInternal, "The policy holds you to a routing group, and the gateway is not in front of a Trino Gateway; tell its operator")
	}
	return defaults, nil
}

func (p *planning) isHeldToGroups() bool {
	return len(p.limits.RoutingGroups) > 0 && !slices.Contains(p.limits.RoutingGroups, anyName)
}

// route goes on with the cluster that Trino Gateway picks, if the caller may use it.
func (p *planning) route() (err error) {
	asked, allowed := &p.req.Session, p.limits.RoutingGroups
	action := policy.Action{Operation: policy.ExecuteQuery}
	if p.routingGroup = asked.RoutingGroup; asked.RoutingGroup != "" && !isAmong(allowed, asked.RoutingGroup) {
		return deny(action, policy.Verdict{Reason: "it is not among your routing_groups"}, "Cannot use the routing group '%.200s'", asked.RoutingGroup)
	}
	if len(allowed) > 0 && allowed[0] != anyName {
		asked.RoutingGroup = cmp.Or(asked.RoutingGroup, allowed[0])
	}
	// Trino Gateway cannot tell a segment's cluster, and passes bodies on as text.
	asked.Encodings = nil
	cluster := asked.Cluster // where a statement that is only decided again has run
	if !p.dry || cluster == (upstream.Cluster{}) {
		var groups []string
		sent := *asked
		sent.User, sent.ClientTags = p.caller.Name, p.clientTags(sent)
		if cluster, groups, err = p.catalog.Route(p.ctx, sent); err != nil {
			return err
		}
		if p.isHeldToGroups() && !slices.ContainsFunc(groups, func(group string) bool { return isAmong(allowed, group) }) {
			return deny(action, policy.Verdict{Reason: "the group has no active cluster, or Trino Gateway's rules or your transaction lead elsewhere"},
				"Cannot use a cluster outside the routing group '%s'", asked.RoutingGroup)
		}
	}
	p.catalog = p.catalog.On(cluster)
	p.known = newLookups(p.ctx, p.catalog, p.dry)
	return nil
}

// refuseNameOfOtherCluster keeps a statement from making its caller the owner of
// what another cluster has under the same name, since grants go by name.
func (h ddl) refuseNameOfOtherCluster(e *ownership.Effect) error {
	name, taken, err := e.TakenElsewhere(h.ctx, h.catalog)
	if err != nil {
		return lookupFailed(err)
	}
	if taken {
		return h.st.Fail(h.st.Node.Pos(), failure.TableAlreadyExists, ownership.NameTaken, name)
	}
	return nil
}
