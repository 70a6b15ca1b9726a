package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"sluice/internal/yamlfile"
)

// checker collects the mistakes that remain once the file has been decoded.
type checker struct {
	source   *yamlfile.File
	dir      string            // where relative paths start
	unread   yamlfile.Problems // what the decoder found
	problems yamlfile.Problems
}

// section is a checker at one mapping of the file.
type section struct {
	*checker
	at []any
}

func (s section) in(steps ...any) section {
	return section{s.checker, slices.Concat(s.at, steps)}
}

// name returns the section's full key: auth.issuers[0].audience.
func (s section) name() string {
	var name strings.Builder
	for _, step := range s.at {
		if index, ok := step.(int); ok {
			fmt.Fprintf(&name, "[%d]", index)
		} else {
			fmt.Fprintf(&name, ".%s", step)
		}
	}
	return strings.TrimPrefix(name.String(), ".")
}

// fail reports a mistake in key; the message follows the key's full name.
func (s section) fail(key, format string, args ...any) {
	value := s.in(key)
	problem := s.source.Problem(value.at, "%s %s", value.name(), fmt.Sprintf(format, args...))
	// A value that could not be decoded has been reported, and only looks empty here.
	reported := slices.ContainsFunc(s.unread, func(p yamlfile.Problem) bool {
		return p.Line == problem.Line && p.Column >= problem.Column
	})
	if !reported {
		s.problems = append(s.problems, problem)
	}
}

func (s section) has(key string) bool {
	return s.source.Has(s.in(key).at)
}

func (s section) required(key, value string) (present bool) {
	switch {
	case value != "":
	case s.has(key):
		s.fail(key, "is empty")
	default:
		s.fail(key, "is required")
	}
	return value != ""
}

func (s section) resolve(path *string) {
	if *path != "" && !filepath.IsAbs(*path) {
		*path = filepath.Join(s.dir, *path)
	}
}

func (s section) resolveAll(lists ...[]string) {
	for _, paths := range lists {
		for i := range paths {
			s.resolve(&paths[i])
		}
	}
}

// file makes an optional path absolute, and reports whether a readable file is there.
func (s section) file(key string, path *string) (readable bool) {
	if *path == "" {
		if s.has(key) {
			s.fail(key, "is empty; name a file, or remove the key")
		}
		return false
	}
	s.resolve(path)
	_, err := os.ReadFile(*path)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		s.fail(key, "cannot be read: %s: %v", *path, cause.Err)
	}
	return err == nil
}

// url checks a base URL. Its messages never quote one, which may hold a password.
func (s section) url(key, value string) {
	if u := s.endpoint(key, value); u != nil && (u.RawQuery != "" || u.Fragment != "") {
		s.fail(key, "must not have a ?query or #fragment")
	}
}

// privateURL checks a base URL to which a secret is sent.
func (s section) privateURL(key, value string, allowHTTP bool) {
	s.url(key, value)
	if u, err := url.Parse(value); err == nil && u.Scheme == "http" && !IsLoopback(u.Hostname()) && !allowHTTP {
		s.fail(key, "would send a secret to another machine over plain HTTP; use https://, or set allow_http: true")
	}
}

// endpoint checks a URL that is requested as it stands, and returns nil if it is not valid.
func (s section) endpoint(key, value string) *url.URL {
	u, err := url.Parse(value)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		s.fail(key, "must be a URL that starts with http:// or https://")
	case u.User != nil:
		s.fail(key, "must not hold a user or password")
	default:
		return u
	}
	return nil
}

func (s section) headerValue(key, value string) {
	if strings.ContainsFunc(value, unicode.IsControl) {
		s.fail(key, "must not hold a line break or other control character")
	}
}

// IsLoopback reports whether host, a name or an address, can only be this machine.
func IsLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || strings.EqualFold(host, "localhost")
}
