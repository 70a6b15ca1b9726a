# A trial on one machine, with example users and passwords. See docs/operations.md.
name: sluice

services:
  certificate:
    image: alpine/openssl:3.3.2
    entrypoint: [sh, -c]
    command:
      - >-
        test -f /tls/cert.pem || { openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=localhost
        -addext subjectAltName=DNS:localhost -keyout /tls/key.pem -out /tls/cert.pem && chown 65532 /tls/key.pem; }
    volumes: [tls:/tls]

  gateway:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    ports: ["127.0.0.1:8443:8443"]
    volumes:
      - ./gateway.yaml:/etc/sluice/gateway.yaml:ro
      - ../../cmd/gateway/starter/governance.yaml:/etc/sluice/governance.yaml:ro
      - tls:/etc/sluice/tls:ro
      - data:/var/lib/sluice
    networks: [default, trino]
    depends_on:
      certificate: {condition: service_completed_successfully}
    stop_grace_period: 40s

  # No port and a network of its own, so that only the gateway reaches it.
  trino:
    image: trinodb/trino:476
    networks: [trino]

  keycloak:
    image: quay.io/keycloak/keycloak:26.7.3
    command: [start-dev, --import-realm, "--hostname=http://localhost:8180", --hostname-backchannel-dynamic=true]
    ports: ["127.0.0.1:8180:8080"]
    volumes: ["./realm.json:/opt/keycloak/data/import/realm.json:ro"]

  loki:
    image: grafana/loki:3.5.0
    volumes: ["loki:/loki"]

  grafana:
    image: grafana/grafana:12.0.0
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["./datasources.yaml:/etc/grafana/provisioning/datasources/sluice.yaml:ro"]

networks:
  trino: {internal: true}

volumes:
  tls:
  data:
  loki:
