#!/usr/bin/env bash
# Installs what is missing for `build`, `wasm` or `test VENV`, or says what to install.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/usr/local/sbin

missing=()

# need PACKAGE COMMAND...: the Debian package is wanted unless the command succeeds.
need() {
    "${@:2}" >/dev/null 2>&1 || missing+=("$1")
}

install_missing() {
    ((${#missing[@]})) || return 0
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    if ! command -v apt-get >/dev/null || ! command -v "${as_root[0]:-apt-get}" >/dev/null; then
        echo "Install these and run the command again (the names are Debian's): ${missing[*]}" >&2
        exit 1
    fi
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

case ${1:-} in
build)
    if ! command -v cargo >/dev/null; then
        echo "Freshet needs Rust 1.95 or later: https://rustup.rs" >&2
        exit 1
    fi
    need build-essential command -v cc
    need pkg-config command -v pkg-config
    need libasound2-dev pkg-config --exists alsa
    install_missing
    ;;
wasm)
    target=wasm32-unknown-unknown
    if [[ ! -d $(rustc --print target-libdir --target $target) ]] && ! rustup target add $target 2>/dev/null; then
        for package in rustc-web cargo-web rust-web-src; do need $package dpkg --status $package; done
    fi
    install_missing
    ;;
test)
    venv=$2
    need mosquitto command -v mosquitto
    need mosquitto-clients command -v mosquitto_sub
    need openssl command -v openssl
    need protobuf-compiler command -v protoc
    need xxd command -v xxd
    need bsdextrautils command -v hexdump
    need iproute2 command -v ss
    need minimodem command -v minimodem
    need sox command -v sox
    need espeak-ng command -v espeak-ng
    need pulseaudio command -v pulseaudio
    need pulseaudio-utils command -v paplay
    need libasound2-plugins grep -rq 'type pulse' /usr/share/alsa/alsa.conf.d
    need libfec0 python3 -c 'import ctypes; ctypes.CDLL("libfec.so.0")'
    need shellcheck command -v shellcheck
    need python3-venv python3 -c 'import ensurepip'
    install_missing
    if ! cmp -s tests/requirements.txt "$venv/requirements.txt"; then
        python3 -m venv "$venv"
        "$venv/bin/pip" install --quiet --requirement tests/requirements.txt
        cp tests/requirements.txt "$venv/requirements.txt"
    fi
    ;;
*)
    echo "usage: $0 build | wasm | test VENV" >&2
    exit 2
    ;;
esac
