# Builds and the tests' tools live outside the checkout, so that every clone shares them.
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/freshet
export CARGO_TARGET_DIR ?= $(CACHE)/target
VENV := $(CACHE)/venv
NODE := $(CACHE)/node
export FRESHET_PYTHON := $(VENV)/bin/python
RELEASED := dedce43
# The one test that needs the first release's binary.
BESIDE_RELEASE := upgrade::an_old_site
# The tests that read field samples are ignored unless FRESHET_SAMPLES names their folder.
WITH_SAMPLES := $(if $(FRESHET_SAMPLES),--include-ignored --skip $(BESIDE_RELEASE))
PLUGINS := --manifest-path plugins/Cargo.toml
FUZZ := --manifest-path tests/fuzz/Cargo.toml
PYTHON_SOURCES := tests/peers tests/bench plugins/sdk-python plugins/templates/python
SCRIPT := gateway/console/src/assets/live.js
MYPY := $(VENV)/bin/mypy --strict --cache-dir=$(CACHE)/mypy

.PHONY: help demo install deb deb-arm64 test lint soak simulate compatibility fuzz plugins bench bench-modem build-tools test-tools

help: ## List these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile

demo: build-tools ## Run a simulated storm through the gateway and its console
	cargo run --locked -- demo

install: build-tools ## Build an optimised freshet into Cargo's bin folder
	cargo install --locked --path gateway/freshet

deb: build-tools ## Build a Debian package into dist/
	deploy/debian/build.sh

deb-arm64: build-tools ## The same for arm64, on an x86-64 machine
	scripts/setup.sh arm64
	deploy/debian/build.sh arm64

test: test-tools ## Run every test
	plugins/build.sh --check
	cargo test --locked --workspace $(PLUGINS)
	cargo test --locked --workspace -- $(WITH_SAMPLES)

lint: test-tools ## Check formatting, lints and types, with warnings denied
	cargo fmt --all --check
	cargo fmt --all --check $(PLUGINS)
	cargo fmt --check $(FUZZ)
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(PLUGINS) -- --deny warnings
	cargo clippy --locked --all-targets $(FUZZ) -- --deny warnings
	RUSTDOCFLAGS=--deny=warnings cargo doc --locked --workspace --no-deps --document-private-items
	RUSTDOCFLAGS=--deny=warnings cargo doc --locked --workspace --no-deps $(PLUGINS)
	$(VENV)/bin/ruff check --no-cache $(PYTHON_SOURCES)
	$(VENV)/bin/ruff format --no-cache --check $(PYTHON_SOURCES)
	rm -rf $(CACHE)/bindings
	$(VENV)/bin/componentize-py --quiet --wit-path wit --world planning-transform-plugin bindings $(CACHE)/bindings
	MYPYPATH=$(CACHE)/bindings $(MYPY) --follow-imports=silent $(PYTHON_SOURCES)
	$(NODE)/node_modules/.bin/eslint --config $(NODE)/eslint.config.mjs --max-warnings 0 $(SCRIPT)
	$(NODE)/node_modules/.bin/tsc --noEmit --strict --allowJs --checkJs --target es2022 --module es2022 --moduleDetection force $(SCRIPT)
	shellcheck .ci/run plugins/build.sh scripts/*.sh deploy/notices.sh deploy/debian/build.sh deploy/debian/postinst deploy/debian/prerm

soak: export PROPTEST_RNG_SEED := $(or $(PROPTEST_RNG_SEED),$(shell date +%s))
soak: test-tools simulate ## Run the fault tests at length, and the property tests on a fresh seed
	@echo "PROPTEST_RNG_SEED=$$PROPTEST_RNG_SEED repeats this run."
	cargo test --locked --workspace --lib $(PLUGINS)
	cargo test --locked --workspace --lib
	FRESHET_SOAK=1 cargo test --locked --workspace --test end_to_end -- faults:: twenty_sites

simulate: build-tools ## Hold 10,000 simulated storms against their true weather, or so many SEEDS
	FRESHET_SOAK=$(or $(SEEDS),1) cargo test --locked --profile soak --package freshet-connectors --test simulation -- --nocapture

compatibility: test-tools ## Run the first release beside this one, as a site and as a hub
	rm -rf $(CACHE)/released && mkdir -p $(CACHE)/released
	git archive $(RELEASED) | tar --extract --directory $(CACHE)/released
	cargo build --locked --manifest-path $(CACHE)/released/Cargo.toml --package freshet --target-dir $(CACHE)/released-target
	FRESHET_RELEASED=$(CACHE)/released-target/debug/freshet cargo test --locked --workspace --test end_to_end -- --ignored $(BESIDE_RELEASE)

fuzz: build-tools ## Fuzz each parser, for SECONDS_EACH (180)
	scripts/fuzz.sh $(CACHE) $(or $(SECONDS_EACH),180)

plugins: build-tools ## Rebuild the standard plugins
	scripts/setup.sh wasm
	plugins/build.sh

bench: test-tools ## Run the same job on Freshet and on Node-RED, and Freshet's other benchmarks
	scripts/setup.sh bench $(CACHE)/node-red
	cargo build --release --locked --package freshet
	$(FRESHET_PYTHON) -B tests/bench/main.py $(CARGO_TARGET_DIR)/release/freshet $(CACHE)/node-red $(ONLY)

bench-modem: test-tools ## Print the modem's curves
	cargo bench --locked --package freshet-modem --bench curves -- $(ONLY)

build-tools:
	@scripts/setup.sh build

test-tools: build-tools
	@scripts/setup.sh wasm
	@scripts/setup.sh test $(VENV) $(NODE)
