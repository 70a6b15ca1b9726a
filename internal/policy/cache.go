package policy

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/config"
	"sluice/internal/schema"
)

// cache holds answers under the hash of all that they depend on, so a key is
// small however large the question. Answers are shared: never change one.
type cache = otter.Cache[[sha256.Size]byte, any]

// newCache returns nil if the cache is turned off.
func newCache(cfg config.PolicyCache) *cache {
	if cfg.Disabled {
		return nil
	}
	return otter.Must(&otter.Options[[sha256.Size]byte, any]{
		MaximumSize:      cfg.Entries,
		ExpiryCalculator: otter.ExpiryWriting[[sha256.Size]byte, any](cfg.TTL),
	})
}

// remember returns the answer to the question in a.key, from the cache or else
// from ask. A failure is not kept.
func remember[T any](a *Evaluator, ask func() (T, error)) (T, error) {
	if a.snapshot.tooStale() {
		var none T
		return none, errTooStale
	}
	cache, hash := a.snapshot.engine.cache, sha256.Sum256(a.key)
	if cache != nil {
		answer, found := cache.GetIfPresent(hash)
		if short, is := answer.(expiring); is {
			answer, found = short.answer, a.now.Before(short.until)
		}
		if found {
			return answer.(T), nil
		}
	}
	a.evaluated = true
	a.responses.begin()
	answer, err := ask()
	if err != nil {
		var none T
		return none, a.snapshot.secrets.refusal(err)
	}
	switch until, bounded := a.responses.expiry(); {
	case cache == nil:
	case !bounded:
		cache.Set(hash, answer)
	case a.now.Before(until):
		cache.Set(hash, expiring{answer, until})
	}
	return answer, nil
}

// expiring is an answer that rests on a response which http.send has cached, and ends with it.
type expiring struct {
	answer any
	until  time.Time
}

// key is a question as bytes. Each text and list is written after its length,
// so two questions never give the same bytes.
type key []byte

func (k *key) number(n int) { *k = binary.AppendVarint(*k, int64(n)) }

func (k *key) text(texts ...string) {
	written := *k
	for _, text := range texts {
		written = append(binary.AppendVarint(written, int64(len(text))), text...)
	}
	*k = written
}

func (k *key) list(texts []string) {
	k.number(len(texts))
	k.text(texts...)
}

func (k *key) name(n schema.Name) { k.text(n.Catalog, n.Schema, n.Object) }

func (k *key) resource(r Resource) {
	k.number(int(r.Kind))
	k.name(r.Name)
	k.list(r.Columns)
	k.object(r.Properties)
	k.text(r.Procedure)
	k.value(r.TableFunction)
}

func (k *key) read(r Read, columns []schema.Column) {
	k.name(r.Table)
	k.number(len(r.Views))
	for _, view := range r.Views {
		k.name(view)
	}
	for _, column := range columns {
		k.text(column.Name, column.Type)
	}
	if len(r.inherited) > 0 {
		k.text("", fmt.Sprintf("%#v", r.inherited))
	}
}

func (k *key) object(fields map[string]any) {
	k.number(len(fields))
	names := make([]string, 0, 32) // on the stack, for the claims of most tokens
	for name := range fields {
		names = append(names, name)
	}
	slices.Sort(names)
	for _, name := range names {
		k.text(name)
		k.value(fields[name])
	}
}

// value writes a JSON value after a mark of its type.
func (k *key) value(v any) {
	switch v := v.(type) {
	case string:
		k.text("s", v)
	case bool:
		k.text("b", strconv.FormatBool(v))
	case json.Number:
		k.text("n", string(v))
	case float64:
		k.text("f")
		*k = binary.BigEndian.AppendUint64(*k, math.Float64bits(v))
	case []any:
		k.text("a")
		k.number(len(v))
		for _, item := range v {
			k.value(item)
		}
	case map[string]any:
		k.text("o")
		k.object(v)
	default:
		k.text("?", fmt.Sprintf("%#v", v))
	}
}
