# The reference SCION programs, built from the version that tools/peers/go.mod names.
# control and daemon need cgo.

PEERS := router control daemon dispatcher gateway scion scion-pki

.PHONY: peers
peers: $(addprefix bin/peers/,$(PEERS)) ## Build the reference SCION programs into bin/peers

# The demo must not need a C compiler.
bin/peers/%: export CGO_ENABLED = 1
bin/peers/router: export CGO_ENABLED = 0

$(addprefix bin/peers/,$(PEERS)): bin/peers/%: tools/peers/go.mod tools/peers/go.sum
	go build -C tools/peers -o $(CURDIR)/$@ github.com/scionproto/scion/$*/cmd/$*
	@touch $@
