package catalog

import (
	"regexp"
	"strings"

	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
)

var namePart = regexp.MustCompile(`^\s*(?:"((?:[^"]|"")+)"|((?:[A-Za-z_]|[^[:ascii:]])(?:[\w$]|[^[:ascii:]])*))\s*(\.|$)`)

const maxDottedName = 4096

func checkNameLength(name string) {
	if len(name) > maxDottedName {
		raise(sqlstate.LimitExceeded, "a name may have at most %d bytes", maxDottedName)
	}
}

// splitName returns the parts of a dotted name, or nil if the text is none.
func splitName(name string) (parts []string) {
	checkNameLength(name)
	for {
		m := namePart.FindStringSubmatch(name)
		if m == nil {
			return nil
		}
		parts, name = append(parts, strings.ReplaceAll(m[1], `""`, `"`)+strings.ToLower(m[2])), name[len(m[0]):]
		if m[3] == "" {
			return parts
		}
	}
}

func parseIdent(r *run, a []any) any {
	var parts []any
	for _, part := range splitName(text(a[0])) {
		r.keep(rowBytes)
		parts = append(parts, part)
	}
	if parts == nil {
		raise(sqlstate.InvalidValue, "string is not a valid identifier: %.100q", text(a[0]))
	}
	return parts
}

func stringToArray(r *run, a []any) any {
	if a[0] == nil {
		return nil
	}
	whole, separator, parts := text(a[0]), text(a[1]), []any{}
	switch {
	case whole == "":
	case separator == "" && a[1] != nil:
		parts = append(parts, whole)
	default: // a null separator parts the characters
		for part := range strings.SplitSeq(whole, separator) {
			r.keep(rowBytes)
			parts = append(parts, part)
		}
	}
	return parts
}

// format has the specifiers %s, %I and %%, without positions or widths.
func format(r *run, a []any) any {
	if a[0] == nil {
		return nil
	}
	var result strings.Builder
	for rest, arguments := text(a[0]), a[1:]; ; {
		plain, specifier, found := strings.Cut(rest, "%")
		if result.WriteString(plain); !found {
			return result.String()
		}
		letter := specifier[:min(1, len(specifier))]
		rest = specifier[len(letter):]
		switch {
		case letter == "%":
			result.WriteByte('%')
			continue
		case letter != "s" && letter != "I":
			raise(sqlstate.NotSupported, "format() in a query on pg_catalog has only the specifiers %%s, %%I and %%%%")
		case len(arguments) == 0:
			raise(sqlstate.InvalidValue, "too few arguments for format()")
		case letter == "I" && arguments[0] == nil:
			raise(sqlstate.NullValue, "null values cannot be formatted as an SQL identifier")
		}
		value := text(arguments[0])
		if truth, isBool := arguments[0].(bool); isBool {
			value = "ft"[rank(truth):][:1]
		}
		if r.keep(len(value)); letter == "I" {
			value = dialect.QuoteIfNeeded(value)
		}
		result.WriteString(value)
		arguments = arguments[1:]
	}
}
