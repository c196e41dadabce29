.PHONY: race

race: ## Run the tests under the race detector (needs a C compiler)
	CGO_ENABLED=1 GORACE=suppressions=$(CURDIR)/tools/race/gobgp.supp go test -race $(PKG)
