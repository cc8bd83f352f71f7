#!/usr/bin/env bash
# Builds dist/freshet_VERSION_ARCH.deb, for this machine or, given `arm64`, for that.
set -euo pipefail
cd "$(dirname "$0")/../.."
umask 022

native=$(dpkg --print-architecture)
architecture=${1:-$native}
builds=$(cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')
build=(build --release --locked --package freshet)

if [[ $architecture == "$native" ]]; then
    cargo "${build[@]}"
    binary=$builds/release/freshet
    run=("$binary")
elif [[ $architecture == arm64 ]]; then
    target=aarch64-unknown-linux-gnu
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export PKG_CONFIG_ALLOW_CROSS=1 PKG_CONFIG_PATH_aarch64_unknown_linux_gnu=/usr/lib/aarch64-linux-gnu/pkgconfig
    if [[ -d $(rustc --print target-libdir --target $target) ]]; then
        cargo "${build[@]}" --target $target
    else
        # Where rustup cannot download, Debian's Rust compiles the standard library from source.
        RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "${build[@]}" --target $target -Zbuild-std
    fi
    binary=$builds/$target/release/freshet
    run=(qemu-aarch64 "$binary")
else
    echo "usage: $0 [arm64]" >&2
    exit 2
fi

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
from=deploy/debian
share=$root/usr/share

install -D "$binary" "$root/usr/bin/freshet"
install -D -m 644 -t "$root/etc/freshet" $from/freshet.yaml $from/environment
install -D -m 644 -t "$root/lib/systemd/system" $from/freshet.service
install -D -m 644 $from/freshet.rules "$root/lib/udev/rules.d/60-freshet.rules"
install -D -m 644 -t "$share/doc/freshet" README.md CONTRIBUTING.md
deploy/notices.sh >"$share/doc/freshet/THIRD-PARTY-NOTICES"
install -D -m 644 -t "$share/doc/freshet/docs" docs/*
install -D -m 644 -t "$share/doc/freshet/examples" deploy/examples/*
install -d "$root/etc/freshet/plugins" "$share"/{man/man1,bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d}
"${run[@]}" manual "$share/man/man1"
gzip -9n "$share"/man/man1/*
"${run[@]}" completions bash >"$share/bash-completion/completions/freshet"
"${run[@]}" completions zsh >"$share/zsh/vendor-completions/_freshet"
"${run[@]}" completions fish >"$share/fish/vendor_completions.d/freshet.fish"

version=$("${run[@]}" --version | cut -d' ' -f2)
glibc=$(readelf --version-info "$binary" | grep -v WEAK | grep -o 'Name: GLIBC_[0-9.]*' | cut -d_ -f2 | sort -V | tail -1)
size=$(du -sk "$root" | cut -f1)
install -D -t "$root/DEBIAN" $from/postinst $from/prerm
install -m 644 -t "$root/DEBIAN" $from/conffiles
sed "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/; s/@GLIBC@/$glibc/; s/@SIZE@/$size/" \
    $from/control >"$root/DEBIAN/control"
mkdir -p dist
dpkg-deb --root-owner-group --build "$root" dist
