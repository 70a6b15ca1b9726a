package governance

import (
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// This file reads the values that are more than plain text.

// abilities reads a can. Each privilege implies describe.
func (p place) abilities(words []string) []string {
	can := []string{}
	for i, word := range words {
		can = append(can, p.in(i).oneOf("privilege", word, abilities), "describe")
	}
	return sortedSet(can)
}

// groupName drops the slash that Keycloak puts before a group's path.
func groupName(name string) string { return strings.TrimPrefix(strings.TrimSpace(name), "/") }

func (p place) groups(names []string) []string {
	groups := make([]string, len(names))
	for i, name := range names {
		if groups[i] = groupName(name); groups[i] == "" {
			p.in(i).fail("%q is not a group", name)
		}
		warnOfOtherWildcards(p.in(i), name)
	}
	return groups
}

func (p place) limits(in Limits) limits {
	out := limits{MaxConcurrentQueries: in.MaxConcurrentQueries, MaxQueriesPerMinute: in.MaxQueriesPerMinute, MaxRows: in.MaxRows, ClientTags: in.ClientTags}
	for key, value := range map[string]int{"max_concurrent_queries": in.MaxConcurrentQueries, "max_queries_per_minute": in.MaxQueriesPerMinute, "max_rows": in.MaxRows} {
		if p.has(key) && value < 1 {
			p.in(key).fail("%s must be 1 or more; leave it out for no limit", key)
		}
	}
	if p.has("max_query_memory") {
		out.MaxQueryMemory = p.in("max_query_memory").size(in.MaxQueryMemory)
	}
	for i, tag := range in.ClientTags {
		if tag == "" || strings.Contains(tag, ",") || strings.ContainsFunc(tag, unicode.IsControl) {
			p.in("client_tags", i).fail("a client tag cannot be empty, or hold a comma or a line break")
		}
	}
	out.RoutingGroups = p.in("routing_groups").headerNames("a routing group", in.RoutingGroups)
	out.ExtraCredentials = p.in("extra_credentials").headerNames("the name of an extra credential", in.ExtraCredentials)
	return out
}

// headerNames checks names that a client sends in a header. It quotes none, since one may have been typed with its secret.
func (p place) headerNames(what string, names []string) (checked []string) {
	for i, name := range names {
		switch name = strings.TrimSpace(name); {
		case name == "" || strings.ContainsAny(name, ",=") || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }):
			p.in(i).fail("%s must be one name in ASCII, without a comma or =", what)
		case name != "*" && strings.Contains(name, "*"):
			p.in(i).fail("%s cannot be a pattern; write it in full, or * alone for any", what)
		}
		checked = append(checked, name)
	}
	return checked
}

var sizeText = regexp.MustCompile(`^([0-9]{1,15}(?:\.[0-9]+)?) *(?:([KMGTP])I?B?|B)$`)

func (p place) size(text string) *size {
	if match := sizeText.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text))); match != nil {
		bytes, _ := strconv.ParseFloat(match[1], 64) // the pattern admits only numbers
		if match[2] != "" {
			bytes *= float64(int64(1) << (10 * (1 + strings.Index("KMGTP", match[2]))))
		}
		if bytes >= 1 && bytes < 1<<62 {
			return &size{int64(bytes), match[1] + strings.Replace(match[2], "K", "k", 1) + "B"}
		}
	}
	p.fail("%q is not a size; write it with its unit, as in 512MB or 8GB", text)
	return nil
}

func (p place) end(text string) time.Time {
	moment, err := ParseExpiry(text)
	if err != nil {
		p.fail("%v", err)
	}
	return moment
}

func (p place) storagePrefix(prefix string) string {
	prefix = strings.TrimSuffix(strings.TrimSpace(prefix), "/") + "/"
	switch top, _, _ := strings.Cut(prefix, "/"); {
	case top == "" || strings.Contains(prefix, "..") || strings.Contains(prefix, "//") || strings.ContainsAny(prefix, `*\`):
		p.fail(`storage is a prefix of keys, such as projects/scoring/, without a bucket, "..", "*" or a leading slash`)
	case top == "users" || top == "production":
		p.fail("%s/ has rules of its own and cannot be a project's storage", top)
	}
	return prefix
}

// ownGroup returns the group that a role or project has by its name. A name is no pattern.
func ownGroup(at place, name string) []string {
	if isWild(name) {
		at.warn("%q holds *, so no group of that name is a member; list its groups", name)
		return nil
	}
	return []string{groupName(name)}
}
