package config

import (
	"regexp"
	"strings"
)

// Audit says what the journal records and where its events are sent.
type Audit struct {
	// OmitLiterals blanks the literals in recorded SQL.
	OmitLiterals bool `yaml:"omit_literals"`
	// Claims are recorded with each statement, for replaying it under a policy that reads them.
	Claims []string `yaml:"claims"`
	// Shadow lists the files and folders of a policy that is decided beside the live one.
	Shadow []string `yaml:"shadow"`
	// RetentionDays is how long the journal keeps an event. Zero means for ever.
	RetentionDays int   `yaml:"retention_days"`
	Loki          *Loki `yaml:"loki"`
}

// Loki is a receiver of Loki's push API.
type Loki struct {
	// URL is the server's base URL, or a full one that ends in /push.
	URL string `yaml:"url"`
	// QueryURL is the base URL for searches, if it is another server's.
	QueryURL string `yaml:"query_url"`
	// Tenant is sent as X-Scope-OrgID.
	Tenant string `yaml:"tenant"`
	// Labels are added to the stream's own, or replace them.
	Labels map[string]string `yaml:"labels"`
	// MaxLineBytes is the size to which longer events are cut. Zero means Loki's default limit.
	MaxLineBytes int `yaml:"max_line_bytes"`

	User         string `yaml:"user"`
	Password     Secret `yaml:"password"`
	PasswordFile string `yaml:"password_file"`
	Token        Secret `yaml:"token"`
	TokenFile    string `yaml:"token_file"`
	ClientTLS
}

const (
	// Loki takes 15 labels, and the shipper sets up to three itself.
	maxLabels     = 12
	maxLabelBytes = 2048
	// minLineBytes leaves room for the fields that identify an event.
	minLineBytes = 4096

	maxRetentionDays = 36_500
)

var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

func (a *Audit) check(s section) {
	if a.RetentionDays < 0 || a.RetentionDays > maxRetentionDays {
		s.fail("retention_days", "must be from 1 to %d, or 0 to keep events for ever", maxRetentionDays)
	}
	s.resolveAll(a.Shadow)
	if a.Loki != nil {
		a.Loki.check(s.in("loki"))
	}
}

func (l *Loki) check(s section) {
	if s.required("url", l.URL) {
		s.endpoint("url", l.URL)
	}
	if s.has("query_url") {
		s.url("query_url", l.QueryURL)
	}
	s.headerValue("tenant", l.Tenant)
	l.ClientTLS.check(s)

	password := s.secret("password", l.Password, &l.PasswordFile)
	token := s.secret("token", l.Token, &l.TokenFile)
	switch {
	case token && (password || l.User != ""):
		s.fail("user", "and its password cannot be used together with a token")
	case password && l.User == "":
		s.fail("user", "is required with a password")
	case !password && l.User != "":
		s.fail("user", "needs password or password_file beside it")
	}

	if s.has("max_line_bytes") && l.MaxLineBytes < minLineBytes {
		s.fail("max_line_bytes", "must be at least %d", minLineBytes)
	}
	if len(l.Labels) > maxLabels {
		s.fail("labels", "can hold at most %d labels", maxLabels)
	}
	for name, value := range l.Labels {
		switch {
		case !labelName.MatchString(name) || strings.HasPrefix(name, "__"):
			s.in("labels").fail(name, "is not a label name: use letters, digits and _, with no digit or __ at the start")
		case value == "" || len(value) > maxLabelBytes:
			s.in("labels").fail(name, "needs a value of 1 to %d bytes", maxLabelBytes)
		}
	}
}
