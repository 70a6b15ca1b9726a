# From the repository's root: docker build -f deploy/Dockerfile -t sluice .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=""
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=${VERSION}" -o /out/gateway ./cmd/gateway \
    && mkdir /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/gateway /gateway
COPY --from=build --chown=65532:65532 /out/data /var/lib/sluice
USER 65532:65532
ENV SLUICE_CONFIG=/etc/sluice/gateway.yaml
EXPOSE 8443
ENTRYPOINT ["/gateway"]
CMD ["serve"]
