#!/usr/bin/env bash
# Installs what is missing for a job, or says what to install. The jobs are at the end.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/usr/local/sbin

missing=()
as_root=()
((EUID == 0)) || as_root=(sudo)

# need PACKAGE COMMAND...: the Debian package is wanted unless the command succeeds.
need() {
    "${@:2}" >/dev/null 2>&1 || missing+=("$1")
}

need_rust_target() {
    if [[ ! -d $(rustc --print target-libdir --target "$1") ]] && ! dpkg --status rust-web-src >/dev/null 2>&1 &&
        ! rustup target add "$1" 2>/dev/null; then
        missing+=(rustc-web cargo-web rust-web-src)
    fi
}

npm_install() {
    mkdir -p "$1"
    npm install --prefix "$1" --silent --no-audit --no-fund "${@:2}"
}

# unpack PACKAGE PROGRAM FOLDER: takes one program out of a Debian package. Installing a server
# would start it, on every interface.
unpack() {
    [[ -x $3/$2 ]] && return
    if command -v "$2" >/dev/null; then
        ln -sf "$(command -v "$2")" "$3"
        return
    fi
    local folder
    folder=$(mktemp -d)
    (
        cd "$folder"
        apt-get download -qq "$1" || { "${as_root[@]}" apt-get update -qq && apt-get download -qq "$1"; }
        dpkg -x ./*.deb .
    )
    install "$folder/usr/bin/$2" "$3"
    rm -r "$folder"
}

install_missing() {
    ((${#missing[@]})) || return 0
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
    need_rust_target wasm32-unknown-unknown
    install_missing
    ;;
arm64)
    dpkg --print-foreign-architectures | grep -qx arm64 || "${as_root[@]}" dpkg --add-architecture arm64
    need_rust_target aarch64-unknown-linux-gnu
    for package in gcc-aarch64-linux-gnu libc6-dev-arm64-cross libasound2-dev:arm64 libgcc-s1:arm64 qemu-user; do
        need $package dpkg --status $package
    done
    install_missing
    ;;
bench)
    need npm command -v npm
    need time test -x /usr/bin/time
    install_missing
    [[ -d $2/node_modules/node-red ]] || npm_install "$2" node-red@4
    ;;
test)
    venv=$2
    need mosquitto command -v mosquitto
    need mosquitto-clients command -v mosquitto_sub
    need tinyproxy-bin command -v tinyproxy
    need prometheus command -v promtool
    need openssl command -v openssl
    need protobuf-compiler command -v protoc
    need xxd command -v xxd
    need bsdextrautils command -v hexdump
    need iproute2 command -v ss
    need minimodem command -v minimodem
    need rtl-sdr command -v rtl_tcp
    need sox command -v sox
    need espeak-ng command -v espeak-ng
    need pulseaudio command -v pulseaudio
    need pulseaudio-utils command -v paplay
    need libasound2-plugins grep -rq 'type pulse' /usr/share/alsa/alsa.conf.d
    need libfec0 python3 -c 'import ctypes; ctypes.CDLL("libfec.so.0")'
    need clang command -v clang
    need lld command -v wasm-ld
    need chromium command -v "${CHROMIUM:-chromium}"
    need curl command -v curl
    need faketime command -v faketime
    need strace command -v strace
    need npm command -v npm
    need shellcheck command -v shellcheck
    need python3-venv python3 -c 'import ensurepip'
    install_missing
    if ! cmp -s tests/requirements.txt "$venv/requirements.txt"; then
        python3 -m venv "$venv"
        "$venv/bin/pip" install --quiet --requirement tests/requirements.txt
        cp tests/requirements.txt "$venv/requirements.txt"
    fi
    unpack influxdb influxd "$venv/bin"
    unpack victoria-metrics victoria-metrics "$venv/bin"
    [[ -x $3/node_modules/.bin/tsc ]] || npm_install "$3" eslint@9 @eslint/js@9 globals@16 typescript@5
    cp scripts/eslint.config.mjs "$3"
    ;;
*)
    echo "usage: $0 build | wasm | arm64 | bench NODE_RED | test VENV NODE" >&2
    exit 2
    ;;
esac
