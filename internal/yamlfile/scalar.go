package yamlfile

import (
	"encoding"
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	durationType = reflect.TypeFor[time.Duration]()
	textType     = reflect.TypeFor[encoding.TextUnmarshaler]()

	jsonNumber = regexp.MustCompile(`^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?$`)
	reference  = regexp.MustCompile(`\$?\$\{[^}]*\}?`)
	variable   = regexp.MustCompile(`^\$\{([A-Za-z_][A-Za-z0-9_]*)\}$`)
)

func isScalar(t reflect.Type) bool {
	kind := t.Kind()
	return kind != reflect.Struct && kind != reflect.Map && kind != reflect.Slice || reflect.PointerTo(t).Implements(textType)
}

func (d *decoder) scalar(n *node, into reflect.Value, name string) {
	switch {
	case n.kind == list || n.kind == mapping:
		d.add(n.position, "%s needs a single value, not %s", name, describe(n))
		return
	case n.kind == empty && into.Kind() != reflect.String:
		d.add(n.position, "%s has no value", name)
		return
	}
	text, ok := d.expand(n)
	if !ok {
		return
	}
	// The message quotes the file, not the variable, which may be a secret.
	if err := setScalar(into, text); err != nil {
		d.add(n.position, "%s cannot be %q: %v", name, n.text, err)
	}
}

func setScalar(into reflect.Value, text string) error {
	if custom, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return custom.UnmarshalText([]byte(text))
	}
	if into.Kind() == reflect.String {
		into.SetString(text)
		return nil
	}
	text = strings.ToLower(strings.TrimSpace(text))
	switch {
	case into.Type() == durationType:
		duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || duration < 0 {
			return errors.New("write a duration with its unit, such as 500ms, 30s, 5m or 24h")
		}
		into.SetInt(int64(duration))
	case into.Kind() == reflect.Bool:
		return setBool(into, text)
	case into.CanInt():
		number, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, into.Type().Bits())
		if err != nil {
			return errors.New("write a whole number")
		}
		into.SetInt(number)
	case into.CanUint():
		number, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, into.Type().Bits())
		if err != nil {
			return errors.New("write a whole number, 0 or more")
		}
		into.SetUint(number)
	default:
		number, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return errors.New("write a number, such as 0.5")
		}
		into.SetFloat(number)
	}
	return nil
}

func setBool(into reflect.Value, text string) error {
	switch text {
	case "true", "yes", "on":
		into.SetBool(true)
	case "false", "no", "off":
		into.SetBool(false)
	default:
		return errors.New("write true or false")
	}
	return nil
}

// resolve gives an unquoted scalar its type. Whatever is in doubt stays text:
// NO is Norway, and 01234 is a postcode.
func resolve(n *node) any {
	switch {
	case n.isNull():
		return nil
	case strings.EqualFold(n.text, "true"):
		return true
	case strings.EqualFold(n.text, "false"):
		return false
	case jsonNumber.MatchString(n.text):
		return json.Number(n.text)
	}
	return n.text
}

// expand returns a scalar's text with each ${NAME} replaced. $${ stands for ${.
func (d *decoder) expand(n *node) (text string, ok bool) {
	if d.lookup == nil {
		return n.text, true
	}
	before := len(d.problems)
	text = reference.ReplaceAllStringFunc(n.text, func(ref string) string {
		if strings.HasPrefix(ref, "$$") {
			return ref[1:]
		}
		match := variable.FindStringSubmatch(ref)
		if match == nil {
			d.add(n.position, "write an environment variable as ${NAME}, and a literal ${ as $${")
			return ""
		}
		value, set := d.lookup(match[1])
		if !set {
			d.add(n.position, "the environment variable %s is not set", match[1])
		}
		return value
	})
	return text, len(d.problems) == before
}
