# shellcheck shell=bash
# Compiling for every released platform from one Linux machine. Zig is the C compiler and the linker.

targets=(x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-unknown-linux-musl aarch64-unknown-linux-musl
    aarch64-apple-darwin x86_64-apple-darwin)
oldest_glibc=2.17
cross_tools=$PWD/target/cross/bin

# build_release TARGET makes target/TARGET/release/pgstrata.
build_release() {
    # Apple's SDK may be used only on a Mac, so the linker is given lists of what its frameworks export.
    local frameworks="-L framework=scripts/macos"
    [ -x "$cross_tools/pip" ] || python3 -m venv target/cross
    "$cross_tools/pip" install --quiet --disable-pip-version-check cargo-zigbuild==0.24.1 ziglang==0.16.0
    rustup --quiet target add "$1"
    PATH=$cross_tools:$PATH CARGO_ZIGBUILD_CACHE_DIR=$PWD/target/cross/cache \
        CARGO_TARGET_AARCH64_APPLE_DARWIN_RUSTFLAGS=$frameworks CARGO_TARGET_X86_64_APPLE_DARWIN_RUSTFLAGS=$frameworks \
        cargo-zigbuild zigbuild --release --locked --package pgstrata --target "${1/%-gnu/-gnu.$oldest_glibc}"
}

# Type-checks and lints the program for each platform but this machine's. Nothing is linked, so the dependencies' C,
# which would take most of the time, is given to a compiler that does nothing.
check_other_targets() {
    local target others=()
    for target in "${targets[@]}"; do
        [ "$target" = "$(rustc --print host-tuple)" ] || others+=("$target")
    done
    rustup --quiet target add "${others[@]}"
    TARGET_CC=true TARGET_AR=true \
        cargo clippy --locked --package pgstrata "${others[@]/#/--target=}" -- -D warnings
}
