#!/usr/bin/env bash
# Prints the notices of the crates that are built into Freshet and its standard plugins.
set -euo pipefail
cd "$(dirname "$0")/.."
export LC_ALL=C
shopt -s nullglob nocaseglob

# Each crate from a registry, as its name, its version and its licence.
crates() {
    local tree=(tree --locked --edges "normal,no-proc-macro" --prefix none --format '{p}|{l}')
    {
        cargo "${tree[@]}" --package freshet
        cargo "${tree[@]}" --manifest-path plugins/Cargo.toml --workspace --exclude packager
    } | sed -n 's/ (\*)$//; s/^\([^ ]*\) v\([^ |]*\)|/\1 \2 /p' | sort -u
}

listed=$(crates)
echo "Freshet contains the Rust standard library (MIT OR Apache-2.0), SQLite (public domain),"
echo "and these crates. The source of each is at https://crates.io/crates/NAME/VERSION."
echo
echo "$listed"

# Many crates have the same text, which is printed once.
declare -A texts users
hashes=()
without=()
while read -r name version _; do
    files=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$name-$version"/{licen[cs]e,copying,copyright,notice}*)
    ((${#files[@]})) || without+=("$name $version")
    for file in "${files[@]}"; do
        [[ -f $file ]] || continue
        hash=$(sha256sum <"$file")
        [[ -v texts[$hash] ]] || hashes+=("$hash")
        texts[$hash]=$file
        users[$hash]+=", $name $version"
    done
done <<<"$listed"

printf '\nThese come with no file of their licence, so only its name above is known:\n\n'
printf '%s\n' "${without[@]}"
for hash in "${hashes[@]}"; do
    printf '\n========\n%s\n========\n\n' "$(fold --spaces --width 100 <<<"${users[$hash]#, }")"
    cat "${texts[$hash]}"
done
