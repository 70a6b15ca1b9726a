package store

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"sluice/internal/governance"
)

// This file turns the stored rules and grants into one governance file, and back.

// File returns all that the state has and a governance file can say.
func (s *State) File() governance.File {
	file := governance.File{
		Version: 1, Roles: map[string]governance.Role{}, Projects: map[string]governance.Project{},
		ServiceAccounts: map[string]governance.ServiceAccount{}, Masks: map[string]governance.CustomMask{},
		Rules: map[string]governance.Rule{}, Purposes: map[string]governance.Purpose{}, Tags: map[string][]string{},
	}
	spelling := map[string]string{} // of each project, which rules may name in any letter case
	add := func(part governance.File) {
		maps.Copy(file.Roles, part.Roles)
		maps.Copy(file.ServiceAccounts, part.ServiceAccounts)
		maps.Copy(file.Masks, part.Masks)
		maps.Copy(file.Rules, part.Rules)
		maps.Copy(file.Purposes, part.Purposes)
		file.Overrides, file.Released = append(file.Overrides, part.Overrides...), append(file.Released, part.Released...)
		for tag, lines := range part.Tags {
			file.Tags[tag] = append(file.Tags[tag], lines...)
		}
		for name, more := range part.Projects {
			if first, known := spelling[projectKey(name)]; known { // the projects come before their rules
				p := file.Projects[first]
				p.Masks, p.Filters = slices.Concat(p.Masks, more.Masks), slices.Concat(p.Filters, more.Filters)
				file.Projects[first] = p
			} else {
				spelling[projectKey(name)], file.Projects[name] = name, more
			}
		}
	}
	for _, p := range Projects.All(s) {
		add(p.AsFile())
	}
	for _, r := range s.rules.Since(governance.Records{}) {
		if r.Kind != Projects.name {
			add(r.Value.AsFile())
		}
	}
	for g := range s.grants.All() {
		file.Grants = append(file.Grants, g.Rule())
	}
	for id := range Managed.All(s) {
		file.ManagedAccess = append(file.ManagedAccess, id)
	}
	return file
}

func projectKey(name string) string { return governance.FoldName(strings.TrimSpace(name)) }

// FileError is something in a file that the store cannot take.
type FileError struct {
	At      []any // the keys and indexes that lead to it
	Message string
}

func (e *FileError) Error() string { return e.Message }

// Import stores a file's rules and grants, in place of those of the same names.
// With replace it also removes those that the file lacks. It changes nothing
// that is stored already as the file has it. The error is a *FileError; whether
// the result is a sound policy is for the caller to check.
func Import(tx *Tx, file governance.File, replace bool) error {
	if err := checkStorable(file); err != nil {
		return err
	}
	projects := map[string]Project{}
	var masks []Mask
	var filters []Filter
	for _, name := range slices.Sorted(maps.Keys(file.Projects)) {
		p := file.Projects[name]
		for _, rule := range p.Masks {
			masks = append(masks, Mask{name, rule})
		}
		for _, rule := range p.Filters {
			filters = append(filters, Filter{name, rule})
		}
		if p.Masks, p.Filters = nil, nil; p.Extends {
			continue
		}
		record := Project{Name: name, Project: p}
		if old, _ := Projects.Get(tx, projectKey(name)); p.Archived {
			record.ArchivedAt = old.ArchivedAt
		}
		projects[projectKey(name)] = record
	}
	var tags []Tag
	for _, tag := range slices.Sorted(maps.Keys(file.Tags)) {
		for _, on := range file.Tags[tag] {
			tags = append(tags, Tag{Tag: tag, On: on})
		}
	}
	var releases []Release
	for _, r := range file.Released {
		releases = append(releases, Release(r))
	}
	grants, managed, err := parseSharing(file)
	if err != nil {
		return err
	}
	putAll(tx, Projects, projects, replace)
	putAll(tx, Roles, byName(file.Roles, func(name string, r governance.Role) Role { return Role{name, r} }), replace)
	putAll(tx, ServiceAccounts, byName(file.ServiceAccounts, func(name string, a governance.ServiceAccount) ServiceAccount { return ServiceAccount{name, a} }), replace)
	putAll(tx, CustomMasks, byName(file.Masks, func(name string, m governance.CustomMask) CustomMask { return CustomMask{name, m} }), replace)
	putAll(tx, GeneralRules, byName(file.Rules, func(name string, r governance.Rule) Rule { return Rule{name, r} }), replace)
	putAll(tx, Purposes, byName(file.Purposes, func(name string, p governance.Purpose) Purpose { return Purpose{name, p} }), replace)
	putAll(tx, Masks, withIDs(tx, Masks, masks, func(m *Mask) { m.Project = projectKey(m.Project) }), replace)
	putAll(tx, Filters, withIDs(tx, Filters, filters, func(f *Filter) { f.Project = projectKey(f.Project) }), replace)
	putAll(tx, Overrides, withIDs(tx, Overrides, file.Overrides, func(o *governance.Override) { o.Project = projectKey(o.Project) }), replace)
	putAll(tx, Tags, withIDs(tx, Tags, tags, func(t *Tag) { t.Evidence = "" }), replace)
	putAll(tx, Releases, withIDs(tx, Releases, releases, func(*Release) {}), replace)
	putAll(tx, Grants, grants, replace)
	putAll(tx, Managed, managed, replace)
	return nil
}

func byName[D, T any](definitions map[string]D, record func(name string, definition D) T) map[string]T {
	records := map[string]T{}
	for name, definition := range definitions {
		records[governance.FoldName(name)] = record(name, definition)
	}
	return records
}

var storableKeys = strings.Fields("version ends_with roles projects service_accounts masks tags rules purposes released overrides grants managed_access")

// checkStorable refuses what Import would otherwise drop.
func checkStorable(file governance.File) error {
	if file.Version != 1 {
		return &FileError{[]any{"version"}, `the file must say "version: 1"`}
	}
	for field, value := range reflect.ValueOf(file).Fields() {
		if key := field.Tag.Get("yaml"); !value.IsZero() && !slices.Contains(storableKeys, key) {
			return &FileError{[]any{key}, "only a governance file can set " + key + "; leave it in one of policy.files"}
		}
	}
	for name, p := range file.Projects {
		if p.Masks, p.Filters = nil, nil; p.Extends && !reflect.DeepEqual(p, governance.Project{Extends: true}) {
			return &FileError{[]any{"projects", name}, "the store adds only masks and filters to a project that is defined elsewhere"}
		}
	}
	for key, names := range map[string][]string{
		"projects": slices.Collect(maps.Keys(file.Projects)), "roles": slices.Collect(maps.Keys(file.Roles)),
		"service_accounts": slices.Collect(maps.Keys(file.ServiceAccounts)), "masks": slices.Collect(maps.Keys(file.Masks)),
		"rules": slices.Collect(maps.Keys(file.Rules)), "purposes": slices.Collect(maps.Keys(file.Purposes)),
	} {
		seen := map[string]bool{}
		for _, name := range names {
			if seen[projectKey(name)] {
				return &FileError{[]any{key, name}, fmt.Sprintf("%q is defined twice, in different letter case", name)}
			}
			seen[projectKey(name)] = true
		}
	}
	return nil
}

func parseSharing(file governance.File) (grants map[string]governance.Grant, managed map[string]governance.Object, err error) {
	grants, managed = map[string]governance.Grant{}, map[string]governance.Object{}
	for i, rule := range file.Grants {
		g, err := rule.Parse()
		if err != nil {
			return nil, nil, &FileError{[]any{"grants", i}, err.Error()}
		}
		if other, twice := grants[GrantID(&g)]; twice && other != g {
			return nil, nil, &FileError{[]any{"grants", i}, "the file grants " + g.String() + " twice, and the store keeps one"}
		}
		grants[GrantID(&g)] = g
	}
	for i, text := range file.ManagedAccess {
		object, err := governance.ParseManaged(text)
		if err != nil {
			return nil, nil, &FileError{[]any{"managed_access", i}, err.Error()}
		}
		managed[object.String()] = object
	}
	return grants, managed, nil
}

// withIDs gives each rule the record that already says the same, or else a new
// id. New ones sort as the file has them.
func withIDs[T any](tx *Tx, kind Kind[T], rules []T, normalize func(*T)) map[string]T {
	text := func(rule T) string {
		normalize(&rule)
		body, _ := json.Marshal(rule) // it came from YAML or JSON
		return string(body)
	}
	stored, byID, batch := map[string][]string{}, map[string]T{}, NewID()[:10]
	for id, rule := range kind.All(tx) {
		stored[text(rule)] = append(stored[text(rule)], id)
	}
	for i, rule := range rules {
		if ids := stored[text(rule)]; len(ids) > 0 {
			byID[ids[0]], _ = kind.Get(tx, ids[0])
			stored[text(rule)] = ids[1:]
		} else {
			byID[fmt.Sprintf("%s%06d", batch, i)] = rule
		}
	}
	return byID
}

func putAll[T any](tx *Tx, kind Kind[T], records map[string]T, replace bool) {
	for id := range kind.All(tx.Before()) {
		if _, kept := records[id]; replace && !kept {
			kind.Delete(tx, id)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(records)) {
		kind.Put(tx, id, records[id])
	}
}
