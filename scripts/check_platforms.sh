#!/usr/bin/env bash
# From x86-64 Debian, checks that everything compiles for macOS and Windows, and runs the CPU's tests on an
# emulated AArch64, which takes the NEON path: scripts/check_platforms.sh [macos] [windows] [aarch64]
#
# It needs these packages, whose Rust comes with the standard library's source:
#     rustc-web cargo-web rust-web-src binutils-mingw-w64-x86-64 gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
set -euo pipefail
cd "$(dirname "$0")/.."

export RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=target/platforms
# The binding is checked with no Python for the target at hand.
export PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1

check() {
    /usr/bin/cargo check --locked -Zbuild-std --workspace --all-targets --target "$1" --config 'profile.dev.debug=false' 2>&1 |
        tee "target/$1.log"
    if grep -q '^warning: `isobar' "target/$1.log"; then
        echo "There are warnings for $1" && exit 1
    fi
}

emulate() {
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
    # Emulation is too slow for the statistical tests and the largest systems. A filter in TESTS replaces these.
    /usr/bin/cargo test --locked -Zbuild-std --release --lib --target aarch64-unknown-linux-gnu \
        --config 'profile.release.package."*".opt-level=1' -- \
        ${TESTS:-noise:: simd:: forces:: determinism:: formats:: on_every_instruction_set for_every_scheme_and for_every_model}
}

mkdir -p target
for platform in ${*:-macos windows aarch64}; do
    case $platform in
        macos) check aarch64-apple-darwin ;;
        windows) check x86_64-pc-windows-gnu ;;
        aarch64) emulate ;;
        *) echo "There is no platform $platform; give macos, windows or aarch64" && exit 2 ;;
    esac
    echo "$platform passes"
done
