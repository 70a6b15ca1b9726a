listen: 0.0.0.0:8443
public_url: https://localhost:8443
data_dir: /var/lib/sluice
tls: {cert_file: tls/cert.pem, key_file: tls/key.pem}
trino: {url: "http://trino:8080"}
auth:
  issuers:
    - issuer: http://localhost:8180/realms/main
      discovery_url: http://keycloak:8080/realms/main/.well-known/openid-configuration
      allow_http: true
      audience: gateway
      login: {client_id: gateway}
policy: {files: [governance.yaml]}
audit: {loki: {url: "http://loki:3100"}}
