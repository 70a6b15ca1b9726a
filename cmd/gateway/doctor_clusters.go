package main

import (
	"context"
	"errors"
	"strings"

	"sluice/internal/upstream"
)

// clusters checks a Trino Gateway, and says nothing of a plain Trino.
func (d *doctor) clusters(ctx context.Context) {
	trino, err := upstream.NewClient(d.cfg.Trino)
	if err != nil {
		return // it has been reported
	}
	if routed, _ := trino.IsRouted(ctx); routed {
		d.check(ctx, "Clusters", func(ctx context.Context) finding { return checkClusters(ctx, trino) })
	}
}

func checkClusters(ctx context.Context, trino *upstream.Client) finding {
	var clusters []upstream.Cluster
	_, _, err := trino.Route(ctx, upstream.Session{})
	if err == nil {
		clusters, err = trino.Clusters(ctx)
	}
	if errors.Is(err, upstream.ErrNoCookie) {
		return finding{faulty, "Trino Gateway cannot keep a statement on one cluster, so none runs", "give it the cookie settings of docs/clusters.md"}
	} else if err != nil {
		return finding{faulty, causeOf(err), "give Trino Gateway's default routing group a healthy cluster, and let the gateway reach the paths that docs/clusters.md lists"}
	}
	var names []string
	for _, cluster := range clusters {
		result, err := trino.Rows(ctx, upstream.Session{User: "sluice-doctor", Cluster: cluster}, "SELECT version()")
		if err == nil {
			_, err = trino.References(ctx, result.QueryID)
		}
		if err != nil {
			return finding{faulty, cluster.Name + ": " + causeOf(err), "set every cluster up as docs/trino.md says"}
		}
		for _, row := range result.Texts() {
			names = append(names, cluster.Name+" (release "+row[0]+")")
		}
	}
	return fine("Trino Gateway leads to %s", strings.Join(names, ", "))
}
