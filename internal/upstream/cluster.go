package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/schema"
)

// Two clusters may define one name differently, so a statement is decided on the
// definitions of one, and runs on that one or not at all.
//
// Invariant: no link to a statement leaves this package, and no look-up starts,
// before checkCluster has seen by the query's id where it was registered.

// Cluster is one of those behind a Trino Gateway. The zero value stands for the
// only Trino or, behind a Trino Gateway, for whichever it picks.
type Cluster struct {
	Name    string // in Trino Gateway
	Address string // from which Trino Gateway reaches it; not for callers
}

// clusters is what a Client has learned of what is at trino.url.
type clusters struct {
	mu               sync.Mutex
	probed, isRouted bool

	// Behind a Trino Gateway.
	cookies      map[string]routingCookie // the latest, by a cluster's address
	coordinators map[string]string        // a cluster's address, by the id of its coordinator
	backends     backendList

	// Without one.
	coordinator string
	former      []string      // the latest that it has replaced
	lastSeen    time.Time     // of coordinator
	changes     atomic.Uint64 // of coordinator, each of which ends what a Catalog knows
}

// maxCoordinators bounds those that are remembered. Each restart of a cluster makes a new one.
const maxCoordinators = 1000

// IsRouted reports whether trino.url is a Trino Gateway.
func (c *Client) IsRouted(ctx context.Context) (bool, error) {
	known := &c.clusters
	known.mu.Lock()
	probed, routed := known.probed, known.isRouted
	known.mu.Unlock()
	if probed {
		return routed, nil
	}
	budget.Pause(ctx)
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	routed, err := c.probe(ctx)
	if errors.Is(err, errNoAnswerAtPath) { // as from a proxy that passes on only /v1
		if _, err = c.Info(ctx); err == nil {
			if routed, err = c.probe(ctx); errors.Is(err, errNoAnswerAtPath) {
				err = nil
			}
		}
	}
	if err != nil {
		return false, err
	}
	known.mu.Lock()
	defer known.mu.Unlock()
	known.probed, known.isRouted = true, routed
	return routed, nil
}

var errNoAnswerAtPath = errors.New("no answer at " + livenessPath)

// probe reports whether a Trino Gateway answers at its own path.
func (c *Client) probe(ctx context.Context) (routed bool, err error) {
	resp, err := c.exchange(ctx, http.MethodGet, livenessPath, http.Header{"X-Trino-Source": {OwnSource}}, nil)
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxComplaint))
	switch {
	case err != nil:
		return false, unavailable(ctx, err)
	case resp.StatusCode == http.StatusTooManyRequests:
		return false, statusFailure(resp.StatusCode, string(body))
	case resp.StatusCode >= http.StatusInternalServerError:
		return false, errNoAnswerAtPath
	}
	return resp.StatusCode == http.StatusOK && string(body) == "ok", nil
}

// headerOf returns the headers of a statement, with those that lead it to its cluster.
func (c *Client) headerOf(s Session) http.Header {
	header := s.header()
	if cookie, found := c.clusters.cookie(s.Cluster.Address); found {
		header.Set("Cookie", cookie)
	}
	return header
}

// coordinatorID matches the end of a query's id, which a coordinator draws when it starts.
var coordinatorID = regexp.MustCompile(`^[a-km-np-z2-9]{5}$`)

// checkCluster returns why a query that has just been registered must not start, or nil. Trino forgets one that never does.
func (c *Client) checkCluster(ctx context.Context, wanted Cluster, queryID string) error {
	known, coordinator := &c.clusters, queryID[strings.LastIndex(queryID, "_")+1:]
	if wanted == (Cluster{}) {
		return c.checkOnlyCoordinator(ctx, coordinator)
	}
	known.mu.Lock()
	address, found := known.coordinators[coordinator]
	known.mu.Unlock()
	if !found || address != wanted.Address {
		var err error
		if address, err = c.addressOfQuery(ctx, queryID); err != nil {
			return err
		}
		known.mu.Lock()
		if known.coordinators == nil || len(known.coordinators) >= maxCoordinators {
			known.coordinators = map[string]string{}
		}
		known.coordinators[coordinator] = address
		known.mu.Unlock()
	}
	if address != wanted.Address {
		return elsewhere(fmt.Errorf("query %s went to %s, not to %s", queryID, address, wanted.Address))
	}
	return nil
}

// checkStatement is checkCluster for a caller's statement, which may not go to just any cluster.
func (c *Client) checkStatement(ctx context.Context, wanted Cluster, queryID string) error {
	if err := c.checkCluster(ctx, wanted, queryID); err != nil || wanted != (Cluster{}) {
		return err
	}
	routed, err := c.IsRouted(ctx)
	if routed {
		return elsewhere(errors.New("trino.url has become a Trino Gateway"))
	}
	return err
}

func elsewhere(cause error) error {
	return failure.New(failure.GenericInternal, "Trino Gateway sent the statement to another cluster than it was decided for, so it has not run; submit it again").
		Because(errors.Join(ErrUnavailable, cause))
}

// checkOnlyCoordinator tells a restart of Trino from a router in front of several.
func (c *Client) checkOnlyCoordinator(ctx context.Context, coordinator string) error {
	if !c.clusters.noteCoordinator(coordinator) {
		return nil
	}
	if routed, err := c.IsRouted(ctx); routed || err != nil {
		return err
	}
	return failure.New(failure.GenericInternal, "The gateway's address for Trino leads to several clusters, and it cannot choose among them; tell its operator").
		Because(errors.Join(ErrUnavailable, errors.New("trino.url must be one coordinator, or a Trino Gateway that answers "+livenessPath)))
}

// noteCoordinator reports whether one that had been replaced is back while its successor still answers.
func (k *clusters) noteCoordinator(coordinator string) (alternates bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case coordinator == k.coordinator:
	case k.isRouted || !coordinatorID.MatchString(coordinator):
		return false
	case slices.Contains(k.former, coordinator) && time.Since(k.lastSeen) < time.Minute:
		return true
	default:
		if k.coordinator != "" {
			k.probed = false // a Trino Gateway may have taken its place
			k.former = append(k.former[max(0, len(k.former)-maxCoordinators):], k.coordinator)
			k.changes.Add(1)
		}
		k.coordinator = coordinator
	}
	k.lastSeen = time.Now()
	return false
}

// startedBy stands in a transaction's id before the id of the query that started it.
const startedBy = "@"

// RoutedTransaction returns the id by which a transaction's statements find its cluster, which Trino Gateway does not remember.
func RoutedTransaction(id, queryID string) string { return id + startedBy + queryID }

// Cluster returns the one that the catalog's facts are of.
func (c *Catalog) Cluster() Cluster { return c.cluster }

// On returns the catalog of a cluster. It has facts of its own, and shares with c
// the room for them, the limits on look-ups, and Forget.
func (c *Catalog) On(cluster Cluster) *Catalog {
	on := *c
	on.cluster = cluster
	return &on
}

// IsRouted is the Client's. A FixedCatalog is not.
func (c *Catalog) IsRouted(ctx context.Context) (bool, error) {
	if c.client == nil {
		return false, nil
	}
	return c.client.IsRouted(ctx)
}

// Version is the Client's.
func (c *Catalog) Version() string { return c.client.Version() }

// IsFixed reports whether there is no Trino behind the catalog.
func (c *Catalog) IsFixed() bool { return c.client == nil }

// Route is the Client's.
func (c *Catalog) Route(ctx context.Context, s Session) (_ Cluster, groups []string, _ error) {
	return c.client.Route(ctx, s)
}

// OfQuery returns the catalog of the cluster that has a query.
func (c *Catalog) OfQuery(ctx context.Context, queryID string) (*Catalog, error) {
	if routed, err := c.IsRouted(ctx); !routed {
		return c, err
	}
	address, err := c.client.addressOfQuery(ctx, queryID)
	if err != nil {
		return nil, err
	}
	cluster, _, err := c.client.clusterAt(ctx, address)
	return c.On(cluster), err
}

// ExistsElsewhere is Exists on the other clusters that can be reached.
func (c *Catalog) ExistsElsewhere(ctx context.Context, name schema.Name) (bool, error) {
	if c.cluster == (Cluster{}) {
		return false, nil
	}
	all, err := c.client.Clusters(ctx)
	for _, other := range all {
		if other == c.cluster {
			continue
		}
		if exists, err := c.On(other).Exists(ctx, name); exists || err != nil {
			return exists, err
		}
	}
	return false, err
}
