package upstream

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/charmap"

	"sluice/internal/config"
	"sluice/internal/syntax"
)

// Session is the state that a client sends with each statement, decoded.
// It is the allow-list: what has no field here does not reach Trino.
type Session struct {
	User          string
	Catalog       string
	Schema        string
	Path          string
	TransactionID string // NoTransaction if the client has none open but could; "" if it could not
	TimeZone      string
	Language      string
	Source        string
	ClientInfo    string
	TraceToken    string
	RoutingGroup  string

	ClientTags   []string
	Capabilities []string
	Encodings    []string // in which the client takes spooled segments, by preference

	Properties        map[string]string
	Prepared          map[string]string // plain SQL by name
	Roles             map[string]string
	ResourceEstimates map[string]string
	ExtraCredentials  map[string]config.Secret `json:"-"`

	// Cluster is the only one that may run the statement. No client can set it.
	Cluster Cluster `json:",omitzero"`
}

// Size is roughly the memory that s takes, in bytes.
func (s *Session) Size() (bytes int) {
	const entryBytes = 32
	for _, texts := range [][]string{
		{s.User, s.Catalog, s.Schema, s.Path, s.TransactionID, s.TimeZone, s.Language, s.Source, s.ClientInfo, s.TraceToken, s.RoutingGroup}, s.ClientTags, s.Capabilities, s.Encodings,
	} {
		for _, text := range texts {
			bytes += entryBytes + len(text)
		}
	}
	for _, entries := range []map[string]string{s.Properties, s.Prepared, s.Roles, s.ResourceEstimates} {
		for name, value := range entries {
			bytes += 2*entryBytes + len(name) + len(value)
		}
	}
	for name, value := range s.ExtraCredentials {
		bytes += 2*entryBytes + len(name) + len(value)
	}
	return bytes
}

// NoTransaction is the transaction id of a client that is between transactions.
const NoTransaction = "NONE"

// MaxPreparedBytes limits the prepared statements of one session, together
// and after decompression.
const MaxPreparedBytes = 8 << 20

const (
	zstdPrefix        = "$zstd:"
	compressFromBytes = 2048 // as in Trino
)

var errPreparedTooLarge = fmt.Errorf("the prepared statements are larger than %d MB in all; deallocate some", MaxPreparedBytes>>20)

// A binding ties a header to a field, so that reading and writing cannot disagree.
type binding[T any] struct {
	header string
	field  *T
}

const (
	preparedHeader    = "X-Trino-Prepared-Statement"
	transactionHeader = "X-Trino-Transaction-Id"
	credentialHeader  = "X-Trino-Extra-Credential"
)

func (s *Session) texts() []binding[string] {
	return []binding[string]{
		{userHeader, &s.User},
		{"X-Trino-Catalog", &s.Catalog},
		{"X-Trino-Schema", &s.Schema},
		{"X-Trino-Path", &s.Path},
		{transactionHeader, &s.TransactionID},
		{"X-Trino-Time-Zone", &s.TimeZone},
		{"X-Trino-Language", &s.Language},
		{"X-Trino-Source", &s.Source},
		{"X-Trino-Client-Info", &s.ClientInfo},
		{"X-Trino-Trace-Token", &s.TraceToken},
		{"X-Trino-Routing-Group", &s.RoutingGroup},
	}
}

func (s *Session) lists() []binding[[]string] {
	return []binding[[]string]{
		{"X-Trino-Client-Tags", &s.ClientTags},
		{"X-Trino-Client-Capabilities", &s.Capabilities},
		{encodingHeader, &s.Encodings},
	}
}

func (s *Session) maps() []binding[map[string]string] {
	return []binding[map[string]string]{
		{"X-Trino-Session", &s.Properties},
		{"X-Trino-Role", &s.Roles},
		{"X-Trino-Resource-Estimate", &s.ResourceEstimates},
	}
}

// ParseSession reads a session from the headers of Trino's client protocol,
// by Trino's rules. The error's text is fit for the client.
func ParseSession(h http.Header) (Session, error) {
	var s Session
	for _, b := range s.texts() {
		*b.field = fromLatin1(h.Get(b.header))
	}
	for _, b := range s.lists() {
		*b.field = splitItems(h.Values(b.header))
	}
	s.Encodings = slices.DeleteFunc(s.Encodings, isUnknownEncoding)
	for _, b := range s.maps() {
		entries, err := parseMap(h.Values(b.header))
		if err != nil {
			return Session{}, fmt.Errorf("invalid %s header: %w", b.header, err)
		}
		*b.field = entries
	}
	var err error
	if s.Prepared, err = parsePrepared(h.Values(preparedHeader)); err != nil {
		return Session{}, fmt.Errorf("invalid %s header: %w", preparedHeader, err)
	}
	credentials, err := parseMap(h.Values(credentialHeader))
	if err != nil { // whose text may quote a part of one
		return Session{}, fmt.Errorf("invalid %s header: %w", credentialHeader, errMalformedItem)
	}
	for name, value := range credentials {
		if s.ExtraCredentials == nil {
			s.ExtraCredentials = map[string]config.Secret{}
		}
		s.ExtraCredentials[name] = config.Secret(value)
	}
	if s.Catalog == "" && s.Schema != "" {
		return Session{}, errors.New("X-Trino-Schema is set but X-Trino-Catalog is not")
	}
	return s, nil
}

// header is the reverse of ParseSession.
func (s *Session) header() http.Header {
	h := http.Header{}
	for _, b := range s.texts() {
		if *b.field != "" {
			h.Set(b.header, toLatin1(*b.field))
		}
	}
	for _, b := range s.lists() {
		if len(*b.field) > 0 {
			h.Set(b.header, toLatin1(strings.Join(*b.field, ",")))
		}
	}
	for _, b := range s.maps() {
		// Trino does not decode these keys. Escaping leaves a proper name as
		// it is, and keeps any other from being read as two entries.
		for _, key := range slices.Sorted(maps.Keys(*b.field)) {
			h.Add(b.header, url.QueryEscape(key)+"="+url.QueryEscape((*b.field)[key]))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Prepared)) {
		h.Add(preparedHeader, url.QueryEscape(name)+"="+url.QueryEscape(compressSQL(s.Prepared[name])))
	}
	for _, name := range slices.Sorted(maps.Keys(s.ExtraCredentials)) {
		h.Add(credentialHeader, url.QueryEscape(name)+"="+url.QueryEscape(string(s.ExtraCredentials[name])))
	}
	if id, _, routed := strings.Cut(s.TransactionID, startedBy); routed {
		h.Set(transactionHeader, id)
	}
	return h
}

// fromLatin1 reads a header's bytes as Trino does, so that a name means the
// same to both.
func fromLatin1(value string) string {
	if syntax.IsASCII(value) {
		return value
	}
	text, _ := charmap.ISO8859_1.NewDecoder().String(value) // every byte has a meaning
	return text
}

// toLatin1 leaves text that Latin-1 cannot hold in UTF-8, which Trino misreads
// but keeps apart from other text.
func toLatin1(text string) string {
	if syntax.IsASCII(text) {
		return text
	}
	if value, err := charmap.ISO8859_1.NewEncoder().String(text); err == nil {
		return value
	}
	return text
}

// StoredName returns a user's name as Trino has it in its listings.
func StoredName(user string) string { return fromLatin1(toLatin1(user)) }

func splitItems(values []string) []string {
	var items []string
	for _, value := range values {
		for item := range strings.SplitSeq(fromLatin1(value), ",") {
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

var errMalformedItem = errors.New("each item must be name=value, with the value URL-encoded")

// parseMap reads key=urlencoded items. The last of a repeated key wins.
func parseMap(values []string) (map[string]string, error) {
	items := splitItems(values)
	if len(items) == 0 {
		return nil, nil
	}
	entries := make(map[string]string, len(items))
	for _, item := range items {
		key, encoded, found := strings.Cut(item, "=")
		key = strings.TrimSpace(key)
		if !found || key == "" || strings.Contains(encoded, "=") {
			return nil, errMalformedItem
		}
		value, err := url.QueryUnescape(strings.TrimSpace(encoded))
		if err != nil {
			return nil, fmt.Errorf("the value of %.100q is not URL-encoded", key)
		}
		entries[key] = value
	}
	return entries, nil
}

func parsePrepared(values []string) (map[string]string, error) {
	entries, err := parseMap(values)
	if entries == nil {
		return nil, err
	}
	prepared := make(map[string]string, len(entries))
	room := MaxPreparedBytes
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		name, err := url.QueryUnescape(key)
		if err != nil {
			return nil, fmt.Errorf("the name %.100q is not URL-encoded", key)
		}
		sql, err := decompressSQL(entries[key])
		if err != nil {
			return nil, fmt.Errorf("statement %.100q: %w", name, err)
		}
		if room -= len(sql); room < 0 {
			return nil, errPreparedTooLarge
		}
		prepared[name] = sql
	}
	return prepared, nil
}

// The constructors fail only on a bad option, and these are constant.
var (
	zstdEncoder = sync.OnceValue(func() *zstd.Encoder {
		// Trino needs the content size in the frame, which a single segment always has.
		encoder, _ := zstd.NewWriter(nil, zstd.WithSingleSegment(true))
		return encoder
	})
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxPreparedBytes))
		return decoder
	})
)

// compressSQL also compresses text that starts like compressed text, so that
// Trino decodes exactly the statement that the gateway saw.
func compressSQL(sql string) string {
	if len(sql) < compressFromBytes && !strings.HasPrefix(sql, zstdPrefix) {
		return sql
	}
	return zstdPrefix + base64.URLEncoding.EncodeToString(zstdEncoder().EncodeAll([]byte(sql), nil))
}

func decompressSQL(value string) (string, error) {
	encoded, compressed := strings.CutPrefix(value, zstdPrefix)
	if !compressed {
		return value, nil
	}
	frame, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil {
		return "", errors.New("the compressed text is not base64url")
	}
	sql, err := zstdDecoder().DecodeAll(frame, nil)
	switch {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded), errors.Is(err, zstd.ErrWindowSizeExceeded):
		return "", errPreparedTooLarge
	case err != nil:
		return "", errors.New("the compressed text is not a zstd frame")
	}
	return string(sql), nil
}
