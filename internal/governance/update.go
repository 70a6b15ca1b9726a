package governance

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unique"

	"sluice/internal/yamlfile"
)

// A model is made from the one before it. Most stored records stand alone: each is read by
// itself, and its items are filed in indexes that share all else with the earlier model's.
// The files and the other records, which define roles, projects, service accounts, custom masks
// and purposes, refer to each other. They are the definitions, and are read together.

// Load checks the files together; their order makes no difference. The error is a
// yamlfile.Problems that lists every mistake.
func Load(files []Source, opts Options) (*Model, error) { return Empty(opts).Update(files, Records{}) }

// Empty returns a model that is only there to be updated.
func Empty(opts Options) *Model {
	return &Model{options: opts, definitions: &definitions{source: &source{Record: &Record{}}}}
}

// Update returns the model of these files and records, as Load would if they were
// all files. It reads only what differs from this model's, and what depends on that.
func (m *Model) Update(files []Source, records Records) (*Model, error) {
	return m.update(files, records, false)
}

// ErrSlow says that an update takes more than reading a few records.
var ErrSlow = errors.New("the change takes a while to check")

// maxQuick is how many records UpdateQuickly reads.
const maxQuick = 20

// UpdateQuickly is Update for one who holds a lock. It may return ErrSlow.
func (m *Model) UpdateQuickly(files []Source, records Records) (*Model, error) {
	return m.update(files, records, true)
}

// update is one in the making.
type update struct {
	before, next *Model
	quick        bool
	found        *findings

	documents map[string]document // of the definitions, by path; nil while they are as before
	unread    []*Record           // those that stand alone
	tags      map[string]bool     // those whose lines change
	unparsed  bool
}

func (m *Model) update(files []Source, records Records, quick bool) (*Model, error) {
	u := update{before: m, next: new(*m), quick: quick, found: &findings{undecoded: map[lineOf]bool{}}, tags: map[string]bool{}}
	u.next.records = records
	u.compareFiles(files)
	if err := u.compareRecords(); err != nil {
		return nil, err
	}
	// Tags come first, since any rule may name one.
	u.read(func(r *Record) bool { return r.Kind == tagKind })
	for tag := range u.tags {
		if err := u.reconsider(m.needs.at(tagKind, tag)); err != nil {
			return nil, err
		}
	}
	// Without one of the files, each reference to it would be a false alarm.
	if u.unparsed {
		return nil, u.found.problems.Err()
	}
	if u.documents != nil {
		u.define()
		for needs := range m.needs.overlapping("*", "*") {
			_ = u.reconsider(needs) // it is not quick
		}
	}
	u.read(func(*Record) bool { return true })
	if err := u.found.problems.Err(); err != nil {
		return nil, err
	}
	*u.found = findings{} // the places keep it
	u.next.summarize()
	return u.next, nil
}

// redefine returns the documents from which the definitions will be read anew.
func (u *update) redefine() map[string]document {
	if u.documents == nil {
		u.documents = map[string]document{}
		maps.Copy(u.documents, u.before.documents)
	}
	return u.documents
}

func (u *update) compareFiles(files []Source) {
	same := func(a, b Source) bool { return a.Path == b.Path && bytes.Equal(a.Text, b.Text) }
	if u.next.texts = files; u.before.documents != nil && slices.EqualFunc(files, u.before.texts, same) {
		return
	}
	maps.DeleteFunc(u.redefine(), func(_ string, doc document) bool { return !doc.root.from.isStored() })
	for i, file := range files {
		key := fmt.Sprint(i, " ", file.Path) // one that is listed twice clashes with itself
		if doc, known := u.before.documents[key]; known && same(u.before.texts[i], file) {
			u.documents[key] = doc
		} else {
			u.documents[key] = u.decode(&Record{ID: file.Path}, file.Text)
		}
	}
}

func (u *update) decode(r *Record, text []byte) document {
	doc, parsed := decode(r, text, u.found)
	u.unparsed = u.unparsed || !parsed
	return doc
}

func (u *update) compareRecords() error {
	changed := 0
	for was, now := range u.next.records.Since(u.before.records) {
		r := cmp.Or(now, was)
		if now != nil && was != nil && bytes.Equal(was.Text(), now.Text()) { // as when a change is made again, or the store read anew
			continue
		}
		if changed++; u.quick && (changed > maxQuick || !r.standsAlone()) {
			return ErrSlow
		}
		switch {
		case r.standsAlone():
			if u.forget(r); now != nil {
				u.unread = append(u.unread, now)
			}
		case now == nil:
			delete(u.redefine(), r.Path())
		default:
			u.redefine()[r.Path()] = u.decode(now, now.Text())
		}
	}
	if u.quick && u.documents != nil {
		return ErrSlow
	}
	return nil
}

// forget takes a record that stands alone out of the model, and reports whether it was there.
func (u *update) forget(r *Record) bool {
	s, found := u.next.sources.get(&source{Record: r})
	if found {
		u.next.sources = u.next.sources.without(s)
		u.file(s, false)
	}
	return found
}

func (u *update) file(s *source, add bool) {
	for _, it := range s.items {
		if line, isLine := it.(*tagLine); isLine {
			u.tags[line.tag()] = true
		}
		it.file(u.next, add)
	}
	if s.name != (unique.Handle[string]{}) {
		u.next.digest = u.next.digest.plus(s.digest, add)
		u.next.digests.note(add, "", s.name.Value(), s.digest)
	}
}

// read adds the unread records that pick chooses to the model.
func (u *update) read(pick func(*Record) bool) {
	u.unread = slices.DeleteFunc(u.unread, func(r *Record) bool {
		if !pick(r) {
			return false
		}
		if doc, parsed := decode(r, r.Text(), u.found); parsed {
			s := loadRecord(u.next, doc)
			u.next.sources = u.next.sources.with(s)
			u.file(s, true)
		}
		return true
	})
}

func (u *update) define() {
	u.file(u.before.source, false)
	loadDefinitions(u.next, u.documents, u.found)
	u.file(u.next.source, true)
}

// reconsider has those read again who need one thing, if that has changed.
func (u *update) reconsider(needs index[*need]) error {
	if needs.isEmpty() || u.before.answer(needs.fixed[0], needs.fixed[1]) == u.next.answer(needs.fixed[0], needs.fixed[1]) {
		return nil
	}
	for n := range needs.all() {
		if u.quick && (!n.by.isStored() || len(u.unread) >= maxQuick) {
			return ErrSlow
		}
		if !n.by.isStored() {
			u.redefine()
		} else if now, _ := u.next.sources.get(n.by); now == n.by && u.forget(n.by.Record) {
			u.unread = append(u.unread, n.by.Record)
		}
	}
	return nil
}

// need says that reading a source has looked something up, and would end otherwise if that changed.
type need struct {
	key [2]string // a kind and a name
	by  *source
}

func (n *need) origin() origin { return origin{from: n.by} }

func (n *need) file(m *Model, add bool) { m.needs.file(add, n, n.key[:]...) }

// The kinds of need, besides a tag, a project, and a rule's name.
const (
	maskKind     = "mask"
	selectorKind = "selector"
	functionKind = "function"
)

// answer returns a text that changes with all that the loader may learn by one look-up.
func (m *Model) answer(kind, name string) string {
	switch kind {
	case tagKind:
		return fmt.Sprint(m.tagState(name))
	case projectKind:
		if h := m.find(projectKind, name); h != nil {
			return fmt.Sprintf("%q %q %t", h.Name, h.tables(), h.scopeHasMistake)
		}
	case maskKind:
		if found := m.masks[spelling(name, m.names[maskKind])]; found != nil {
			return found.text
		}
	case selectorKind:
		kind, name, _ := strings.Cut(name, ":")
		mistake, warning := m.checkSelector(kind, name)
		return fmt.Sprintf("%q %q %t", mistake, warning, m.mayBind(selector(kind, name)))
	case functionKind:
		return fmt.Sprint(m.isKept(name))
	case ruleKind:
		_, defined := m.places[kind+" "+name]
		return fmt.Sprint(defined)
	}
	return ""
}

// warning is one that reading a source has given.
type warning struct {
	yamlfile.Problem
	from *source
}

func (w *warning) origin() origin  { return origin{from: w.from} }
func (*warning) file(*Model, bool) {}

// itemsSince returns those of the sources that an earlier model lacks, or has read otherwise. With nil it returns all.
func (m *Model) itemsSince(earlier *Model) (items []item) {
	if earlier == nil {
		earlier = &Model{}
	}
	if m.definitions != earlier.definitions {
		items = slices.Clip(m.source.items)
	}
	for _, now := range differences(earlier.sources, m.sources) {
		if now != nil {
			items = append(items, now.items...)
		}
	}
	return items
}

// isNew reports whether a place is in a record that an earlier model lacks as it is. With nil any place is.
func (m *Model) isNew(at place, earlier *Model) bool {
	if earlier == nil || !at.from.isStored() {
		return earlier == nil
	}
	old, _ := earlier.sources.get(at.from)
	if !at.from.standsAlone() {
		old = earlier.documents[at.from.Path()].root.from
	}
	return old == nil || old.digest != at.from.digest
}
