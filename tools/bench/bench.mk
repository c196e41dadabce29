# Whole processes, measured by isthmus-lab. BENCH takes its flags: make speed BENCH='--rows inline,vrps'

.PHONY: speed load

speed: build peers ## Measure the gateway beside BIRD, GoBGP, the reference SIG and bare crypto/ecdsa (needs bird2 and root)
	bin/isthmus-lab bench $(BENCH)

load: build peers ## Check the gateway under full load, with ten minutes of churn
	go test -run '^$$' -bench IdleProbing ./scion/tunnel
	bin/isthmus-lab bench --rows load $(BENCH)

# PKG narrows "make bench" to the Go benchmarks of those packages.
ifeq ($(PKG),./...)
bench: speed
endif
