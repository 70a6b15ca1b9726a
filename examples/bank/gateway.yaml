# yaml-language-server: $schema=../../schemas/gateway.schema.json
listen: 127.0.0.1:8443
trino: {url: "http://127.0.0.1:8080"}
auth:
  issuers:
    - {issuer: "https://idp.example/realms/bank", audience: gateway}
policy:
  files: [governance.yaml]
  # Run `gateway keys create` once, to make this table and its key.
  key_table: iceberg.security.keys
