package authz

import (
	"context"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// Tier is a rank in the API. It gives no data, and allows nothing in SQL.
type Tier int

// The tiers, from the lowest.
const (
	Analyst Tier = iota
	Admin
	Ops
)

// parseTier takes an unknown name for an analyst's.
func parseTier(name string) Tier { return Tier(max(slices.Index(governance.Tiers, name), 0)) }

func (t Tier) String() string { return governance.Tiers[t] }

// TierOf returns a caller's tier. A service that acts as a person does not get
// theirs, since an admin can let a service act as anyone.
func TierOf(snapshot *policy.Snapshot, caller *identity.Principal) Tier {
	if caller.SignIn == identity.ByService {
		return Analyst
	}
	return tierAt(snapshot, governance.Member{Self: policy.GranteeOf(caller), Groups: caller.Groups}, time.Now())
}

// tierAt is the one place where a tier is computed: the highest of a person's
// record, the roles of the member's groups, and operator on the server, however it is held.
func tierAt(snapshot *policy.Snapshot, member governance.Member, at time.Time) Tier {
	if holdsOnServer(snapshot, member, "operator", at) {
		return Ops
	}
	tier := parseTier(recordOf(snapshot.State(), member.Self).Tier)
	if model := snapshot.Model(); model != nil {
		tier = max(tier, parseTier(model.Tier(member.Groups)))
	}
	return tier
}

func holdsOnServer(snapshot *policy.Snapshot, member governance.Member, privilege string, at time.Time) bool {
	return snapshot.BuiltIn() && slices.ContainsFunc(snapshot.Model().EffectiveGrants(member, snapshot.State().Grants(), at).Named,
		func(g *governance.Grant) bool { return g.Object == Server && g.Privilege == privilege })
}

// recordOf is empty for all but a person: a client of the same name does not get their tier.
func recordOf(state *store.State, who governance.Grantee) (record store.User) {
	if kind, name := who.Split(); kind == governance.ToUser {
		record, _ = store.Users.Get(state, name)
	}
	return record
}

// signIns are by grantee, of those who had a tier when they last signed in.
// Without them, a tier that comes from a token's groups would be known only to its holder's own calls.
var signIns = store.DefineQuiet[signIn]("sign_in")

type signIn struct {
	Groups []string  `json:"groups,omitempty"`
	Noted  time.Time `json:"noted"` // when Groups last changed
	// Clients are the first few through which the caller has come.
	Clients []string `json:"clients,omitempty"`
}

const maxClients = 20

// NoteSignIn keeps what an issuer says of a caller who has a tier, or had one.
// It writes to the store only when that tier changes, or the client is new.
func (s *Service) NoteSignIn(ctx context.Context, caller *identity.Principal) {
	if caller.SignIn == identity.ByKey || caller.SignIn == identity.ByProxy { // their groups are the directory's
		return
	}
	snapshot, self, now := s.engine.Snapshot(), policy.GranteeOf(caller), time.Now()
	noted, known := signIns.Get(snapshot.State(), string(self))
	tier, former := TierOf(snapshot, caller), Analyst
	if known {
		former = tierAt(snapshot, governance.Member{Self: self, Groups: noted.Groups}, now)
	}
	// Only newer credentials lower it, or two tokens in use would take turns.
	changed := tier > former || tier < former && !caller.Issued.Before(noted.Noted)
	if changed {
		noted.Groups, noted.Noted = caller.Groups, now.UTC().Truncate(time.Second)
	}
	if tier > Analyst && caller.Client != "" && len(noted.Clients) < maxClients && !slices.Contains(noted.Clients, caller.Client) {
		changed, noted.Clients = true, append(slices.Clip(noted.Clients), caller.Client)
	}
	if changed { // the store logs its own outage, and the next sign-in tries again
		_ = s.engine.Store().Update(ctx, audit.AdminChange{}, func(tx *store.Tx) error {
			signIns.Put(tx, string(self), noted)
			return nil
		})
	}
}

// knownMember returns someone who is not here to show a token, in the groups of their record and of their last sign-in.
func knownMember(state *store.State, who governance.Grantee) governance.Member {
	noted, _ := signIns.Get(state, string(who))
	return governance.Member{Self: who, Groups: slices.Concat(recordOf(state, who).Groups, noted.Groups)}
}

// knownCallers returns the people and services that could have a tier, some of them twice.
func knownCallers(snapshot *policy.Snapshot) (callers []governance.Grantee) {
	state := snapshot.State()
	for id := range store.Users.All(state) {
		callers = append(callers, governance.NewGrantee(governance.ToUser, id))
	}
	for id := range signIns.All(state) {
		callers = append(callers, governance.Grantee(id))
	}
	if !snapshot.BuiltIn() {
		return callers
	}
	objects := []governance.Object{Server}
	for _, role := range snapshot.Model().RoleNames() {
		objects = append(objects, governance.NamedObject(governance.RoleObject, role))
	}
	for _, object := range objects {
		for _, set := range []*governance.Grants{snapshot.Model().Grants(), state.Grants()} {
			for g := range set.On(object) {
				if kind, _ := g.Grantee.Split(); kind == governance.ToUser || kind == governance.ToService {
					callers = append(callers, g.Grantee)
				}
			}
		}
	}
	return callers
}

// KnowsOps reports whether someone is known to have the ops tier, in whatever way. It counts
// those who are shut out too: blocking one must not revive a bootstrap token in an old log.
func KnowsOps(snapshot *policy.Snapshot) bool {
	return slices.ContainsFunc(knownCallers(snapshot), func(who governance.Grantee) bool {
		return tierAt(snapshot, knownMember(snapshot.State(), who), time.Now()) == Ops
	})
}
