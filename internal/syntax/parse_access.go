package syntax

import "strings"

func (p statementParser) principal() *Principal {
	start := p.start
	principal := &Principal{}
	if (p.at("USER") || p.at("ROLE")) && p.nameAhead(1) && p.peek(2) != "BY" {
		principal.Kind = p.next()
	}
	principal.Name = p.identifier()
	principal.Span = p.from(start)
	return principal
}

func (p statementParser) grantor() *Principal {
	start := p.start
	if kind := p.acceptAny("CURRENT_USER", "CURRENT_ROLE"); kind != "" {
		return &Principal{Kind: kind, Span: p.from(start)}
	}
	return p.principal()
}

func (p statementParser) inCatalog() *Identifier { return after(p.cursor, "IN", p.identifier) }

func (p statementParser) createRole() Statement {
	role := &CreateRole{Name: p.identifier()}
	if p.acceptPhrase("WITH", "ADMIN") {
		role.Admin = p.grantor()
	}
	role.Catalog = p.inCatalog()
	return role
}

func (p statementParser) setRole() Statement {
	set := &SetRole{All: p.accept("ALL")}
	if !set.All && !p.accept("NONE") {
		set.Role = p.identifier()
	}
	set.Catalog = p.inCatalog()
	return set
}

// grant reads a statement about privileges or about roles. Either can be any
// name, so only the ON after them tells which.
func (p statementParser) grant(verb GrantVerb) Statement {
	revoke := verb == RevokeRights
	adminOption := revoke && p.acceptPair("ADMIN", "OPTION", "FOR")
	grantOption := revoke && !adminOption && p.acceptPair("GRANT", "OPTION", "FOR")
	preposition := choose(revoke, "FROM", "TO")
	if adminOption || !grantOption && verb != DenyRights && p.rolesAhead(preposition) {
		return p.grantRoles(&GrantRoles{Verb: verb, AdminOption: adminOption}, preposition)
	}
	grant := &Grant{Verb: verb}
	if !p.acceptPair("ALL", "PRIVILEGES") {
		grant.Privileges = list(p.cursor, p.privilege)
	}
	grant.Object = following(p.cursor, "ON", p.grantObject)
	p.expect(preposition)
	grant.Grantee = p.principal()
	grant.GrantOption = grantOption || verb == GrantRights && p.acceptPhrase("WITH", "GRANT", "OPTION")
	return grant
}

func (p statementParser) rolesAhead(preposition string) bool {
	n := 1
	for p.peek(n) == "," {
		n += 2
	}
	return p.peek(n) == preposition
}

func (p statementParser) grantRoles(grant *GrantRoles, preposition string) Statement {
	grant.Roles = list(p.cursor, p.identifier)
	p.expect(preposition)
	grant.Grantees = list(p.cursor, p.principal)
	if grant.Verb == GrantRights {
		grant.AdminOption = p.acceptPhrase("WITH", "ADMIN", "OPTION")
	}
	if p.acceptPhrase("GRANTED", "BY") {
		grant.Grantor = p.grantor()
	}
	grant.Catalog = p.inCatalog()
	return grant
}

// privilege also takes DESCRIBE, which is the gateway's own and a reserved word to Trino.
func (p statementParser) privilege() string {
	if p.acceptPair("CREATE", "BRANCH") {
		return "CREATE BRANCH"
	}
	if keyword := p.acceptAny("CREATE", "SELECT", "DELETE", "INSERT", "DESCRIBE"); keyword != "" {
		return keyword
	}
	return strings.ToUpper(p.identifier().Value)
}

func (p statementParser) grantObject() *GrantObject {
	start := p.start
	object := &GrantObject{}
	if p.peek(2) == "IN" && p.accept("BRANCH") {
		object.Branch = p.identifier()
		p.next()
	}
	// A name after the first is the object's, unless it is the TO before the grantee.
	if p.at("TABLE") || p.nameAhead(1) && (p.peek(1) != "TO" || !p.guess()) {
		object.Kind = p.anyObjectKind()
	}
	object.Name = p.qualifiedName()
	object.Span = p.from(start)
	return object
}

// anyObjectKind reads a kind that a connector may have made up.
func (p statementParser) anyObjectKind() ObjectKind {
	if p.accept("TABLE") {
		return TableObject
	}
	return ObjectKind(strings.ToUpper(p.identifier().Value))
}
