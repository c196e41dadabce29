# Installation, and the Debian package, which holds what "make install" writes.

PREFIX ?= /usr/local
NFPM := bin/tools/nfpm
DEST = $(DESTDIR)$(PREFIX)
ZSH_COMPLETIONS = $(if $(filter /usr,$(PREFIX)),vendor-completions,site-functions)

.PHONY: install deb

# sudo often has no Go on its PATH. Then what "make build" has left is installed.
install: $(if $(shell command -v go),build) ## Install under PREFIX, by default /usr/local; DESTDIR stages it
	@test -x bin/isthmus || { echo 'Go is not on PATH: run "make build" first.' >&2; exit 1; }
	install -D -t "$(DEST)/bin" bin/isthmus bin/isthmus-lab
	install -D -m 644 deploy/systemd/isthmus.service "$(DEST)/lib/systemd/system/isthmus.service"
	sed -i 's|=/usr/bin/|=$(PREFIX)/bin/|' "$(DEST)/lib/systemd/system/isthmus.service"
	install -D -m 644 deploy/systemd/sysusers.conf "$(DEST)/lib/sysusers.d/isthmus.conf"
	install -D -m 644 deploy/systemd/tunnel.conf "$(DEST)/share/isthmus/tunnel.conf"
	@set -e; umask 022; share="$(DEST)/share"; \
	for file in README.md CHANGELOG.md $$(find docs -type f); do install -D -m 644 $$file "$$share/doc/isthmus/$$file"; done; \
	for file in $$(cd deploy && find . -type f ! -path './debian/*' ! -path './systemd/*' ! -name '*_test.*'); do \
		install -D -m 644 deploy/$$file "$$share/isthmus/$$file"; \
	done; \
	sed -i 's|/usr/share/|$(PREFIX)/share/|' "$$share/isthmus/grafana/provisioning/dashboards/isthmus.yml"; \
	ln -sfn ../../isthmus "$$share/doc/isthmus/deploy"; \
	bin/isthmus man "$$share/man/man1"; \
	gzip -9nf "$$share"/man/man1/isthmus*.1; \
	for pair in bash:bash-completion/completions/isthmus zsh:zsh/$(ZSH_COMPLETIONS)/_isthmus fish:fish/vendor_completions.d/isthmus.fish; do \
		mkdir -p "$$(dirname "$$share/$${pair#*:}")"; \
		bin/isthmus completion $${pair%%:*} >"$$share/$${pair#*:}"; \
	done

deb: $(NFPM) ## Build a Debian package into dist/
	rm -rf dist/root dist/isthmus_*.deb
	$(MAKE) install DESTDIR=dist/root PREFIX=/usr
	VERSION=$$(bin/isthmus version | cut -d ' ' -f 2) ARCH=$$(go env GOARCH) \
		$(NFPM) package --config tools/package/nfpm.yaml --packager deb --target dist/
	rm -rf dist/root

$(NFPM): tools/package/go.mod tools/package/go.sum
	CGO_ENABLED=0 go build -C tools/package -o $(CURDIR)/$(@D)/ tool
	@touch $@

# The package is among the things that are tested.
interop: deb
