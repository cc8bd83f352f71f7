#!/usr/bin/env bash
# Builds the plugins into built/, or with --check says whether built/ is older than its sources.
set -euo pipefail
cd "$(dirname "$0")"
export LC_ALL=C

standard=(alert-legacy alert2-concentration alert2-self-report decodes goes-ascii goes-binary
    layout northstar sutron alarm rain rating scale validate)
probes=(probe-decoder probe-transform)
target=wasm32-unknown-unknown

# Contents and not dates, which a checkout does not keep.
fingerprints() {
    find ../wit . -name target -prune -o -type f \
        \( -name '*.wit' -o -name '*.rs' -o -name 'Cargo.*' -o -name '*.wasm' \) -print |
        sort | xargs sha256sum
}

if [[ ${1:-} == --check ]]; then
    if ! changed=$(diff built/SHA256SUMS <(fingerprints)); then
        echo "These have changed since the plugins were built. Run 'make plugins'." >&2
        awk '/^[<>]/ { print "  " $3 }' <<<"$changed" | sort -u >&2
        exit 1
    fi
    echo "The built plugins match their sources."
    exit
fi

# Paths end up in panic messages, and those of the machine that builds have no place there.
export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS=
for registry in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/; do
    CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS+=" --remap-path-prefix=$registry=crates/"
done

build=(build --release --locked --target "$target")
for plugin in "${standard[@]}" "${probes[@]}"; do build+=(--package "$plugin"); done

if [[ -d $(rustc --print target-libdir --target "$target") ]]; then
    cargo "${build[@]}"
elif [[ -x /usr/bin/cargo && -d $(/usr/bin/rustc --print sysroot)/lib/rustlib/src/rust/library ]]; then
    # Where rustup cannot download, Debian's Rust compiles the standard library from source.
    RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 \
        CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER="$(rustc --print target-libdir)/../bin/rust-lld" \
        /usr/bin/cargo "${build[@]}" -Zbuild-std=std,panic_abort
else
    echo "No WebAssembly target. Run 'rustup target add $target'," >&2
    echo "or on Debian 'apt-get install rustc-web cargo-web rust-web-src'." >&2
    exit 1
fi

modules=$(cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/$target/release
package() { cargo run --quiet --locked --package packager -- "$modules/${1//-/_}.wasm" "$2/$1.wasm"; }
mkdir -p built/testing
for plugin in "${standard[@]}"; do package "$plugin" built; done
for plugin in "${probes[@]}"; do package "$plugin" built/testing; done
fingerprints >built/SHA256SUMS
