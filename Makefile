# Builds and the tests' Python live outside the checkout, so that every clone shares them.
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/freshet
export CARGO_TARGET_DIR ?= $(CACHE)/target
VENV := $(CACHE)/venv
export FRESHET_PYTHON := $(VENV)/bin/python
PLUGINS := --manifest-path plugins/Cargo.toml
PYTHON_SOURCES := tests/peers

.PHONY: help demo install test lint plugins bench-modem build-tools test-tools

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

demo: build-tools ## Run a simulated storm through the gateway
	cargo run --locked -- demo

install: build-tools ## Build an optimised freshet into Cargo's bin folder
	cargo install --locked --path gateway/freshet

test: test-tools ## Run every test
	plugins/build.sh --check
	cargo test --locked --workspace $(PLUGINS)
	cargo test --locked --workspace

lint: test-tools ## Check formatting and lints, with warnings denied
	cargo fmt --all --check
	cargo fmt --all --check $(PLUGINS)
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(PLUGINS) -- --deny warnings
	$(VENV)/bin/ruff check --no-cache $(PYTHON_SOURCES)
	$(VENV)/bin/ruff format --no-cache --check $(PYTHON_SOURCES)
	$(VENV)/bin/mypy --strict --cache-dir=$(CACHE)/mypy $(PYTHON_SOURCES)
	shellcheck .ci/run plugins/build.sh scripts/*.sh

plugins: build-tools ## Rebuild the standard plugins
	scripts/setup.sh wasm
	plugins/build.sh

bench-modem: test-tools ## Print the modem's curves
	cargo bench --locked --package freshet-modem --bench curves

build-tools:
	@scripts/setup.sh build

test-tools: build-tools
	@scripts/setup.sh test $(VENV)
