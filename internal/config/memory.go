package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// Size is a number of bytes, written as 512MB or 2GB. As in Trino, a GB is 1,024 MB.
type Size int

// DefaultMemory is the budget of a gateway whose file names none.
const DefaultMemory Size = 1 << 30

// minMemory leaves room for the longest statement.
const minMemory Size = 256 << 20

var sizeText = regexp.MustCompile(`(?i)^(\d{1,6}(?:\.\d+)?) ?([MG])(?:B|i|iB)$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	m := sizeText.FindStringSubmatch(string(text))
	if m == nil {
		return errors.New("must be a size such as 512MB or 2GB")
	}
	megabytes, _ := strconv.ParseFloat(m[1], 64) // the pattern has checked it
	if strings.EqualFold(m[2], "G") {
		megabytes *= 1024
	}
	*s = Size(megabytes) << 20
	return nil
}
