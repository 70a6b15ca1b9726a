# Sluice's configuration; docs/configuration.md has every key. Relative paths
# start at this file's folder, and ${NAME} is an environment variable.

# Where clients connect. Any address but a loopback one needs tls or behind_proxy.
listen: 127.0.0.1:8443

# Most clients send a token only over HTTPS.
#tls: {cert_file: cert.pem, key_file: key.pem}

# The audit journal, the store and generated keys. Keep it on a disk that lasts.
data_dir: data

# Trino must accept nobody but the gateway; docs/trino.md shows how.
trino:
  url: TRINO_URL
  #password_file: trino.password

auth:
  issuers:
    # Its keys are found by OpenID Connect discovery.
    - issuer: ISSUER_URL
      audience: AUDIENCE
      # For browser login and the console.
      #login: {client_id: gateway, client_secret_file: login.secret}

policy:
  files: [governance.yaml]
  # Where the mask pseudonym keeps its secret keys; `gateway keys create` makes the table.
  #key_table: lake.sluice.keys

# A copy of each audit event for Loki.
#audit: {loki: {url: "http://127.0.0.1:3100"}}

# A second endpoint, for tools that speak only PostgreSQL.
#postgres: {listen: "127.0.0.1:5433"}
