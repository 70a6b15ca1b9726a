# Build the image from deploy/Dockerfile, and push it to your registry.
image: sluice:latest

# More than one needs config.store.url and config.links.key_file.
replicas: 1

# gateway.yaml. The chart sets listen, data_dir and policy.files.
config:
  public_url: https://sluice.example
  tls: {cert_file: /etc/sluice/secrets/tls.crt, key_file: /etc/sluice/secrets/tls.key}
  trino: {url: "http://trino:8080"}
  auth:
    issuers: [{issuer: "https://idp.example/realms/main", audience: gateway}]

# governance.yaml. A change reaches the gateways without a restart.
governance: |
  version: 1
  roles:
    admin: {level: 5, unrestricted: true}

# Secrets whose keys appear as files in /etc/sluice/secrets.
secrets: [sluice-tls]

# For ${NAME} in the configuration.
env: []

# Each replica keeps its audit journal on a volume of its own.
storage:
  size: 20Gi
  className: ""

resources:
  requests: {cpu: 500m, memory: 256Mi}
  limits: {memory: 1280Mi} # a quarter above the gateway's setting memory
