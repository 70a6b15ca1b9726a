package upstream

import (
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"sluice/internal/config"
	"sluice/internal/failure"
)

// login is the gateway's own password or token. A client certificate is the transport's.
type login struct {
	user   string // set for a password
	secret config.Secret
	file   string
}

func loginOf(cfg config.Trino) login {
	if cfg.Password != "" || cfg.PasswordFile != "" {
		return login{cfg.User, cfg.Password, cfg.PasswordFile}
	}
	return login{"", cfg.Token, cfg.TokenFile}
}

// sign reads the file each time, since a token in it may last only minutes.
func (l login) sign(req *http.Request) error {
	if l == (login{}) {
		return nil
	}
	credentials, err := l.authorization()
	if err != nil {
		return failure.New(failure.GenericInternal, "The gateway cannot read its credentials for Trino").Because(errors.Join(ErrNotAdmitted, err))
	}
	req.Header = req.Header.Clone() // the caller's must not keep the secret
	req.Header.Set("Authorization", credentials)
	return nil
}

func (l login) authorization() (string, error) {
	secret, err := l.secret.Read(l.file)
	if err != nil || l.user == "" {
		return "Bearer " + secret, err
	}
	// Trino reads these bytes as Latin-1, where net/http would send UTF-8.
	pair, err := charmap.ISO8859_1.NewEncoder().Bytes([]byte(l.user + ":" + secret))
	if err != nil {
		return "", errors.New("Trino takes only Latin-1 characters in a user and password")
	}
	return "Basic " + base64.StdEncoding.EncodeToString(pair), nil
}

// TryDirect returns nil if the Trino at url takes a statement from someone who has
// none of the gateway's credentials: only token, or with an empty one nothing.
// The statement is withdrawn before it starts.
func TryDirect(ctx context.Context, gateway config.Trino, url, token string) error {
	c, err := NewClient(config.Trino{URL: url, Token: config.Secret(token), ClientTLS: config.ClientTLS{CAFile: gateway.CAFile}})
	if err != nil {
		return err
	}
	header := http.Header{"X-Trino-Source": {OwnSource}}
	// A token names its own user. Another name would be refused as
	// impersonation, even by a Trino that accepts the token.
	if token == "" {
		header.Set(userHeader, gateway.User)
	}
	page, err := c.page(ctx, http.MethodPost, "/v1/statement", header, strings.NewReader("SELECT 1"), nil)
	if err != nil {
		return err
	}
	defer page.Release()
	if page.Next != "" {
		_ = c.Cancel(ctx, page.Next) // else Trino forgets it by itself
	}
	return nil
}
