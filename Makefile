export CGO_ENABLED := 0

MODULE  := github.com/tierlab/tierlab
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -s -w -X $(MODULE)/internal/version.Version=$(VERSION) -X main.version=$(VERSION)
# Labs need root. Everything is built as the calling user.
SUDO    := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: build demo test lint tools bench clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...

demo: build
	$(SUDO) bin/tierlab run labs/demo.study.yml
