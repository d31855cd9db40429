#!/bin/sh
# Tests for another processor or C library. It installs packages, so tools/matrix.sh runs it in a root of
# Debian sid, whose own Rust has the standard library for both. Usage: tools/cross.sh aarch64|musl
set -eu
export PATH=/usr/sbin:/usr/bin CARGO_TARGET_DIR=/target/cross DEBIAN_FRONTEND=noninteractive

install_packages() {
    apt-get update -qq
    apt-get install -qq -y --no-install-recommends rustc cargo "$@"
    tools/deps.sh build test
}

test_on_musl() {
    install_packages rust-src musl-tools
    # Debian has no standard library for musl, so cargo builds one, and links it to the system's musl.
    export RUSTC_BOOTSTRAP=1 CC_x86_64_unknown_linux_musl=musl-gcc CARGO_TARGET_X86_64_UNKNOWN_LINUX_MUSL_LINKER=musl-gcc
    export CARGO_TARGET_X86_64_UNKNOWN_LINUX_MUSL_RUSTFLAGS='-C target-feature=-crt-static -C link-self-contained=no -L /target/musl'
    # gcc's unwinder needs one function that only glibc has. Without it, a test that fails aborts.
    mkdir -p /target/musl
    echo 'void abort(void); void _dl_find_object(void) { abort(); }' | musl-gcc -c -fpic -x c -o /target/musl/lookup.o -
    echo "GROUP($(gcc -print-file-name=libgcc_eh.a) /target/musl/lookup.o)" >/target/musl/libgcc_s.so
    # The root is offline, so our crates and those of the standard library go in one folder.
    rm -rf /target/musl/vendor
    cargo vendor --locked --quiet --versioned-dirs /target/musl/vendor
    for crate in "$(rustc --print sysroot)"/lib/rustlib/src/rust/library/vendor/*; do
        [ -e "/target/musl/vendor/${crate##*/}" ] || ln -s "$crate" /target/musl/vendor
    done
    cargo test --locked -Zbuild-std --target x86_64-unknown-linux-musl --package querystring-engine --tests \
        --config 'source.crates-io.replace-with="both"' --config 'source.both.directory="/target/musl/vendor"'
}

# Runs the arm64 server under the native varnishtest.
test_module_on_aarch64() {
    cargo build --locked --release --target "$arm" --package vmod-querystring --no-default-features --features varnish-headers
    rm -rf /arm64
    mkdir -p /arm64/bin
    (cd /arm64 && apt-get download -qq vinyl-cache:arm64 && dpkg-deb --extract vinyl-cache_*.deb .)
    vmods=$(dirname "$(find /arm64 -name libvmod_std.so)")
    cp "$CARGO_TARGET_DIR/$arm/release/libvmod_querystring.so" "$vmods"
    printf '#!/bin/sh\nexec qemu-aarch64 /arm64/usr/sbin/vinyld "$@"\n' | tee /arm64/bin/varnishd >/arm64/bin/vinyld
    chmod +x /arm64/bin/*
    PATH=/arm64/bin:$PATH varnishtest -t 300 -p "vmod_path=$vmods" \
        tests/vtc/filter.vtc tests/vtc/functions.vtc tests/vtc/options.vtc tests/vtc/exceptions.vtc tests/vtc/lists.vtc \
        tests/vtc/request_time.vtc tests/vtc/single_parameter.vtc tests/vtc/short_workspace.vtc
}

# An emulator's times mean nothing, but it counts instructions exactly.
count_instructions() {
    cargo build --locked --release --target "$arm" --package querystring-testkit --example repeat
    repeat=$CARGO_TARGET_DIR/$arm/release/examples/repeat
    count() { qemu-aarch64 -one-insn-per-tb -d nochain,exec "$repeat" "$@" 2>&1 <"$CARGO_TARGET_DIR/urls" | wc -l; }
    for corpus in campaign facets beacon; do
        qemu-aarch64 "$repeat" $corpus >"$CARGO_TARGET_DIR/urls"
        for path in Portable Neon; do
            calls=$(wc -l <"$CARGO_TARGET_DIR/urls")
            echo "$corpus, $path: $((($(count $path 2) - $(count $path 1)) / calls)) instructions for a call of the starter"
        done
    done
}

test_on_aarch64() {
    arm=aarch64-unknown-linux-gnu
    dpkg --add-architecture arm64
    install_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user libstd-rust-dev:arm64 libpcre2-dev:arm64 \
        libjemalloc2:arm64
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc PKG_CONFIG_ALLOW_CROSS=1
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 PKG_CONFIG_PATH=/usr/lib/aarch64-linux-gnu/pkgconfig
    cargo test --locked --target "$arm" --package querystring-engine
    test_module_on_aarch64
    count_instructions
}

"test_on_$1"
