package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sluice/internal/audit/loki"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/policy"
)

const (
	checkTimeout = 20 * time.Second
	// expiryNotice is how long before its end a certificate gets a warning.
	expiryNotice = 14 * 24 * time.Hour
)

type doctorCommand struct {
	configFlag
	Token    string   `placeholder:"JWT" help:"A person's token, which the gateway must accept and Trino must refuse; - reads it from standard input."`
	Also     []string `placeholder:"URL" help:"Further addresses of the same Trino, such as its HTTP port, that must refuse strangers too."`
	Isolated bool     `help:"The network lets only the gateway reach Trino, so only warn if Trino asks for no credentials."`
	Strict   bool     `help:"Fail on a warning too."`
}

type verdict string

const (
	passed verdict = "ok"
	warned verdict = "warn"
	faulty verdict = "FAIL"
)

// finding is the result of one check. It has a remedy unless the check passed.
type finding struct {
	verdict      verdict
	what, remedy string
}

func fine(format string, args ...any) finding {
	return finding{verdict: passed, what: fmt.Sprintf(format, args...)}
}

// doctor prints each finding as it is made, since a check may wait for a time-out.
type doctor struct {
	cfg    *config.Config
	counts map[verdict]int
	keys   []string // those that the policy uses, once it has loaded
}

func (d *doctor) check(ctx context.Context, subject string, look func(context.Context) finding) (ok bool) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	found := look(ctx)
	d.counts[found.verdict]++
	row(fmt.Sprintf("%-4s  %s", found.verdict, subject), found.what)
	if found.remedy != "" {
		row("", "To mend: "+found.remedy)
	}
	return found.verdict != faulty
}

func (c *doctorCommand) Run(ctx context.Context, cfg *config.Config) error {
	token, err := orInput(c.Token, identity.MaxTokenBytes)
	if err != nil {
		return err
	}
	if token = strings.TrimPrefix(strings.TrimSpace(token), "Bearer "); token == "" && c.Token != "" {
		return errors.New("--token is empty")
	}
	for _, address := range c.Also {
		if u, err := url.Parse(address); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil {
			return errors.New("--also takes a URL such as http://trino.example:8080, without a user or password")
		}
	}

	d := &doctor{cfg: cfg, counts: map[verdict]int{}}
	d.check(ctx, "TLS", d.certificate)
	d.issuers(ctx)
	if token != "" {
		d.check(ctx, "Token", func(ctx context.Context) finding { return d.token(ctx, token) })
	}
	d.check(ctx, "Policy", d.policy)
	d.check(ctx, "Loki", d.loki)
	if d.check(ctx, "Trino", d.trinoVersion) {
		if d.check(ctx, "Sign-in", d.trinoSignIn) {
			d.clusters(ctx)
			for _, name := range d.keys {
				d.check(ctx, "Key", func(ctx context.Context) finding { return d.key(ctx, name) })
			}
		}
		for _, address := range append([]string{cfg.Trino.URL}, c.Also...) {
			d.check(ctx, "Bypass", func(ctx context.Context) finding { return d.bypass(ctx, address, token, c.Isolated) })
		}
	}

	summary := count(d.counts[faulty], "failure") + ", " + count(d.counts[warned], "warning") + "."
	fmt.Println()
	if d.counts[faulty] > 0 || c.Strict && d.counts[warned] > 0 {
		return errors.New(summary)
	}
	fmt.Println(summary)
	return nil
}

func (d *doctor) certificate(context.Context) finding {
	switch settings := d.cfg.TLS; {
	case settings.ACME != nil:
		return fine("by ACME from %s, which was not asked", settings.ACME.Directory)
	case !settings.Enabled() && len(d.cfg.BehindProxy) > 0:
		return fine("ended by the proxy at %s", d.cfg.PublicURL)
	case !settings.Enabled():
		return finding{warned, "there is none, and Trino's own clients send no credentials without it", "set tls.cert_file and tls.key_file, or tls.acme (docs/tls.md)"}
	}
	const renew = "replace tls.cert_file and tls.key_file; a running gateway reloads them"
	pair, err := tls.LoadX509KeyPair(d.cfg.TLS.CertFile, d.cfg.TLS.KeyFile)
	if err != nil {
		return finding{faulty, err.Error(), renew}
	}
	// A proxy shows clients its own certificate.
	if u, err := url.Parse(d.cfg.PublicURL); err == nil && u.Host != "" && len(d.cfg.BehindProxy) == 0 {
		if err := pair.Leaf.VerifyHostname(u.Hostname()); err != nil {
			return finding{faulty, err.Error(), "correct public_url, or " + renew}
		}
	}
	switch end := pair.Leaf.NotAfter; {
	case time.Now().After(end):
		return finding{faulty, "the certificate expired on " + end.Format(time.DateOnly), renew}
	case time.Until(end) < expiryNotice:
		return finding{warned, "the certificate expires on " + end.Format(time.DateOnly), renew}
	default:
		return fine("the certificate lasts until %s", end.Format(time.DateOnly))
	}
}

func (d *doctor) issuers(ctx context.Context) {
	if len(d.cfg.Auth.Issuers) == 0 {
		d.check(ctx, "Issuer", func(context.Context) finding {
			return finding{warned, "there is none, so no token is accepted", "add your identity provider to auth.issuers"}
		})
	}
	for _, issuer := range d.cfg.Auth.Issuers {
		d.check(ctx, "Issuer", func(ctx context.Context) finding {
			keys, err := identity.CountKeys(ctx, issuer)
			switch {
			case err != nil && issuer.JWKSFile != "":
				return finding{faulty, issuer.Issuer + ": " + err.Error(), "save the document at the issuer's jwks_uri as jwks_file"}
			case err != nil:
				return finding{faulty, issuer.Issuer + ": " + err.Error(), remedyFor(err, "the issuer's ca_file",
					"make issuer exactly the iss of its tokens; if the gateway reaches it at another address, set jwks_url")}
			case keys == 0:
				return finding{faulty, issuer.Issuer + " publishes no key that the gateway can use", "have it sign with RSA of 2048 bits or more, EC or Ed25519"}
			}
			return fine("%s has %s", issuer.Issuer, count(keys, "signing key"))
		})
	}
}

func (d *doctor) token(ctx context.Context, token string) finding {
	verifier, err := identity.NewVerifier(d.cfg.Auth)
	if err != nil {
		return finding{faulty, err.Error(), "correct the failure under Issuer first"}
	}
	caller, err := verifier.Verify(ctx, token)
	if err != nil {
		return finding{faulty, err.Error(), "use a fresh access token whose iss and aud are in auth.issuers; Keycloak needs an Audience mapper"}
	}
	if warning := caller.GroupsWarning(); warning != "" {
		return finding{warned, caller.Name + ": " + warning, "have the issuer put groups into the token, or name their claim in claims.groups"}
	}
	if len(caller.Groups) == 0 && caller.Type != identity.Service {
		return finding{warned, caller.Name + " is in no group, and so has no role", "add them to a group at the issuer"}
	}
	return fine("%s (%s), in %s", caller.Name, caller.Type, count(len(caller.Groups), "group"))
}

func (d *doctor) policy(ctx context.Context) finding {
	const remedy = "correct the lines named; gateway policy check also compares the rules with Trino's tables"
	engine, warnings, err := inspectPolicy(ctx, d.cfg, policy.Options{}, false)
	if err := cmp.Or(err, policy.HeldBack(d.cfg.Policy, d.cfg.DataDir)); err != nil {
		return finding{faulty, err.Error(), remedy}
	}
	snapshot := engine.Snapshot()
	d.keys = snapshot.Uses().Keys
	if err := append(warnings, snapshot.Warnings()...).Err(); err != nil {
		return finding{warned, err.Error(), remedy}
	}
	return fine("%s, revision %s", snapshot.Name(), snapshot.Revision())
}

func (d *doctor) loki(ctx context.Context) finding {
	if d.cfg.Audit.Loki == nil {
		return fine("not configured; events stay in %s", d.cfg.JournalDir())
	}
	err := loki.Probe(ctx, *d.cfg.Audit.Loki)
	switch status := ship.StatusOf(err); {
	case err == nil:
		return fine("it took a test line")
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return finding{faulty, err.Error(), "correct audit.loki's tenant, and its user and password or token"}
	case status == http.StatusBadRequest || status == http.StatusTooManyRequests:
		return finding{faulty, err.Error(), "raise the limit of Loki's that it names, or correct audit.loki.labels"}
	}
	return finding{faulty, err.Error(), remedyFor(err, "audit.loki.ca_file",
		"start Loki, or make audit.loki.url its base URL or one that ends in /push; meanwhile events wait in the journal")}
}

// remedyFor knows the one remedy that all servers share.
func remedyFor(err error, caKey, otherwise string) string {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "name the authority of its certificate in " + caKey + ", and call it by a name that the certificate has"
	}
	return otherwise
}
