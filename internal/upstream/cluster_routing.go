package upstream

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/internal/budget"
	"sluice/internal/failure"
)

// Trino Gateway sends a request that names a query to that query's cluster, and any
// other to one that it picks. To a request under /oauth2 it adds a signed cookie that
// names the cluster, and leads later requests there. So the gateway has it pick a
// cluster by such a request, and sends the look-ups and the statement with the cookie.

const (
	livenessPath = "/trino-gateway/livez"
	backendsPath = "/api/public/backends"
	routePath    = "/oauth2/sluice" // Trino has nothing there
	cookieName   = "TG.OAUTH2"

	// routeAttempts are for a cluster that has died since Trino Gateway last checked its health.
	routeAttempts = 3
	// picksPerCluster make it unlikely that a random choice never falls on some cluster.
	picksPerCluster = 16
	backendsLife    = 2 * time.Second
)

// ErrNoCookie means that Trino Gateway lacks the settings by which a statement is kept to one cluster.
var ErrNoCookie = errors.New("Trino Gateway gives no routing cookie for /v1/statement: enable its gatewayCookieConfiguration, " +
	"and list that path under routingPaths and deletePaths in its oauth2GatewayCookieConfiguration (docs/clusters.md)")

// Route has Trino Gateway pick the cluster for a statement in a session, or finds that
// of its transaction. It also returns the routing groups that the cluster is in:
// Trino Gateway falls back on its default group, and its rules may ignore the session's.
func (c *Client) Route(ctx context.Context, s Session) (_ Cluster, groups []string, err error) {
	var address string
	if _, queryID, inTransaction := strings.Cut(s.TransactionID, startedBy); inTransaction {
		address, err = c.addressOfQuery(ctx, queryID)
	} else {
		// What routing rules can go by.
		asked := Session{User: s.User, RoutingGroup: s.RoutingGroup, Source: s.Source, ClientInfo: s.ClientInfo, ClientTags: s.ClientTags, Catalog: s.Catalog, Schema: s.Schema}
		for range routeAttempts {
			if address, err = c.pick(ctx, routePath, asked.header()); !errors.Is(err, errClusterDown) {
				break
			}
		}
	}
	if err != nil {
		return Cluster{}, nil, err
	}
	return c.clusterAt(ctx, address)
}

func (c *Client) addressOfQuery(ctx context.Context, queryID string) (string, error) {
	return c.pick(ctx, routePath+"?queryId="+url.QueryEscape(queryID), http.Header{userHeader: {c.user}})
}

var errClusterDown = errors.New("Trino Gateway cannot reach the cluster")

// visit makes a request under /oauth2, and returns the status and the cookies of its reply.
func (c *Client) visit(ctx context.Context, path string, header http.Header) (int, []*http.Cookie, error) {
	budget.Pause(ctx)
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	resp, err := c.exchange(ctx, http.MethodGet, path, header, nil)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, maxComplaint) // so that the connection is used again
	if resp.StatusCode == http.StatusBadGateway {
		return 0, nil, down(errClusterDown)
	}
	return resp.StatusCode, resp.Cookies(), nil
}

// pick returns the address of the cluster to which Trino Gateway sends a request, and keeps its cookie.
func (c *Client) pick(ctx context.Context, path string, header http.Header) (address string, err error) {
	status, cookies, err := c.visit(ctx, path, header)
	if err != nil {
		return "", err
	}
	for _, cookie := range cookies {
		if address = c.clusters.keepCookie(cookie); address != "" {
			return address, nil
		}
	}
	if status >= http.StatusInternalServerError || status == http.StatusTooManyRequests {
		return "", failure.New(failure.GenericInternal, "Trino Gateway has no cluster for the statement; try again later").
			Because(errors.Join(ErrUnavailable, fmt.Errorf("status %d", status)))
	}
	c.clusters.mu.Lock()
	defer c.clusters.mu.Unlock()
	c.clusters.probed = false // a Trino may have taken its place
	return "", failure.New(failure.GenericInternal, "Trino Gateway is not set up to keep a statement on one cluster; tell the gateway's operator").
		Because(errors.Join(ErrUnavailable, ErrNoCookie, fmt.Errorf("status %d", status)))
}

type routingCookie struct {
	header  string
	expires time.Time
}

// keepCookie returns the address in a cookie that routes statements, and "" for any other.
func (k *clusters) keepCookie(cookie *http.Cookie) string {
	var content struct {
		Backend      string
		RoutingPaths []string
	}
	text, err := base64.URLEncoding.DecodeString(cookie.Value)
	const submitPath = "/v1/statement"
	coversSubmits := func(prefix string) bool { return strings.HasPrefix(submitPath, prefix) }
	if cookie.Name != cookieName || err != nil || json.Unmarshal(text, &content) != nil || !slices.ContainsFunc(content.RoutingPaths, coversSubmits) {
		return ""
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.cookies == nil || len(k.cookies) >= maxCoordinators {
		k.cookies = map[string]routingCookie{}
	}
	// With some of its life to spare, since the request has yet to arrive.
	k.cookies[content.Backend] = routingCookie{cookieName + "=" + cookie.Value, time.Now().Add(time.Duration(cookie.MaxAge) * time.Second * 9 / 10)}
	return content.Backend
}

func (k *clusters) cookie(address string) (header string, found bool) {
	if address == "" {
		return "", false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	cookie := k.cookies[address]
	return cookie.header, time.Now().Before(cookie.expires)
}

// backend is a cluster as Trino Gateway lists it. One that is in two routing groups is listed twice.
type backend struct {
	Name, ProxyTo, RoutingGroup string
	Active                      bool
}

type backendList struct {
	mu      sync.Mutex
	fetched time.Time
	all     []backend
}

// backends returns Trino Gateway's list, sorted by name, as it was at most maxAge ago.
func (c *Client) backends(ctx context.Context, maxAge time.Duration) ([]backend, error) {
	list := &c.clusters.backends
	list.mu.Lock()
	all, age := list.all, time.Since(list.fetched)
	list.mu.Unlock()
	if age < maxAge {
		return all, nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	all = nil
	if _, err := c.get(ctx, backendsPath, func(body []byte) error { return json.Unmarshal(body, &all) }); errors.Is(err, ErrUnknownQuery) {
		return nil, unreadable(errors.New(backendsPath + " was not found"))
	} else if err != nil {
		return nil, err
	}
	slices.SortFunc(all, func(a, b backend) int { return strings.Compare(a.Name, b.Name) })
	list.mu.Lock()
	defer list.mu.Unlock()
	list.all, list.fetched = all, time.Now()
	return all, nil
}

// clusterAt returns a cluster and its routing groups. One that has been removed from Trino Gateway has none.
func (c *Client) clusterAt(ctx context.Context, address string) (cluster Cluster, groups []string, err error) {
	cluster.Address = address
	for _, maxAge := range []time.Duration{backendsLife, 0} { // it may be new
		all, err := c.backends(ctx, maxAge)
		for _, b := range slices.Backward(all) {
			if b.ProxyTo == address {
				cluster.Name, groups = b.Name, append(groups, b.RoutingGroup)
			}
		}
		if groups != nil || err != nil {
			return cluster, groups, err
		}
	}
	return cluster, nil, nil
}

// Clusters returns those that answer and that Trino Gateway picks, or has lately picked.
func (c *Client) Clusters(ctx context.Context) (reached []Cluster, err error) {
	all, err := c.backends(ctx, backendsLife)
	if err != nil {
		return nil, err
	}
	for _, b := range all {
		cookie, found := c.clusters.cookie(b.ProxyTo)
		for tries := picksPerCluster * len(all); !found && b.Active && tries > 0; tries-- {
			if _, err := c.pick(ctx, routePath, (&Session{User: c.user, RoutingGroup: b.RoutingGroup}).header()); err != nil && !errors.Is(err, errClusterDown) {
				break // its group has no healthy cluster
			}
			cookie, found = c.clusters.cookie(b.ProxyTo)
		}
		if !found && b.Active {
			if err := c.checkUnhealthy(ctx, b); err != nil {
				return nil, err
			}
		}
		if !found || slices.ContainsFunc(reached, func(other Cluster) bool { return other.Address == b.ProxyTo }) {
			continue
		}
		if _, _, err := c.visit(ctx, routePath, http.Header{"Cookie": {cookie}}); err == nil {
			reached = append(reached, Cluster{b.Name, b.ProxyTo})
		} else if !errors.Is(err, errClusterDown) {
			return nil, err
		}
	}
	return reached, ctx.Err()
}

// checkUnhealthy returns an error unless an active cluster's health is why Trino Gateway never picks it.
func (c *Client) checkUnhealthy(ctx context.Context, b backend) error {
	var state struct{ TrinoStatus string }
	path := backendsPath + "/" + url.PathEscape(b.Name) + "/state"
	if _, err := c.get(ctx, path, func(body []byte) error { return json.Unmarshal(body, &state) }); err != nil {
		return err
	}
	if state.TrinoStatus == "UNHEALTHY" || state.TrinoStatus == "PENDING" {
		return nil
	}
	return failure.New(failure.GenericInternal, "Trino Gateway does not let the gateway reach the cluster %s; tell its operator", b.Name).
		Because(errors.Join(ErrUnavailable, fmt.Errorf("its routing rules must give the user %s the routing group that it asks for (docs/clusters.md)", c.user)))
}

// IsRetired reports whether Trino Gateway says that it gives a cluster no more statements.
func (c *Client) IsRetired(ctx context.Context, cluster Cluster) bool {
	if cluster == (Cluster{}) {
		return false
	}
	all, err := c.backends(ctx, backendsLife)
	return err == nil && !slices.ContainsFunc(all, func(b backend) bool { return b.Active && b.ProxyTo == cluster.Address })
}
