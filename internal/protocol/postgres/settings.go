package postgres

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// serverVersion is the release of PostgreSQL whose pg_catalog the endpoint has. Tools choose their queries by it.
const serverVersion = "15.0"

// definition is one of PostgreSQL's settings.
type definition struct {
	initial  string
	shown    string // its name, if that is not in lower case
	reported bool   // the client is told of each change
	// check returns a new value in its usual form, or "" and what is allowed. It is nil if the setting is fixed.
	check func(value string) (usual, allowed string)
}

var definitions = map[string]definition{
	"application_name":              {reported: true, check: anyText},
	"search_path":                   {reported: true, check: anyText},
	"statement_timeout":             {initial: "0", check: checkTimeout},
	"timezone":                      {initial: "UTC", shown: "TimeZone", reported: true, check: checkZone},
	"transaction_isolation":         {check: isolationLevel},
	"transaction_read_only":         {check: onOrOff},
	"default_transaction_isolation": {initial: "read committed", check: isolationLevel},
	"default_transaction_read_only": {initial: "off", reported: true, check: onOrOff},

	// The endpoint has one way to write each value.
	"bytea_output":                {initial: "hex", check: oneOf("hex")},
	"client_encoding":             {initial: "UTF8", reported: true, check: checkEncoding},
	"datestyle":                   {initial: "ISO, MDY", shown: "DateStyle", reported: true, check: checkDateStyle},
	"intervalstyle":               {initial: "postgres", shown: "IntervalStyle", reported: true, check: oneOf("postgres")},
	"standard_conforming_strings": {initial: "on", reported: true, check: oneOf("on")},

	// Drivers set these, and they have no effect.
	"client_min_messages":                 {initial: "notice", check: anyText},
	"extra_float_digits":                  {initial: "1", check: anyText},
	"idle_in_transaction_session_timeout": {initial: "0", check: anyText},
	"jit":                                 {initial: "off", check: anyText},
	"lock_timeout":                        {initial: "0", check: anyText},
	"ssl_renegotiation_limit":             {initial: "0", check: oneOf("0")},

	"in_hot_standby":        {initial: "off", reported: true},
	"integer_datetimes":     {initial: "on", reported: true},
	"is_superuser":          {initial: "off", reported: true},
	"lc_collate":            {initial: "C"},
	"lc_ctype":              {initial: "C"},
	"max_identifier_length": {initial: "255"},
	"max_index_keys":        {initial: "32"},
	"server_encoding":       {initial: "UTF8", reported: true},
	"server_version":        {initial: serverVersion, reported: true},
	"server_version_num":    {initial: "150000"},
	"session_authorization": {reported: true},
}

func isSetting(name string) bool {
	_, found := definitions[name]
	return found
}

func shownName(name string) string { return cmp.Or(definitions[name].shown, name) }

func errUnknownSetting(name string) error {
	return sqlstate.New(sqlstate.UnknownObject, "unrecognized configuration parameter %.100q", name).
		Try("SHOW ALL lists the connection's settings. For Trino's session properties, use SET SESSION and SHOW SESSION.")
}

// layers are the settings that a rollback restores. Local ones end with the transaction.
type layers struct{ session, local map[string]string }

func (l layers) clone() layers { return layers{maps.Clone(l.session), maps.Clone(l.local)} }

// settings are one connection's, by their names in lower case.
type settings struct {
	layers
	initial map[string]string // what RESET goes back to
	told    map[string]string

	zoneName string
	location *time.Location
}

func newSettings() settings {
	s := settings{layers: layers{map[string]string{}, map[string]string{}}, told: map[string]string{}}
	for name, d := range definitions {
		s.session[name] = d.initial
	}
	return s
}

// begin marks the end of the start-up.
func (s *settings) begin(user string) {
	s.session["session_authorization"] = user
	s.initial = maps.Clone(s.session)
}

func (s *settings) restore(saved layers) { s.layers = saved.clone() }

func (s *settings) get(name string) string {
	if value, found := s.local[name]; found {
		return value
	}
	if strings.HasPrefix(name, "transaction_") {
		return s.get("default_" + name)
	}
	return s.session[name]
}

func (s *settings) all() map[string]string {
	all := map[string]string{}
	for name := range definitions {
		all[name] = s.get(name)
	}
	return all
}

func (s *settings) set(name, value string, local bool) error {
	name = strings.ToLower(name)
	d, found := definitions[name]
	switch {
	case !found:
		return errUnknownSetting(name)
	case d.check == nil:
		return sqlstate.New(sqlstate.FixedSetting, "parameter %q cannot be changed", name)
	}
	usual, allowed := d.check(strings.Clone(value))
	if allowed != "" {
		return sqlstate.New(sqlstate.InvalidValue, "invalid value for parameter %q: %.100q; it must be %s", shownName(name), value, allowed)
	}
	if s.local[name] = usual; !local {
		s.session[name] = usual
		delete(s.local, name)
	}
	return nil
}

// reset resets one setting, or for "" all.
func (s *settings) reset(name string) error {
	switch {
	case name == "":
		s.session = maps.Clone(s.initial)
		maps.DeleteFunc(s.local, func(name, _ string) bool { return !strings.HasPrefix(name, "transaction_") })
	case !isSetting(name):
		return errUnknownSetting(name)
	default:
		s.session[name] = s.initial[name]
		delete(s.local, name)
	}
	return nil
}

// unreported gives the settings whose value the client has not been told.
func (s *settings) unreported() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for name, d := range definitions {
			if told, found := s.told[name]; d.reported && (!found || told != s.get(name)) {
				if s.told[name] = s.get(name); !yield(shownName(name), s.told[name]) {
					return
				}
			}
		}
	}
}

// schema returns the first schema of search_path, or "".
func (s *settings) schema() string { return append(searchedSchemas(s.get("search_path")), "")[0] }

var pathElement = regexp.MustCompile(`"((?:[^"]|"")*)"|[^,\s]+`)

func searchedSchemas(path string) (schemas []string) {
	for _, m := range pathElement.FindAllStringSubmatch(path, -1) {
		name := m[0]
		if name[0] == '"' {
			name = strings.ReplaceAll(m[1], `""`, `"`)
		}
		if name = syntax.Fold(name); !slices.Contains([]string{"", "$user", "pg_catalog", "pg_temp"}, name) {
			schemas = append(schemas, name)
		}
	}
	return schemas
}

func (s *settings) timeout() time.Duration {
	timeout, _ := parseTimeout(s.get("statement_timeout")) // checked when it was set
	return timeout
}

// zone returns the session's zone, under the name that Trino knows it by.
func (s *settings) zone() *time.Location {
	if name := s.get("timezone"); name != s.zoneName {
		s.zoneName, s.location = name, parseZone(name)
	}
	return s.location
}

func anyText(value string) (usual, allowed string) {
	if !isName(value) {
		return "", fmt.Sprintf("at most %d bytes of UTF-8 without control characters", maxNameBytes)
	}
	return value, ""
}

func oneOf(choices ...string) func(string) (usual, allowed string) {
	return func(value string) (usual, allowed string) {
		if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, value) }); i >= 0 {
			return choices[i], ""
		}
		return "", strings.Join(choices, " or ")
	}
}

var isolationLevel = oneOf("read uncommitted", "read committed", "repeatable read", "serializable")

func onOrOff(value string) (usual, allowed string) {
	switch on, ok := types.ParseBool(value); {
	case !ok:
		return "", "on or off"
	case on:
		return "on", ""
	}
	return "off", ""
}

// checkEncoding also takes SQL_ASCII, which asks for no conversion.
func checkEncoding(value string) (usual, allowed string) {
	value = strings.NewReplacer("-", "", "'", "", "UNICODE", "UTF8").Replace(strings.ToUpper(value))
	return oneOf("UTF8", "SQL_ASCII")(value)
}

func checkDateStyle(value string) (usual, allowed string) {
	return oneOf("ISO, MDY", "ISO, DMY", "ISO, YMD")(map[string]string{
		"ISO": "ISO, MDY", "ISO,MDY": "ISO, MDY", "ISO,DMY": "ISO, DMY", "ISO,YMD": "ISO, YMD",
	}[strings.ToUpper(strings.ReplaceAll(value, " ", ""))])
}

var timeoutForm = regexp.MustCompile(`^(\d{1,9}) ?(|ms|s|min|h)$`)

func parseTimeout(value string) (timeout time.Duration, ok bool) {
	m := timeoutForm.FindStringSubmatch(value)
	if m == nil {
		return 0, false
	}
	timeout, err := time.ParseDuration(m[1] + strings.TrimSuffix(cmp.Or(m[2], "ms"), "in"))
	return timeout, err == nil
}

func checkTimeout(value string) (usual, allowed string) {
	if _, ok := parseTimeout(value); !ok {
		return "", "a whole number of ms, s, min or h"
	}
	return value, ""
}

var posixZone = regexp.MustCompile(`^(?i:GMT|UTC)?([+-]\d\d?)(?::([0-5]\d))?$`)

// parseZone reads a name, or an offset as PostgreSQL does: a bare number counts
// hours east of Greenwich, and any other form counts west. It returns nil for anything else.
func parseZone(value string) *time.Location {
	hours, err := strconv.ParseFloat(value, 64)
	switch m := posixZone.FindStringSubmatch(value); {
	case err == nil:
	case m != nil:
		whole, _ := strconv.ParseFloat(m[1], 64)
		minutes, _ := strconv.ParseFloat(m[2], 64) // 0 if there are none
		hours = -whole - math.Copysign(minutes/60, whole)
	case strings.EqualFold(value, "UTC"), strings.EqualFold(value, "GMT"):
		return time.UTC
	case value == "" || value == "Local" || !isName(value):
		return nil
	default:
		zone, _ := time.LoadLocation(value) // nil if there is none
		return zone
	}
	if !(math.Abs(hours) <= 14) {
		return nil
	}
	seconds := int(math.Round(hours*60)) * 60
	return time.FixedZone(time.Unix(0, 0).In(time.FixedZone("", seconds)).Format("-07:00"), seconds)
}

func checkZone(value string) (usual, allowed string) {
	if parseZone(value) == nil || !isName(value) {
		return "", "a name such as Europe/Paris, or an offset of at most 14 hours"
	}
	return value, ""
}
