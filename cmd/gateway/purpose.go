package main

import (
	"fmt"
	"strings"

	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// sessionOf returns the session of a statement that is decided and not run.
func sessionOf(catalog, schema, purpose string) upstream.Session {
	session := upstream.Session{Catalog: syntax.Fold(catalog), Schema: syntax.Fold(schema)}
	if purpose != "" {
		session.Properties = map[string]string{plan.PurposeProperty: purpose}
	}
	return session
}

// definedPurpose returns a purpose as the policy spells it. The gateway denies one that
// does not exist like one that is another's, so a misspelling would pass for a protection.
func definedPurpose(snapshot *policy.Snapshot, word string) (string, error) {
	if word = strings.TrimSpace(word); word == "" || !snapshot.BuiltIn() || snapshot.Model() == nil {
		return word, nil
	}
	name, _, found := snapshot.Model().Purpose(word)
	if !found {
		return "", fmt.Errorf("the policy has no purpose %.100q", word)
	}
	return name, nil
}
