package provision

import (
	"fmt"
	"regexp"
	"strings"
)

const maxNameBytes = 40

// A name has no "_", so that no two projects get the same schema.
var shortName = regexp.MustCompile(`^[a-z][a-z0-9]*(-[a-z0-9]+)*$`)

// Names are those of one project. Keep them: the templates may have changed by
// the time that it is archived.
type Names struct {
	Name     string `json:"name"`  // scoring
	Group    string `json:"group"` // projet-scoring, which is the project's name in the policy too
	Catalog  string `json:"catalog"`
	Schema   string `json:"schema"`
	Location string `json:"location,omitempty"` // of the schema; empty for the catalog's default
	Storage  string `json:"storage"`
	Client   string `json:"client"`
	Domain   string `json:"domain"`
}

// Names derives a project's names from its short one. An error is about that name.
func (p *Provisioner) Names(name string) (Names, error) {
	if len(name) > maxNameBytes || !shortName.MatchString(name) {
		return Names{}, fmt.Errorf("a project's name has 1 to %d lower-case letters, digits and single inner hyphens, and starts with a letter", maxNameBytes)
	}
	templates, fill := p.cfg.Names, strings.NewReplacer("{name}", name).Replace
	catalog, schema, _ := strings.Cut(fill(templates.Schema), ".")
	if schema = strings.ReplaceAll(schema, "-", "_"); schema == "information_schema" {
		return Names{}, fmt.Errorf("the schema %s is Trino's own", schema)
	}
	return Names{
		Name: name, Group: fill(templates.Group), Catalog: catalog, Schema: schema,
		Location: fill(templates.Location), Storage: fill(templates.Storage), Client: fill(templates.Client), Domain: fill(templates.Domain),
	}, nil
}
