.DEFAULT_GOAL := build

COMMANDS := $(patsubst %/main.go,./%,$(wildcard cmd/*/main.go))
LINTER := bin/tools/golangci-lint
PKG ?= ./...
FUZZTIME ?= 10s
# Property tests repeat from run to run. RAPID_SEED=0 draws new cases.
export RAPID_SEED ?= 1

include $(wildcard tools/*/*.mk)

.PHONY: build test lint fmt interop kills alerts demo bench fuzz clean help

build: ## Build bin/isthmus and bin/isthmus-lab
	CGO_ENABLED=0 go build -o bin/ $(COMMANDS)

test: ## Run the tests; PKG=./rpki/... narrows this, lint, bench and fuzz
	CGO_ENABLED=0 go test $(PKG)

lint: $(LINTER) ## Check style, formatting and the import rule
	$(LINTER) run $(PKG)

fmt: $(LINTER) ## Format the code
	$(LINTER) fmt $(PKG)

# The vectors, the captures and routing through the gate are tested beside their code; here none may skip.
# A cached pass is sound, since a test that skipped has read ISTHMUS_NO_SKIP, which Go's cache notices.
# The cache cannot see the programs that internal/interop starts, hence -count=1.
interop: build $(addprefix bin/peers/,$(PEERS)) ## Test against BIRD, FRR, OpenBGPD, StayRTR and the reference SCION programs (needs root)
	CGO_ENABLED=0 ISTHMUS_NO_SKIP=1 go test ./oa/... ./rpki/... ./bgp/... ./internal/gateway/...
	CGO_ENABLED=0 ISTHMUS_NO_SKIP=1 go test -tags interop -count=1 ./internal/interop/...

kills: build ## Kill a gateway 200 times under churn (needs root)
	CGO_ENABLED=0 ISTHMUS_NO_SKIP=1 go test -tags interop -count=1 -v -timeout 1h -run TestKillKeeps ./internal/interop -kills 200

alerts: ## Write the alert rules from the conditions in internal/health
	CGO_ENABLED=0 go test ./internal/health -run TestTheRulesAreThoseOfTheConditions -update

demo: build bin/peers/router ## Run a small network on loopback
	bin/isthmus-lab demo

bench: ## Run "make speed" and the Go benchmarks; SCION's cold start needs "make peers" first
	go test -tags interop -run '^$$' -bench . -benchmem $(PKG)

# Go fuzzes one target at a time. By default it spends up to a minute shrinking each new input, and tries no other.
fuzz: ## Run each fuzz target for FUZZTIME
	@set -e; packages=$$(go list $(PKG)); for package in $$packages; do \
		listed=$$(go test -list '^Fuzz' $$package); \
		for target in $$(echo "$$listed" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x $$package; \
		done; \
	done

clean: ## Remove what was built
	rm -rf bin dist

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "%-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

$(LINTER): tools/lint/go.mod tools/lint/go.sum
	go build -C tools/lint -o $(CURDIR)/$(@D)/ tool
	@touch $@
