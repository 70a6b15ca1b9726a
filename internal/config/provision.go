package config

import (
	"cmp"
	"regexp"
)

// Provision says what is made for a new project.
type Provision struct {
	Names NameTemplates `yaml:"names"`
	// Group says who makes the project's group: "keycloak", "webhook", or nobody.
	Group string `yaml:"group"`
	// Webhook is asked for groups where a directory owns them.
	Webhook *Endpoint `yaml:"webhook"`
	// ServiceAccount has a client made in Keycloak.
	ServiceAccount *ServiceAccount `yaml:"service_account"`
	// OpenMetadata is the server on which a domain is made.
	OpenMetadata *Endpoint `yaml:"openmetadata"`
}

// NameTemplates derive a project's names. In each, {name} is the project's short name.
type NameTemplates struct {
	Group    string `yaml:"group"`
	Schema   string `yaml:"schema"`
	Location string `yaml:"location"`
	Storage  string `yaml:"storage"`
	Client   string `yaml:"client"`
	Domain   string `yaml:"domain"`
}

// ServiceAccount describes the client that a project gets.
type ServiceAccount struct {
	// Audience is that of its tokens.
	Audience string `yaml:"audience"`
	// Namespace is that of the Kubernetes Secret, if it is to name one.
	Namespace string `yaml:"namespace"`
}

// Endpoint is a server that takes a bearer token.
type Endpoint struct {
	URL       string `yaml:"url"`
	Token     Secret `yaml:"token"`
	TokenFile string `yaml:"token_file"`
	// AllowHTTP lets the token go to another machine over plain HTTP.
	AllowHTTP bool `yaml:"allow_http"`
	ClientTLS
}

var (
	wordTemplate     = regexp.MustCompile(`^[\w-]{0,40}\{name\}[\w-]{0,40}$`)
	clientTemplate   = regexp.MustCompile(`^([a-z0-9][a-z0-9-]{0,39})?\{name\}([a-z0-9-]{0,39}[a-z0-9])?$`)
	schemaTemplate   = regexp.MustCompile(`^[a-z][a-z0-9_]*\.[a-z0-9_]{0,40}\{name\}[a-z0-9_]{0,40}$`)
	storageTemplate  = regexp.MustCompile(`^([\w-]+/)*[\w-]*\{name\}[\w-]*/([\w-]+/)*$`)
	locationTemplate = regexp.MustCompile(`^[a-z][a-z0-9]*://[\w./@:=-]*\{name\}[\w./=-]*$`)
	namespaceName    = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)
)

func (c *Config) checkProvision(s section) {
	p := &c.Provision
	p.Names.check(s.in("names"))
	switch {
	case p.Group != "" && p.Group != "keycloak" && p.Group != "webhook":
		s.fail("group", "must be keycloak or webhook; leave it out if groups are made by hand")
	case p.Group == "keycloak" && c.Keycloak == nil:
		s.fail("group", "needs the top-level key keycloak")
	case p.Group == "webhook" && p.Webhook == nil:
		s.fail("group", "needs provision.webhook")
	case p.Group != "webhook" && p.Webhook != nil:
		s.fail("webhook", "is called only with group: webhook")
	}
	p.Webhook.check(s.in("webhook"))
	p.OpenMetadata.check(s.in("openmetadata"))

	if account := p.ServiceAccount; account != nil {
		if c.Keycloak == nil {
			s.fail("service_account", "needs the top-level key keycloak")
		}
		s := s.in("service_account")
		s.required("audience", account.Audience)
		if s.has("namespace") && !namespaceName.MatchString(account.Namespace) {
			s.fail("namespace", "must be at most 63 lower-case letters, digits and inner hyphens")
		}
	}
}

func (n *NameTemplates) check(s section) {
	template := func(key string, value *string, byDefault string, form *regexp.Regexp, rule string) {
		if *value = cmp.Or(*value, byDefault); !form.MatchString(*value) {
			s.fail(key, "must hold {name} once, %s, as %s does", rule, byDefault)
		}
	}
	template("group", &n.Group, "projet-{name}", wordTemplate, "among at most 40 letters, digits, - and _ on each side")
	template("schema", &n.Schema, "iceberg.{name}", schemaTemplate, "in the second part of catalog.schema, in lower case")
	if s.has("location") && !locationTemplate.MatchString(n.Location) {
		s.fail("location", "must hold {name} once, in a URL such as s3://warehouse/{name}")
	}
	template("storage", &n.Storage, "projects/{name}/", storageTemplate, "in a path that ends with / and does not start with it")
	template("client", &n.Client, "svc-projet-{name}", clientTemplate, "among at most 40 lower-case letters, digits and inner hyphens on each side")
	template("domain", &n.Domain, "projet-{name}", wordTemplate, "among at most 40 letters, digits, - and _ on each side")
}

func (e *Endpoint) check(s section) {
	if e == nil {
		return
	}
	token := s.secret("token", e.Token, &e.TokenFile)
	if s.required("url", e.URL) {
		s.privateURL("url", e.URL, e.AllowHTTP || !token)
	}
	e.ClientTLS.check(s)
}
