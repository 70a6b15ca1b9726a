// Package pending keeps modules in go.mod until their first use.
package pending

import (
	_ "github.com/coreos/go-oidc/v3/oidc"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "github.com/tidwall/btree"
	_ "golang.org/x/oauth2/clientcredentials"
	_ "modernc.org/sqlite"
)
