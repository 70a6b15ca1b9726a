# `make help` lists the targets. docs/testing.md says what each one proves.

GOLANGCI_VERSION := 2.12.2
TYPESCRIPT_VERSION := 5.9.3
OPENAPI_TYPESCRIPT_VERSION := 7.13.0
GOVULNCHECK_VERSION := 1.10.0

# The folder that os.UserCacheDir names, where internal/testbed keeps Trino too.
CACHE := $(if $(filter Darwin,$(shell uname)),$(HOME)/Library/Caches,$(or $(XDG_CACHE_HOME),$(HOME)/.cache))/sluice
GOLANGCI_DIR := $(CACHE)/golangci-lint-$(GOLANGCI_VERSION)
GOLANGCI := $(GOLANGCI_DIR)/bin/golangci-lint
TYPESCRIPT_DIR := $(CACHE)/typescript-$(TYPESCRIPT_VERSION)
TSC := $(TYPESCRIPT_DIR)/node_modules/.bin/tsc
OPENAPI_TYPESCRIPT_DIR := $(CACHE)/openapi-typescript-$(OPENAPI_TYPESCRIPT_VERSION)
OPENAPI_TYPESCRIPT := $(OPENAPI_TYPESCRIPT_DIR)/node_modules/.bin/openapi-typescript

# Runs a command with TRINO_URL set, starting a Trino for it unless that is set already.
WITH_TRINO := go run ./internal/testbed/withtrino

# The barriers depend on Trino's planner, so they are tested on a later release too.
LATER_TRINO := 476

SLOW := ^Test(OtherConnectors|RowsRead|ImportedRules.*|TPCH|TPCDS|Replicas|ALockedTrino|AnUpgrade.*|AnOrphanedJournalIsShippedToARealStore|(Transcripts|GeneratedQueries)ThroughPostgres|GeneratedQueriesFindTheLeak.*|RandomGrants.*|CopiesSurviveAKill|TrinosOPAPluginAgrees|SeveralClusters)$$

UNITS := ./cmd/gateway ./internal/... ./policies ./schemas

CLIENTS ?= .
CASES ?= 2000
SEED ?= 1
FUZZTIME ?= 10m
SOAK ?= 10m

DIST ?= dist
VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux_amd64 linux_arm64 darwin_amd64 darwin_arm64
# Only what git tracks: an example that was run has a key in its folder.
SHIPPED = $(shell git ls-files LICENSE README.md CHANGELOG.md CONTRIBUTING.md deploy docs examples 'schemas/*.json')
STATIC = -trimpath -ldflags '-s -w -X main.release=$(VERSION)'

.PHONY: help demo build install dist test test-fast test-units test-conformance test-slow test-barriers test-faults test-soak test-install test-clients test-tpcds test-generated lint vuln fuzz bench

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-15s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: ## Show one query as three people see it, on a real Trino
	@go build -o bin/demo ./cmd/demo
	@bin/demo

build: ## Build bin/gateway
	go build -o bin/gateway ./cmd/gateway

install: ## Install the gateway into Go's bin folder
	CGO_ENABLED=0 go install $(STATIC) ./cmd/gateway

dist: ## Build static binaries for PLATFORMS, with checksums
	rm -rf "$(DIST)"/sluice_*.tar.gz
	set -e; for platform in $(PLATFORMS); do \
		CGO_ENABLED=0 GOOS=$${platform%_*} GOARCH=$${platform#*_} go build $(STATIC) -o "$(DIST)/gateway" ./cmd/gateway; \
		tar -czf "$(DIST)/sluice_$(VERSION)_$$platform.tar.gz" -C "$(DIST)" gateway -C "$(CURDIR)" $(SHIPPED); \
	done
	cd "$(DIST)" && rm gateway && shasum -a 256 sluice_*.tar.gz > SHA256SUMS

test: ## Run the unit and Rego tests with the race detector, and the conformance tests
	$(WITH_TRINO) $(MAKE) --no-print-directory --keep-going test-units test-conformance

test-fast: ## Run the tests that need no Trino, JVM or database server
	go test -short -vet=off $(UNITS)

# `make lint` has run go vet.
test-units:
	go test -race -vet=off -count=1 -timeout=20m $(UNITS)

# RACE=-race gives the gateway the race detector too, which makes each start take seconds.
test-conformance:
	go test $(RACE) -vet=off -count=1 -timeout=60m -skip '$(SLOW)' ./conformance/... ./cmd/demo ./bench

test-slow: ## Run the conformance tests that would take make test past 20 minutes
	$(WITH_TRINO) go test -vet=off -count=1 -timeout=60m -p 1 -run '$(SLOW)' ./conformance ./conformance/opa

test-barriers: ## Test the barriers on LATER_TRINO, with a sample of the search for leaks
	env -u TRINO_URL TRINO_VERSION=$(LATER_TRINO) CASES=50 SEED=2 $(WITH_TRINO) go test -vet=off -count=1 -p 1 \
		-run '^Test(WhatCannotFailDoesNot|GeneratedQueries|Transcripts)$$/^(errors|barriers)$$' ./internal/resolve ./conformance

# Most of these wait for a timeout, so many run at once.
test-faults: ## Break Trino, the issuer, Loki, the disk, clients and gateways, and pass each limit
	SEED=$(SEED) $(WITH_TRINO) go test -tags faults -vet=off -count=1 -timeout=20m -parallel 16 -skip '$(SKIP)' ./conformance/faults

test-soak: ## Show that memory stays flat under mixed load for SOAK
	SOAK=$(SOAK) $(WITH_TRINO) go test -tags faults -vet=off -count=1 -timeout=0 -v -run '^TestSoak$$' ./conformance/faults

test-clients: ## Install real clients and a real Keycloak, and drive them through the gateway
	$(WITH_TRINO) go test -tags clients -vet=off -count=1 -timeout=60m -p 1 -run '$(CLIENTS)' ./conformance/clients/...

test-install: ## Unpack a release, install from a clone, and lint the files in deploy
	$(WITH_TRINO) go test -tags install -count=1 -timeout=40m ./conformance/install

test-tpcds: ## Compare all TPC-DS queries with a pre-masked copy, not a sample
	CORPUS="$(or $(CORPUS),$(CURDIR)/../shared/corpus)" TPCDS=all go test -count=1 -timeout=2h -v -run '^TestTPCDS$$' ./conformance

# So long a run repays Java's optimising compiler, which the testbed turns off.
test-generated: ## Search for leaks with CASES generated queries from SEED
	_JAVA_OPTIONS=-XX:TieredStopAtLevel=4 CASES=$(CASES) SEED=$(SEED) go test -count=1 -timeout=0 -v -run '^TestGeneratedQueries$$' ./conformance

# golangci-lint caches findings with their paths, so checkouts cannot share a cache.
lint: $(GOLANGCI) $(TSC) $(OPENAPI_TYPESCRIPT) ## Run golangci-lint, go vet, the strict Rego check and the console's type check
	GOLANGCI_LINT_CACHE="$(CURDIR)/bin/.lint-cache" "$(GOLANGCI)" run --build-tags clients,install,faults ./...
	go vet -tags clients,install,faults ./...
	go test -vet=off -count=1 ./policies -run TestRegoIsStrict
	"$(OPENAPI_TYPESCRIPT)" docs/openapi.json --output internal/admin/console/openapi.d.ts
	"$(TSC)" --checkJs --noEmit --project internal/admin/console

vuln: ## Look for known vulnerabilities in what the gateway calls; VULNDB names a copy of Go's database
	go run golang.org/x/vuln/cmd/govulncheck@v$(GOVULNCHECK_VERSION) $(if $(VULNDB),-db $(VULNDB)) ./cmd/gateway

fuzz: ## Run each fuzz target for FUZZTIME
	@grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9_]*' . | sort | while IFS=': ' read -r file _ target; do \
		echo "$$target in $$(dirname "$$file")"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 200x "$$(dirname "$$file")" || exit; \
	done

bench: ## Measure speed and memory against their targets
	go run ./bench

# conda-forge's build takes seconds to install; building it takes minutes.
$(GOLANGCI):
	for tool in micromamba mamba conda; do \
		command -v $$tool >/dev/null && $$tool create --yes --quiet --prefix "$(GOLANGCI_DIR)" \
			--override-channels --channel conda-forge golangci-lint=$(GOLANGCI_VERSION) && exit; \
	done; \
	GOBIN="$(GOLANGCI_DIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(GOLANGCI_VERSION)

$(TSC):
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix "$(TYPESCRIPT_DIR)" typescript@$(TYPESCRIPT_VERSION)

# It prints with TypeScript, of which npm would otherwise choose the version.
$(OPENAPI_TYPESCRIPT):
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix "$(OPENAPI_TYPESCRIPT_DIR)" \
		openapi-typescript@$(OPENAPI_TYPESCRIPT_VERSION) typescript@$(TYPESCRIPT_VERSION)
