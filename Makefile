export CGO_ENABLED := 0

MODULE  := github.com/tierlab/tierlab
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -s -w -X $(MODULE)/internal/support/version.Version=$(VERSION) -X main.version=$(VERSION)
LINT    := .tools/golangci-lint-v2.15.0
# Labs need root. Everything is built as the calling user.
SUDO    := $(if $(filter 0,$(shell id -u)),,sudo)

PREFIX    ?= /usr/local
DIST      ?= dist
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
DISTFLAGS ?= -trimpath

.PHONY: build image install uninstall dist demo dashboards clean
.PHONY: quick race test test-hosts soak published lint tools bench

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...
	@# Status 3 says that there is no C compiler, which TRP does not need.
	$(if $(filter Linux,$(shell uname -s)),scripts/build-preload bin || [ $$? = 3 ])

demo: build
	$(SUDO) bin/tierlab run labs/demo.study.yml --clock virtual

# The image that exported labs run. It needs no registry.
image: build
	bin/tierlab image | $(SUDO) docker import - tierlab-router

# Under sudo, Go is seldom on the PATH, and the programs that make build left are installed.
install: $(if $(shell command -v go),build)
	scripts/install bin '$(PREFIX)' '$(DESTDIR)'

uninstall:
	cd '$(DESTDIR)$(PREFIX)/' && rm -rf bin/tierlab bin/routerd bin/edged lib/tierlab \
		lib/systemd/system/tierlab-agent.service lib/systemd/system/tierlab-coordinator.service \
		share/tierlab share/doc/tierlab share/bash-completion/completions/tierlab \
		share/zsh/*/_tierlab share/fish/vendor_completions.d/tierlab.fish

dist: $(PLATFORMS:%=dist-%)
	cd '$(DIST)' && sha256sum -- *.tar.gz $(if $(filter linux-%,$(PLATFORMS)),*.deb) >SHA256SUMS

dist-%: build
	GOOS=$(firstword $(subst -, ,$*)) GOARCH=$(lastword $(subst -, ,$*)) \
		go build $(DISTFLAGS) -ldflags '$(LDFLAGS)' -o '$(DIST)/$*/' ./cmd/...
	$(if $(filter linux-%,$*),scripts/build-preload '$(DIST)/$*' $(lastword $(subst -, ,$*)))
	scripts/dist '$(DIST)/$*' $(subst -, ,$*) '$(VERSION)' '$(DIST)'

tools:
	scripts/install-tools
	scripts/install-containerlab

# The property tests keep one seed, so that a failure is the change's own; soak draws new ones.
SEEDED := RAPID_SEED=1 RAPID_CHECKS=500

# All but the tests of the built programs.
PACKAGES = $$(go list ./... | grep -v '^$(MODULE)/test')

# The packages' own tests, side by side. Go's cache skips those that a change cannot have touched.
quick:
	RAPID_SEED=1 RAPID_CHECKS=50 go test -short -vet=off $(TESTFLAGS) $(PACKAGES)

# The packages that have goroutines, and then real labs whose tierlab is built with the detector.
# That needs a C compiler.
RACY_PACKAGES := ./agent/... ./coordinator/... ./internal/api ./internal/bus ./internal/cli/...
RACY_LABS     := TestSeparateCoordinatorAndAgent TestLabsSideBySide \
	TestCoordinatorsPassOnRequestsAndReplaceTheirLeader \
	TestADelayLineOutlivesItsAgent TestDaemonsUnderOtherSettings TestReplayOnProcessesAcrossHosts TestPageCutsALink \
	TestALabThatIsUpOnTheVirtualClock TestDaemonsReplayOnTheVirtualClock
race:
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 RAPID_SEED=1 go test -race -short -vet=off $(TESTFLAGS) $(RACY_PACKAGES)
	TIERLAB_TEST_RACE=1 go test -count 1 -parallel 4 $(TESTFLAGS) ./test -run "^($$(echo $(RACY_LABS) | tr ' ' '|'))$$"

# Other kernels and other daemons.
# HOSTS=pattern picks some of the guests in test/hosts, and ONLY=pattern some of their tests.
test-hosts:
	scripts/install-tools hosts $(if $(filter smoke,$(HOSTS)),,cross)
	$(if $(SUDO),sudo env "PATH=$$PATH") TIERLAB_TEST_HOSTS=1 TIERLAB_TEST_ONLY='$(ONLY)' \
		go test -count 1 -timeout 3h -v ./test/hosts -run 'TestHosts/($(HOSTS))'

# The tests of real labs measure time, so no other package runs beside them. Those that run side by side mostly wait.
test: tools
	$(SEEDED) go test -count 1 $(TESTFLAGS) $(PACKAGES)
	$(SEEDED) go test -p 1 -count 1 -parallel 4 -timeout 22m $(TESTFLAGS) ./test/...
	@$(if $(SUDO),echo 'Skipped the tests of real labs: they need root. Run: sudo env "PATH=$$PATH" make test')
	@$(if $(TIERLAB_TEST_DATA),,echo 'Skipped the tests of published topologies: docs/development.md says where to put them.')

# The long forms of the tests: many random networks, every failure of the real maps, a cluster under faults,
# and fuzzing.
soak:
	scripts/install-tools cross
	go test -count 1 -timeout 1h ./routerd/internal/mmt -run TestPromise -rapid.checks 20000
	go test -count 1 -timeout 1h ./routerd/internal/trp -run TestPromise -rapid.checks 20000
	TIERLAB_TEST_SOAK=1 go test -count 1 -timeout 1h -v ./routerd/internal/trp \
		-run 'TestEverySingleFailure|TestNoticesMend'
	TIERLAB_TEST_SOAK=1 go test -count 1 -timeout 3h -v ./test
	go test ./routerd/internal/tra -run '^$$' -fuzz FuzzDecode -fuzztime 30s
	go test ./routerd/internal/wire -run '^$$' -fuzz FuzzFrame -fuzztime 30s
	go test ./routerd/internal/trp -run '^$$' -fuzz FuzzRouter -fuzztime 60s
	go test -count 1 -timeout 1h ./routerd/internal/cloud -run TestPromise -rapid.checks 10000
	go test ./routerd/internal/wire -run '^$$' -fuzz FuzzCloud -fuzztime 30s
	go test ./routerd/internal/cloud -run '^$$' -fuzz FuzzRouter -fuzztime 60s
	go test ./internal/analysis/trpmodel -run '^$$' -fuzz FuzzParseNested -fuzztime 15s
	go test ./routerd/internal/trp -run '^$$' -fuzz FuzzSwitch -fuzztime 60s
	go test ./routerd/internal/mpls -run '^$$' -fuzz FuzzLabels -fuzztime 30s
	go test ./routerd/internal/wire -run '^$$' -fuzz FuzzMesh -fuzztime 30s
	go test ./routerd/internal/mmt -run '^$$' -fuzz FuzzRouter -fuzztime 60s
	go test ./edged/internal/record -run '^$$' -fuzz FuzzRecords -fuzztime 30s
	go test ./edged/internal/packet -run '^$$' -fuzz FuzzPacket -fuzztime 30s
	go test ./edged/internal/lease -run '^$$' -fuzz FuzzLease -fuzztime 30s
	go test ./edged/internal/edge -run '^$$' -fuzz FuzzEdge -fuzztime 60s
	go test ./agent/internal/linkmodel -run '^$$' -fuzz FuzzPort -fuzztime 30s
	go test ./internal/analysis/cost -run '^$$' -fuzz FuzzParameters -fuzztime 30s

# The experiment of the TRP papers, in both timer profiles. It takes about 50 minutes.
published: build tools
	$(SUDO) scripts/repeat-published

lint: $(LINT)
	go vet ./...
	$(LINT) run ./...

$(LINT):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lastword $(subst -, ,$@))
	mv .tools/golangci-lint $@

bench: tools
	go test -p 1 -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x -timeout 2h ./...

dashboards:
	go run ./dashboards dashboards/json

clean:
	rm -rf bin dist .tools
