.PHONY: limits

limits: ## Go past each limit, under a cap on memory and time; LIMITS=rpki narrows it (needs prlimit)
	CGO_ENABLED=0 ISTHMUS_NO_SKIP=1 go test -tags interop -count=1 -v -timeout 1h ./internal/interop/limits -under='$(LIMITS)'
