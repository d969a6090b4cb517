# build, install, dist, demo and test need only Go. The other targets put their tools in .tools.
TOOLS := $(CURDIR)/.tools
TESTFLAGS ?=
# Everything but the race detector builds as a release does, so each package is compiled once.
STATIC := CGO_ENABLED=0 GOFLAGS="$$GOFLAGS -trimpath"
SEED ?= 1
FUZZTIME ?= 30s

PREFIX ?= /usr/local
DIST ?= dist
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)

.PHONY: build install dist demo test test-all test-external test-frameworks chaos bench fuzz lint

build:
	$(STATIC) go build -o bin/sayso ./cmd/bot

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/sayso "$(DESTDIR)$(PREFIX)/bin/sayso"

dist:
	@set -e; mkdir -p "$(DIST)"; rm -f "$(DIST)"/sayso_*.tar.gz; for platform in $(PLATFORMS); do \
		name=sayso_$(VERSION)_$${platform%/*}_$${platform#*/}; echo "$$name"; \
		$(STATIC) GOOS=$${platform%/*} GOARCH=$${platform#*/} \
			go build -ldflags '-s -X main.version=$(VERSION)' -o "$(DIST)/$$name/sayso" ./cmd/bot; \
		cp -R README.md manifest.yaml docs examples "$(DIST)/$$name"; \
		tar -C "$(DIST)" -czf "$(DIST)/$$name.tar.gz" "$$name"; rm -r "$(DIST)/$$name"; done
	cd "$(DIST)" && shasum -a 256 sayso_*.tar.gz > SHA256SUMS

demo: build
	@bin/sayso demo

test:
	@if command -v redis-server >/dev/null; then echo "Testing on real Redis: $$(redis-server --version)"; \
	else echo "Testing on the embedded store, as redis-server is not on PATH"; fi
	$(if $(findstring -race,$(TESTFLAGS)),,$(STATIC)) go test -parallel 4 $(TESTFLAGS) ./...

test-all: test test-external

# What needs Python, Node or Chromium.
test-external: $(TOOLS)/python/ready $(TOOLS)/node/ready
	$(STATIC) go test -count=1 -tags external -run '^TestExternal' -p 1 ./cmd/bot ./internal/e2e ./internal/trial

# Tenuo's adapters, under the frameworks themselves. They are large, so CI leaves them out.
test-frameworks: $(TOOLS)/frameworks/ready
	$(STATIC) go test -count=1 -tags external -run '^TestFrameworks' -v ./internal/e2e

chaos:
	$(STATIC) go test -count=1 -timeout 40m -v -run '^TestChaos' ./internal/trial -requests 10000 -kills 100 -mutant -seed $(SEED)

bench:
	$(STATIC) go test -count=1 -timeout 20m -tags bench -v -run '^TestSpeed' ./internal/trial

# Go fuzzes one target at a time.
fuzz:
	@set -e; grep -rEo '^func Fuzz\w+' --include '*_test.go' internal pkg | while IFS=: read -r file name; do \
		go test -run '^$$' -fuzz "^$${name#func }$$" -fuzztime $(FUZZTIME) "./$${file%/*}"; done

lint: $(TOOLS)/golangci-lint $(TOOLS)/python/ready $(TOOLS)/node/ready
	$(STATIC) go vet -tags external,bench ./...
	$(STATIC) $(TOOLS)/golangci-lint run
	$(TOOLS)/python/bin/ruff check --no-cache .
	cd clients/python && $(TOOLS)/python/bin/mypy --cache-dir $(TOOLS)/mypy
	$(TOOLS)/node/node_modules/.bin/tsc --noEmit --strict --allowJs --checkJs --target es2022 --module es2022 --moduleResolution bundler internal/demo/page/*.js

# Optimising the linter would take longer than it saves.
$(TOOLS)/golangci-lint:
	$(STATIC) GOBIN=$(TOOLS) go install -gcflags='all=-N -l -dwarf=false' -ldflags=-s github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

$(TOOLS)/python/ready: Makefile
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --upgrade ruff mypy schemathesis --editable 'clients/python[tenuo]'
	touch $@

$(TOOLS)/frameworks/ready:
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable clients/python 'tenuo[langchain,langgraph,crewai,autogen,openai]' google-adk
	touch $@

$(TOOLS)/node/ready: Makefile
	mkdir -p $(@D)
	npm install --silent --no-audit --no-fund --prefix $(@D) typescript@5 @slack/types slack-blocks-to-jsx react@18 react-dom@18 \
		@modelcontextprotocol/sdk@1 @modelcontextprotocol/server-filesystem
	touch $@
