# Whole processes, measured by isthmus-lab. BENCH takes its flags: make speed BENCH='--rows inline,vrps'

.PHONY: speed load

speed: build ## Measure the gateway beside BIRD, GoBGP and bare crypto/ecdsa (needs bird2)
	bin/isthmus-lab bench $(BENCH)

load: build ## Check the gateway under full load, with ten minutes of churn
	bin/isthmus-lab bench --rows load $(BENCH)

# PKG narrows "make bench" to the Go benchmarks of those packages.
ifeq ($(PKG),./...)
bench: speed
endif
