package console

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"sluice/internal/governance"
)

func source(t *testing.T, name string) string {
	text, err := files.ReadFile("static/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// grantable reads the privileges on a kind of object from the refusal of a word that is like none of them.
func grantable(t *testing.T, kind governance.ObjectKind) []string {
	_, err := governance.ParsePrivilege(strings.Repeat("?", 50), kind)
	_, list, found := strings.Cut(err.Error(), "choose from ")
	if !found {
		t.Fatalf("no privileges are listed in: %v", err)
	}
	return slices.Sorted(strings.SplitSeq(list, ", "))
}

func TestTheGrantFormOffersTheGatewaysPrivileges(t *testing.T) {
	_, literal, _ := strings.Cut(source(t, "privileges.js"), " = ")
	var offered map[governance.ObjectKind][]string
	if err := json.NewDecoder(strings.NewReader(literal)).Decode(&offered); err != nil {
		t.Fatal(err)
	}
	for _, kind := range []governance.ObjectKind{
		governance.Server, governance.ProjectObject, governance.RoleObject, governance.Catalog, governance.Schema, governance.Table,
	} {
		if got, want := slices.Sorted(slices.Values(offered[kind])), grantable(t, kind); !slices.Equal(got, want) {
			t.Errorf("on a %s, privileges.js has %v, and the gateway %v", kind, got, want)
		}
	}
}

func TestTheRequestFormOffersEachPrivilegeOnATablesData(t *testing.T) {
	form := source(t, "screens/request-form.js")
	for _, privilege := range grantable(t, governance.Table) {
		if offered := strings.Contains(form, `["`+privilege+`", `); offered != governance.IsDataPrivilege(privilege) {
			t.Errorf("request-form.js offers %s: %t", privilege, offered)
		}
	}
}
