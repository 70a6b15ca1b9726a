package policy

import (
	"crypto/sha256"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"
	opacache "github.com/open-policy-agent/opa/v1/topdown/cache"
)

// This file keeps the responses that http.send is told to cache. OPA's own cache counts
// those of caching_mode "deserialized" as empty, so that no limit would bound it.

const (
	maxResponseBytes = 32 << 20
	// staleResponseLife is how long one is kept past its expiry, to be revalidated by its ETag.
	staleResponseLife = 5 * time.Minute
)

type response struct {
	value   opacache.InterQueryCacheValue
	expires time.Time
}

// responseCache holds responses under the hash of their whole request.
type responseCache = otter.Cache[[sha256.Size]byte, response]

func newResponseCache() *responseCache {
	return otter.Must(&otter.Options[[sha256.Size]byte, response]{
		MaximumWeight: maxResponseBytes,
		Weigher: func(_ [sha256.Size]byte, r response) uint32 {
			const overhead = 256
			size := r.value.SizeInBytes()
			if size == 0 {
				encoded, _ := json.Marshal(r.value) // as OPA does in its other mode
				size = int64(len(encoded))
			}
			return uint32(min(size+overhead, math.MaxUint32))
		},
		ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[[sha256.Size]byte, response]) time.Duration {
			const longest = 365 * 24 * time.Hour // so that the sum cannot overflow
			return min(max(time.Until(e.Value.expires), 0), longest) + staleResponseLife
		}),
	})
}

// responses is the cache as one Evaluator sees it. It also learns how long an answer that rests on them holds.
type responses struct {
	// cache is nil for an Evaluator of another moment than now, by which OPA would date a response.
	cache *responseCache
	// owner is set if a request's key may lack the header that says whom it is about.
	owner string

	// These are of the question in hand.
	expiries map[[sha256.Size]byte]time.Time // zero for a response that was not cached
	failed   bool
	ignored  []topdown.Error // the built-ins that failed and left their rules undefined
}

func (r *responses) begin() {
	clear(r.expiries)
	r.failed, r.ignored = false, nil
}

func (r *responses) options() []rego.EvalOption {
	if r.expiries == nil {
		r.expiries = map[[sha256.Size]byte]time.Time{}
	}
	return []rego.EvalOption{rego.EvalInterQueryBuiltinCache(r), rego.EvalHTTPRoundTripper(r.watch)}
}

// expiry returns when the answer to the question in hand ends, if any response bounds it.
func (r *responses) expiry() (first time.Time, bounded bool) {
	if r.failed || len(r.ignored) > 0 {
		return time.Time{}, true
	}
	for _, expires := range r.expiries {
		if !bounded || expires.Before(first) {
			first, bounded = expires, true
		}
	}
	return first, bounded
}

func (r *responses) hash(request ast.Value) [sha256.Size]byte {
	var k key
	k.text(r.owner, request.String())
	return sha256.Sum256(k)
}

func (r *responses) Get(request ast.Value) (value opacache.InterQueryCacheValue, found bool) {
	hash := r.hash(request)
	var kept response
	if r.cache != nil {
		kept, found = r.cache.GetIfPresent(hash)
	}
	r.expiries[hash] = kept.expires
	return kept.value, found
}

func (r *responses) InsertWithExpiry(request ast.Value, value opacache.InterQueryCacheValue, expires time.Time) (dropped int) {
	if hash := r.hash(request); r.cache != nil {
		r.cache.Set(hash, response{value, expires})
		r.expiries[hash] = expires
	}
	return 0
}

func (r *responses) Insert(request ast.Value, value opacache.InterQueryCacheValue) (dropped int) {
	return r.InsertWithExpiry(request, value, time.Time{})
}

func (r *responses) Delete(request ast.Value) {
	if r.cache != nil {
		r.cache.Invalidate(r.hash(request))
	}
}

func (*responses) UpdateConfig(*opacache.Config) {}

func (*responses) Clone(value opacache.InterQueryCacheValue) (opacache.InterQueryCacheValue, error) {
	return value.Clone()
}

// watch notes a request that fails. The Rego may make an answer of that, which must not outlast the fault.
func (r *responses) watch(transport *http.Transport) http.RoundTripper {
	if transport == nil {
		return watchedTransport{http.DefaultTransport, r}
	}
	return watchedTransport{transport, r}
}

type watchedTransport struct {
	transport http.RoundTripper
	responses *responses
}

func (w watchedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := w.transport.RoundTrip(request)
	if err != nil || reply.StatusCode >= http.StatusInternalServerError || reply.StatusCode == http.StatusTooManyRequests {
		w.responses.failed = true
	}
	if err == nil {
		reply.Body = watchedBody{http.MaxBytesReader(nil, reply.Body, maxResponseBytes), w.responses}
	}
	return reply, err
}

type watchedBody struct {
	io.ReadCloser
	responses *responses
}

func (b watchedBody) Read(into []byte) (int, error) {
	n, err := b.ReadCloser.Read(into)
	b.responses.failed = b.responses.failed || err != nil && err != io.EOF
	return n, err
}
