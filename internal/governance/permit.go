package governance

import "slices"

// permit says who may use the functions, procedures or session properties
// that a pattern names.
type permit struct {
	Holders []string `json:"holders"` // ids
	Null    bool     `json:"null,omitempty"`

	section string
	name    pattern
	from    origin
}

func (p *permit) origin() origin { return p.from }

func (p *permit) file(m *Model, add bool) {
	m.byLevel.file(add, p, p.section, p.name[0], p.name[1], p.name[2])
}

func readPermits(l *loader) (permits []*permit) {
	sections := []struct {
		kind, key string
		maxParts  int
		of        func(*File) map[string]Permit
	}{
		{"function", "functions", 3, func(f *File) map[string]Permit { return f.Functions }},
		{"table function", "table_functions", 3, func(f *File) map[string]Permit { return f.TableFunctions }},
		{"procedure", "procedures", 3, func(f *File) map[string]Permit { return f.Procedures }},
		{"session property", "session_properties", 2, func(f *File) map[string]Permit { return f.SessionProperties }},
	}
	for _, section := range sections {
		for _, d := range gather(l, section.kind, section.key, section.of) {
			p := readPermit(l, d, section.key)
			name, err := parsePattern(d.name)
			switch {
			case err != nil:
				d.at.fail("%q is not the name of a %s: %v", d.name, section.kind, err)
			case len(name) > section.maxParts:
				d.at.fail("the name of a %s has at most %d parts", section.kind, section.maxParts)
			default:
				// A short name matches in every catalog and schema.
				p.name = append(slices.Repeat(pattern{"*"}, 3-len(name)), name...)
				permits, l.items = append(permits, p), append(l.items, p)
			}
		}
	}
	return permits
}

func readPermit(l *loader, d definition[Permit], section string) *permit {
	p := &permit{Holders: []string{}, section: section, from: origin{d.at.from, l.nextNumber()}}
	add := func(key, kind string, names []string) {
		for i, name := range names {
			if h := l.holderNamed(d.at.in(key, i), kind, name); h != nil {
				p.Holders = append(p.Holders, h.id())
			}
		}
	}
	add("roles", roleKind, d.value.Roles)
	add("service_accounts", accountKind, d.value.ServiceAccounts)
	if !d.at.has("roles") && !d.at.has("service_accounts") {
		d.at.fail("%q needs the roles or service_accounts that may use it; write roles: [] for none", d.name)
	}
	if at := d.at.in("on_deny"); d.at.has("on_deny") {
		p.Null = d.value.OnDeny == "~" || at.oneOf("on_deny", d.value.OnDeny, []string{"error", "null"}) == "null"
		if p.Null && section != "functions" {
			at.fail("only a function can give NULL in place of an error")
		}
	}
	return p
}
