package query

import (
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// This file keeps a caller from destroying rows and values that are hidden from them.

// vetRemoval is for TRUNCATE and DROP.
func (p *planning) vetRemoval() error {
	for _, read := range p.affected() {
		hides, err := p.destroysHidden(read)
		if err != nil {
			return err
		}
		if read == p.st.Target {
			if hides {
				return p.unsupported("%s would destroy what is hidden from you in '%s'. Use DELETE, or ask someone who sees all of it", syntax.StatementName(p.st.Node), read.Name)
			}
			continue
		}
		verdict, err := p.may(policy.Action{Operation: drops[upstream.KindOf(read.Table)].op, Resource: table(read.Name)})
		if err != nil {
			return err
		}
		if hides || !verdict.Allowed {
			return p.unsupported("CASCADE would destroy something in '%s' that you may not drop, or that is hidden from you. "+
				"Drop the tables one by one", p.st.Object)
		}
	}
	return nil
}

// destroysHidden is the one rule for dropping, truncating and replacing a table:
// not under a filter, and under a mask only for its owner. A mask by pattern also
// finds the tables that the caller has built, which tools such as dbt build again.
//
// It goes by the policy alone, so that a table which Trino can no longer read can still be dropped.
func (p *planning) destroysHidden(read *resolve.Read) (bool, error) {
	if read.Name.Object == "" { // the schema could not be listed
		return false, p.unreadable(read, nil)
	}
	// By the statement's kind, since a table may take a view's place before it starts.
	if drop, ok := p.st.Node.(*syntax.Drop); ok && drop.Kind != syntax.TableObject && (read == p.st.Target || !isStored(read)) {
		return false, nil
	}
	filters, masks, err := p.rulesOf(read, route{})
	masked := slices.ContainsFunc(masks, func(mask tableRule) bool { return mask.SQL != "" })
	return len(filters) > 0 || masked && !p.owns(read), err
}

func (p *planning) owns(read *resolve.Read) bool {
	ownership := &governance.Grant{Grantee: policy.GranteeOf(p.caller), Privilege: governance.Ownership, Object: governance.DataObject(read.Name)}
	return p.governs() && store.Grants.Version(p.plan.Snapshot.State(), store.GrantID(ownership)) != 0
}

// upserting holds the connectors whose INSERT replaces a row that has the same key.
var upserting = []string{"accumulo", "cassandra", "kudu", "phoenix", "phoenix5"}

const overwriteProperty = ".insert_existing_partitions_behavior"

// vetOverwrite refuses an INSERT that replaces rows, unless the caller sees all of the table and may delete from it.
func (p *planning) vetOverwrite(g *rewrite.Guard) error {
	merge, _ := p.st.Node.(*syntax.Merge)
	inserts := p.st.Write == nil || merge != nil && slices.ContainsFunc(merge.Cases, func(c *syntax.MergeCase) bool { return c.Action == syntax.MergeInsert })
	if !inserts || !p.restricted {
		return nil
	}
	deletion := policy.Action{Operation: deletes.op, Resource: table(p.st.Object)}
	verdict, err := p.may(deletion)
	if err != nil || verdict.Allowed && !g.Protects() {
		return err
	}
	cause, err := p.overwrites()
	switch {
	case err != nil:
		return lookupFailed(err)
	case cause == "":
		return nil
	case !g.Protects():
		return p.deny(deletion, verdict, "Cannot delete from table %s, as an INSERT does because %s", p.st.Object, cause)
	}
	return p.unsupported("The statement could overwrite what is hidden from you in '%s', because %s. Ask someone who sees all of it", p.st.Object, cause)
}

// overwrites returns why an INSERT into the target replaces rows, or "".
func (p *planning) overwrites() (cause string, err error) {
	catalog := p.st.Object.Catalog
	connector, err := p.catalog.Connector(p.ctx, catalog)
	if err != nil || slices.Contains(upserting, connector) {
		return "its connector replaces a row that has the same key", err
	}
	property := catalog + overwriteProperty
	behavior, err := p.catalog.SessionDefault(p.ctx, property)
	if behavior == "" {
		return "", err
	}
	s := &p.plan.Session
	s.Properties, behavior = withoutProperty(s.Properties, property, behavior)
	// Sent in any case, so that no default of Trino's for this user or source can replace it.
	s.Properties = with(s.Properties, property, behavior)
	if strings.EqualFold(behavior, "APPEND") || strings.EqualFold(behavior, "ERROR") {
		return "", nil
	}
	return property + " is OVERWRITE", nil
}
