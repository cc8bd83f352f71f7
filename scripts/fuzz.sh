#!/usr/bin/env bash
# fuzz.sh CACHE SECONDS [TARGET...]: runs cargo-fuzz's targets, each for so long, from our own seeds and any samples.
set -euo pipefail
cd "$(dirname "$0")/.."
cache=$1 seconds=$2
PATH=$cache/cargo-fuzz/bin:$PATH
command -v cargo-fuzz >/dev/null || cargo install --locked --root "$cache/cargo-fuzz" cargo-fuzz
# Coverage needs unstable flags. The parsers have no unsafe code, so no sanitizer is used.
export RUSTC_BOOTSTRAP=1
options=(--fuzz-dir tests/fuzz --sanitizer none --debug-assertions)

mkdir -p "$cache/fuzz/audio"
if command -v sox >/dev/null; then
    for bits in 8 16 24; do sox -n -r 16000 -b $bits "$cache/fuzz/audio/tone-$bits.wav" synth 0.08 sine 2133; done
fi

targets=("${@:3}")
((${#targets[@]})) || mapfile -t targets < <(cargo fuzz list --fuzz-dir tests/fuzz)
for target in "${targets[@]}"; do
    mkdir -p "$cache/fuzz/$target"
    cargo fuzz run "${options[@]}" "$target" "$cache/fuzz/$target" tests/fuzz/seeds ${FRESHET_SAMPLES:+"$FRESHET_SAMPLES"} -- \
        -max_total_time="$seconds" -max_len=4096 -timeout=5 -rss_limit_mb=512 -print_final_stats=1 -verbosity=0 \
        -artifact_prefix="$cache/fuzz/$target-"
done
