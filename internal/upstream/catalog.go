package upstream

import (
	"context"
	"errors"
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// maxFacts bounds the cache. A table is one fact.
const maxFacts = 20_000

// Catalog is what the gateway knows of Trino's objects. It is safe for
// concurrent use, and asks Trino once however many callers wait. Its errors
// are those of a Client; that a table is missing is never remembered.
type Catalog struct {
	client *Client // nil in a FixedCatalog
	fixed  map[schema.Name]*schema.Table
	facts  *otter.Cache[fact, any]
	ttl    time.Duration
	lookups
	cluster Cluster // that its facts are of; see On

	// Forgetting a schema moves its epoch on, which changes the keys of its
	// facts. So an answer that was on its way meanwhile is never served either.
	epochs *[256]atomic.Uint64
	seed   maphash.Seed
}

// fact is the key of one answer.
type fact struct {
	kind   string
	about  schema.Name
	detail string
	epoch  uint64
	of     Cluster
}

// aboutRelease is the kind of fact that holds for as long as Trino's release is the same.
const aboutRelease = "release"

// NewCatalog returns a catalog that believes no answer about an object for longer than ttl.
func NewCatalog(client *Client, ttl time.Duration) *Catalog {
	c := &Catalog{client: client, ttl: ttl, epochs: new([256]atomic.Uint64), seed: maphash.MakeSeed(), lookups: newLookups()}
	c.facts = otter.Must(&otter.Options[fact, any]{
		MaximumSize:      maxFacts,
		ExpiryCalculator: otter.ExpiryWritingFunc(func(entry otter.Entry[fact, any]) time.Duration { return c.life(entry.Key) }),
		Logger:           &otter.NoopLogger{},
	})
	return c
}

func (c *Catalog) life(of fact) time.Duration {
	if of.kind == aboutRelease || of.kind == aboutMatch {
		return 24 * time.Hour
	}
	return c.ttl
}

// FixedCatalog returns a catalog that has these tables and no Trino behind it.
// Every listing in it is empty.
func FixedCatalog(tables []*schema.Table) *Catalog {
	c := NewCatalog(nil, time.Hour)
	c.fixed = make(map[schema.Name]*schema.Table, len(tables))
	for _, table := range tables {
		c.fixed[table.Name] = table
	}
	return c
}

func (c *Catalog) epoch(of schema.Name) *atomic.Uint64 {
	return &c.epochs[maphash.Comparable(c.seed, of.Parent())%uint64(len(c.epochs))]
}

func (c *Catalog) fact(kind string, about schema.Name, detail string) fact {
	epoch := c.epoch(about).Load()
	if c.client != nil {
		epoch += c.client.clusters.changes.Load()
	}
	return fact{kind, about, detail, epoch, c.cluster}
}

// Forget drops what is known of a schema or, given the zero name, of all.
func (c *Catalog) Forget(in schema.Name) {
	if in != (schema.Name{}) {
		c.epoch(in).Add(1)
		return
	}
	for i := range c.epochs {
		c.epochs[i].Add(1)
	}
}

// Size returns about how many facts are cached, forgotten ones among them.
func (c *Catalog) Size() int { return c.facts.EstimatedSize() }

// recall returns a fact from the cache, or else from fetch.
func recall[T any](ctx context.Context, c *Catalog, key fact, fetch func(context.Context) (T, error)) (T, error) {
	entry, known := c.facts.GetEntry(key)
	if known && entry.ExpiresAfter() > c.life(key)/4 {
		return entry.Value.(T), nil
	}
	work := sharedWork{
		fetch: func(ctx context.Context) (any, error) { return fetch(ctx) },
		keep: func(value any, err error) {
			if err == nil {
				c.facts.Set(key, value)
			} else if failure.IsMissing(err) {
				c.facts.Invalidate(key)
			}
		},
	}
	if known { // what is in use is renewed in the background, so nobody waits for it again
		c.renew(ctx, key, work)
		return entry.Value.(T), nil
	}
	work.cached = func() (any, bool) { return c.facts.GetIfPresent(key) }
	value, err := c.share(ctx, key, work)
	if err != nil {
		var none T
		return none, err
	}
	return value.(T), nil
}

// invalidate drops a fact, and keeps an answer that is on its way from taking its place.
func (c *Catalog) invalidate(key fact) {
	c.detach(key)
	c.facts.Invalidate(key)
}

// QueryOwner returns the user of a query that Trino has started, as
// [StoredName] spells it, or else ErrUnknownQuery.
func (c *Catalog) QueryOwner(ctx context.Context, queryID string) (string, error) {
	if c.client == nil || !ValidQueryID(queryID) {
		return "", ErrUnknownQuery
	}
	status, err := c.client.Status(ctx, queryID)
	return status.User, err
}

// Defaults are what Trino is configured to give a session that sets none.
type Defaults struct{ Catalog, Schema, Path string }

// Defaults also brings the client's Version up to date.
func (c *Catalog) Defaults(ctx context.Context) (Defaults, error) {
	return recall(ctx, c, fact{kind: "defaults", of: c.cluster}, func(ctx context.Context) (d Defaults, err error) {
		result, err := c.Rows(ctx, Session{}, "SELECT current_catalog, current_schema, current_path, version()")
		for _, row := range result.Texts() {
			d = Defaults{row[0], row[1], row[2]}
			c.client.version.Store(&row[3])
		}
		return d, err
	})
}

// Builtin is the schema of Trino's own functions, and of its plugins'.
var Builtin = schema.Name{Catalog: "system", Schema: "builtin"}

// Functions returns the functions that a schema lists, each with whether all
// of its forms are deterministic.
func (c *Catalog) Functions(ctx context.Context, in schema.Name) (map[string]bool, error) {
	list, err := c.functions(ctx, in)
	return list.deterministic, err
}

// Deterministic returns the built-in functions that always give the same for the same
// arguments. Most statements need them, and listing them takes Trino seconds, so they
// are kept for long: a function that a new plugin brings counts as not deterministic.
func (c *Catalog) Deterministic(ctx context.Context) (map[string]bool, error) {
	key := fact{kind: aboutRelease, of: c.cluster}
	if c.client != nil {
		key.detail = c.client.Version()
	}
	return recall(ctx, c, key, func(ctx context.Context) (map[string]bool, error) { return c.Functions(ctx, Builtin) })
}

// BuiltinFunctions returns the answer to SHOW FUNCTIONS in a session without a
// path, which takes Trino seconds. The caller must not change it.
func (c *Catalog) BuiltinFunctions(ctx context.Context) (*Result, error) {
	list, err := c.functions(ctx, Builtin)
	return list.shown, err
}

type functionList struct {
	shown         *Result
	deterministic map[string]bool
}

func (c *Catalog) functions(ctx context.Context, in schema.Name) (functionList, error) {
	return recall(ctx, c, c.fact("functions", in, ""), func(ctx context.Context) (functionList, error) {
		statement := "SHOW FUNCTIONS FROM " + in.SQL()
		if in == Builtin {
			statement = "SHOW FUNCTIONS" // named, it lists nothing
		}
		result, err := c.Rows(ctx, Session{Path: Builtin.SQL()}, statement)
		functions := map[string]bool{}
		for _, row := range result.Texts() {
			others, seen := functions[row[0]]
			functions[row[0]] = row[4] == "true" && (others || !seen)
		}
		return functionList{result, functions}, err
	})
}

// Connector returns the name of a catalog's connector, such as "hive".
func (c *Catalog) Connector(ctx context.Context, catalog string) (string, error) {
	return recall(ctx, c, c.fact("connector", schema.Name{}, catalog), func(ctx context.Context) (string, error) {
		result, err := c.Rows(ctx, Session{}, "SELECT connector_name FROM system.metadata.catalogs WHERE catalog_name = "+schema.QuoteText(catalog))
		return result.text(), err
	})
}

// SessionDefault returns what a session property is unless a session sets it, or "" if there is no such property.
func (c *Catalog) SessionDefault(ctx context.Context, property string) (string, error) {
	return recall(ctx, c, c.fact("session", schema.Name{}, property), func(ctx context.Context) (string, error) {
		result, err := c.Rows(ctx, Session{}, "SHOW SESSION LIKE "+schema.QuoteText(property))
		for _, row := range result.Texts() {
			if row[0] == property {
				return row[1], err
			}
		}
		return "", err
	})
}

// Accepts reports whether Trino has a session property and lets it be set. It tries
// the property on a query, since SHOW SESSION takes Trino seconds where it has many catalogs.
func (c *Catalog) Accepts(ctx context.Context, property, value string) (bool, error) {
	return recall(ctx, c, c.fact("accepts", schema.Name{}, property+"="+value), func(ctx context.Context) (bool, error) {
		result, err := c.Rows(ctx, Session{Properties: map[string]string{property: value}}, "SELECT 1")
		if e, ok := errors.AsType[*failure.Error](err); ok && e.Code.Type == failure.UserError {
			return false, nil
		}
		return len(result.Texts()) > 0, err
	})
}
