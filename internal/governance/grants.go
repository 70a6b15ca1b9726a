package governance

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"iter"
	"reflect"
	"time"

	"github.com/tidwall/btree"
)

// Grants is a set of grants, in which each question takes a few steps however
// many there are. A Copy costs nothing, and shares all that neither side changes.
type Grants struct {
	byGrantee, byObject, byExpiry *btree.BTreeG[*Grant]

	digest [sha256.Size]byte
}

// NewGrants returns an empty set.
func NewGrants() *Grants {
	tree := func(compare func(a, b *Grant) int) *btree.BTreeG[*Grant] {
		return btree.NewBTreeGOptions(func(a, b *Grant) bool { return compare(a, b) < 0 }, btree.Options{NoLocks: true})
	}
	return &Grants{
		byGrantee: tree(compareGrants),
		byObject: tree(func(a, b *Grant) int {
			if order := compareObjects(&a.Object, &b.Object); order != 0 {
				return order
			}
			return compareGrants(a, b)
		}),
		byExpiry: tree(func(a, b *Grant) int { return cmp.Or(a.Expires.Compare(b.Expires), compareGrants(a, b)) }),
	}
}

func compareGrants(a, b *Grant) int {
	if a.Grantee != b.Grantee {
		return cmp.Compare(a.Grantee, b.Grantee)
	}
	return cmp.Or(compareObjects(&a.Object, &b.Object), cmp.Compare(a.Privilege, b.Privilege))
}

// compareObjects puts what is inside a catalog or schema right after it.
func compareObjects(a, b *Object) int {
	switch {
	case a.Name.Catalog != b.Name.Catalog:
		return cmp.Compare(a.Name.Catalog, b.Name.Catalog)
	case a.Name.Schema != b.Name.Schema:
		return cmp.Compare(a.Name.Schema, b.Name.Schema)
	case !a.IsData() && a.Kind != b.Kind:
		return cmp.Compare(a.Kind, b.Kind)
	}
	return cmp.Compare(a.Name.Object, b.Name.Object)
}

// Copy returns a set that can be changed while this one is read. Two copies
// must not be taken at once.
func (s *Grants) Copy() *Grants {
	return &Grants{s.byGrantee.Copy(), s.byObject.Copy(), s.byExpiry.Copy(), s.digest}
}

// Add replaces any grant of the same privilege on the same object to the same grantee.
func (s *Grants) Add(g *Grant) {
	s.Remove(g)
	s.byGrantee.Set(g)
	s.byObject.Set(g)
	if !g.Expires.IsZero() {
		s.byExpiry.Set(g)
	}
	s.toggle(g)
}

// Remove takes out the grant that g would replace.
func (s *Grants) Remove(g *Grant) {
	if old, found := s.byGrantee.Delete(g); found {
		s.byObject.Delete(old)
		s.byExpiry.Delete(old)
		s.toggle(old)
	}
}

func (s *Grants) toggle(g *Grant) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q%q%q%d", g.Grantee, g.Object, g.Privilege, g.Expires.UnixMilli()))
	subtle.XORBytes(s.digest[:], s.digest[:], sum[:])
}

// Digest is the same for equal sets, however they came about.
func (s *Grants) Digest() [sha256.Size]byte { return s.digest }

// Len returns the number of grants.
func (s *Grants) Len() int { return s.byGrantee.Len() }

// All returns every grant, in order of object.
func (s *Grants) All() iter.Seq[*Grant] { return s.byObject.Scan }

// NotIn returns the grants that another set lacks, or has with other details.
func (s *Grants) NotIn(other *Grants) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		theirs := other.byGrantee.Iter()
		defer theirs.Release()
		more := theirs.First()
		s.byGrantee.Scan(func(g *Grant) bool {
			for more && theirs.Item() != g && compareGrants(theirs.Item(), g) < 0 {
				more = theirs.Next()
			}
			if !more || theirs.Item() != g && !reflect.DeepEqual(theirs.Item(), g) {
				return yield(g)
			}
			more = theirs.Next()
			return true
		})
	}
}

// On returns the grants on the object itself.
func (s *Grants) On(o Object) iter.Seq[*Grant] {
	return from(s.byObject, &Grant{Object: o}, func(g *Grant) bool { return g.Object == o })
}

// Over returns the grants on an object and on the catalog and schema that it is in.
func (s *Grants) Over(o Object) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		for _, level := range o.Lineage() {
			for g := range s.On(level) {
				if !yield(g) {
					return
				}
			}
		}
	}
}

// Has reports whether the set has the grant that g would replace.
func (s *Grants) Has(g *Grant) bool {
	_, found := s.byGrantee.Get(g)
	return found
}

// Inside returns the grants on an object and on all that it contains.
func (s *Grants) Inside(o Object) iter.Seq[*Grant] {
	return from(s.byObject, &Grant{Object: o}, func(g *Grant) bool { return o.Contains(g.Object) })
}

// To returns a grantee's grants on objects from start on, in order: a
// catalog's own, then those inside it. Projects, roles and the server come first.
func (s *Grants) To(grantee Grantee, start Object) iter.Seq[*Grant] {
	if s.Len() == 0 { // as most files' set is
		return func(func(*Grant) bool) {}
	}
	return from(s.byGrantee, &Grant{Grantee: grantee, Object: start}, func(g *Grant) bool { return g.Grantee == grantee })
}

// Expired returns the grants that no longer hold at now.
func (s *Grants) Expired(now time.Time) iter.Seq[*Grant] {
	return from(s.byExpiry, &Grant{}, func(g *Grant) bool { return !g.HoldsAt(now) })
}

// NextExpiry returns the first instant after now at which a grant ends, or the zero time.
func (s *Grants) NextExpiry(now time.Time) time.Time {
	if s.byExpiry.Len() > 0 {
		for g := range from(s.byExpiry, &Grant{Expires: now.Add(1)}, func(*Grant) bool { return true }) {
			return g.Expires
		}
	}
	return time.Time{}
}

func from(tree *btree.BTreeG[*Grant], first *Grant, while func(*Grant) bool) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		tree.Ascend(first, func(g *Grant) bool { return while(g) && yield(g) })
	}
}

// WouldCycle reports whether an assignment would put a role inside itself, by
// the grants of this set and of the others.
func (s *Grants) WouldCycle(assignment *Grant, others ...*Grants) bool {
	seen := map[Grantee]bool{}
	var visit func(Grantee)
	visit = func(role Grantee) {
		if seen[role] {
			return
		}
		seen[role] = true
		for _, set := range append(others, s) {
			for g := range set.To(role, Object{Kind: RoleObject}) {
				if g.Object.Kind != RoleObject {
					break
				}
				if g.Privilege == Assignee {
					visit(NewGrantee(ToRole, g.Object.Name.Object))
				}
			}
		}
	}
	visit(NewGrantee(ToRole, assignment.Object.Name.Object))
	return seen[assignment.Grantee]
}
