package plan

import (
	"cmp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
)

// ddl has what the statements that create, alter and drop objects have in common.
type ddl struct{ *planning }

// checkMissing keeps a statement from acting on an object that was not there to
// be checked, but appears before the statement starts.
func (h ddl) checkMissing(ifExists bool) error {
	switch {
	case !isMissing(h.st.Target):
	case ifExists:
		h.st.Names[0].Name.Object = "absent_" + h.req.ID // for Trino to pass over in its own way
	default:
		return h.st.lookupError(h.st.Target, nil)
	}
	return nil
}

// checkRulesHaveColumns keeps those under a rule that names a missing column from making
// it fit by a rename, and from moving or destroying what it was meant to hide.
func (h ddl) checkRulesHaveColumns(reads []*resolve.Read) error {
	for _, read := range reads {
		if read.Table == nil {
			continue
		}
		if err := h.rules.checkRequiredColumns(read, route{}, h.st.Object); err != nil {
			return err
		}
	}
	return nil
}

// destroysHidden is the one rule for dropping, truncating and replacing a table:
// not under a filter, and under a mask only for its owner. A mask by pattern also
// finds the tables that the caller has built, which tools such as dbt build again.
//
// It goes by the policy alone, so that a table which Trino can no longer read can still be dropped.
func (h ddl) destroysHidden(read *resolve.Read, kind syntax.ObjectKind) (bool, error) {
	if read.Name.Object == "" { // the schema could not be listed
		return false, h.st.lookupError(read, nil)
	}
	// By the statement's kind, since a table may take a view's place before it starts.
	if kind != syntax.TableObject && (read == h.st.Target || !isStored(read)) {
		return false, nil
	}
	filters, masks, err := h.rules.rulesOf(read, route{own: h.owns(read)})
	masked := slices.ContainsFunc(masks, func(mask tableRule) bool { return mask.SQL != "" })
	return len(filters) > 0 || masked && !h.owns(read), err
}

func (h ddl) owns(read *resolve.Read) bool {
	ownership := &governance.Grant{Grantee: policy.GranteeOf(h.caller), Privilege: governance.Ownership, Object: governance.DataObject(read.Name)}
	return h.usesGrants() && store.Grants.Version(h.snapshot.State(), store.GrantID(ownership)) != 0
}

// ruleNames is namesOf with the former names whose rules still hold.
func (h ddl) ruleNames(read *resolve.Read) (names []schema.Name) {
	for _, name := range namesOf(read) {
		names = append(names, h.snapshot.Names(name)...)
	}
	return names
}

func refuseLostProtection(what string) error {
	return failure.New(failure.PermissionDenied, "Access Denied: Cannot rename %s: a mask, filter or other rule on it would no longer apply. Have that rule added for the new name first", what)
}

// ownershipChange returns the step that notes what a statement will mean for grants,
// ownership and copies if it succeeds. describe sets the effect's verb, unless there is none.
func (h ddl) ownershipChange(describe func(*ownership.Effect) error) func() error {
	return func() error {
		if runs := h.st.purpose == toRun || h.st.purpose == toProfile && h.handler.writesRows; !runs {
			return nil
		}
		if !h.usesGrants() {
			describe = h.describeMaterialized
		}
		e := &ownership.Effect{Object: governance.DataObject(h.st.Object), By: policy.GranteeOf(h.caller), Cluster: h.catalog.Cluster()}
		err := describe(e)
		if err == nil {
			err = h.refuseNameOfOtherCluster(e)
		}
		if e.Displaces = h.displaces; e.Displaces != nil {
			e.Verb = cmp.Or(e.Verb, ownership.Write)
		}
		if e.Verb != "" && h.engine.Store() != nil {
			h.effect = e
		}
		return err
	}
}

func (h ddl) refuseInTransaction(object governance.Object) error {
	if h.session.inTransaction() && ownership.Follows(h.snapshot.State(), object) {
		return h.st.unsupported("%s cannot run in a transaction, because the grants on '%s' could not be rolled back with it. Commit first",
			syntax.StatementName(h.st.Node), object.Name)
	}
	return nil
}

// refuseIfExists answers as Trino would, for a statement that must not record anything about another's table.
func (h ddl) refuseIfExists(name schema.Name, message string) error {
	exists, err := h.catalog.Exists(h.ctx, name)
	if err != nil {
		return lookupFailed(err)
	}
	if exists {
		return h.st.Fail(h.st.Node.Pos(), failure.TableAlreadyExists, message, name)
	}
	return nil
}
