#!/bin/sh
# Installs the Debian packages that the named jobs lack. Elsewhere it says what to install.
# Usage: tools/deps.sh build|test|apps|bench|docs|deb|rpm|matrix|fuzz|lint ...
set -eu
PATH=$PATH:/usr/local/sbin:/usr/sbin

packages=
descriptions=

need() {
    packages="$packages $1"
    descriptions="$descriptions
  - $2"
}

has() { command -v "$1" >/dev/null; }
has_library() { has pkg-config && pkg-config --exists "$1"; }
has_php() { has php && php -m | grep -qx "$1"; }
need_command() { has "$1" || need "$2" "$1"; }

has_usable_libclang() {
    # Other systems keep it in many places, so there the build itself looks.
    if [ -n "${LIBCLANG_PATH:-}" ] || ! has apt-get; then return 0; fi
    case $(pkg-config --modversion varnishapi 2>/dev/null) in
    7.1.* | '') [ -e /usr/lib/llvm-14/lib/libclang.so ] ;;
    *) ls /usr/lib/llvm-*/lib/libclang.so >/dev/null 2>&1 ;;
    esac
}

check_rust() {
    oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(${RUSTC:-rustc} --version 2>/dev/null | cut -d ' ' -f 2)
    [ "$(printf '%s\n' "$oldest" "$found" | sort -V | head -n 1)" = "$oldest" ] && return
    echo "This needs Rust $oldest or later, and found ${found:-none}. Install it with rustup, or on Debian" \
        "with: apt-get install rustc-web cargo-web" >&2
    exit 1
}

# They must be those of the varnishd that is there.
need_headers() {
    # Without pkg-config, only the next run can tell whether a prefix has them.
    if [ -n "${PKG_CONFIG_PATH:-}" ] && ! has pkg-config; then return; fi
    package=$(if has varnishd && has apt-get; then tools/varnish.sh package; fi)
    case $package in
    # Varnish's own packages, and not Debian's.
    *varnishd-abi-*) need "varnish-dev=${package%% *}" "the Varnish headers" ;;
    '')
        if has varnishd && has apt-get; then
            echo "No package holds $(command -v varnishd). Set PKG_CONFIG_PATH to the folder of its varnishapi.pc." >&2
            exit 1
        fi
        need libvarnishapi-dev "the Varnish headers (varnishapi.pc, in varnish-devel), and libclang"
        ;;
    *) need libvarnishapi-dev "the Varnish headers" ;;
    esac
}

need_to_build() {
    check_rust
    has cc || need "gcc libc6-dev" "a C compiler"
    need_command pkg-config pkg-config
    need_command python3 python3
    has_library libpcre2-8 || need libpcre2-dev "the PCRE2 headers"
    has varnishd || need varnish "Varnish"
    has_library varnishapi || need_headers
    has_usable_libclang || need libclang-dev "libclang"
}

for job in "$@"; do
    case $job in
    build) need_to_build ;;
    test)
        need_command php php-cli && need_command xz xz-utils
        need_command bzip2 bzip2 && need_command zstd zstd && need_command valgrind valgrind
        ;;
    apps)
        need_command php php-cli && need_command mariadbd "mariadb-server-core mariadb-client-core"
        for extension in curl intl mbstring xml; do has_php "$extension" || need "php-$extension" "PHP's $extension"; done
        need_command chromium chromium
        has_php mysqli || need php-mysql "PHP's mysqli"
        ;;
    fuzz) need_command c++ g++ ;;
    rpm) need_command rpmbuild rpm ;;
    bench) need_command wrk wrk && need_command valgrind valgrind ;;
    docs) need_command rst2man python3-docutils ;;
    deb) need_command dpkg-shlibdeps dpkg-dev && need_command lintian lintian ;;
    matrix) need_command debootstrap debootstrap ;;
    lint) need_command shellcheck shellcheck && need_command luacheck lua-check && need_command cppcheck cppcheck ;;
    *) echo "$0: unknown job: $job" >&2 && exit 2 ;;
    esac
done
[ -n "$packages" ] || exit 0

if ! has apt-get; then
    echo "Install these with your system's package manager, then run this again:$descriptions" >&2
    exit 1
fi

sudo=
if [ "$(id -u)" != 0 ]; then
    has sudo || { echo "There is no sudo. As root, run: apt-get install$packages" >&2 && exit 1; }
    sudo=sudo
fi

echo "Installing the missing Debian packages${sudo:+ with sudo}:$packages"
$sudo apt-get update -qq
# From version 9, Debian ships Varnish under the name Vinyl Cache.
if [ -n "$(apt-cache search --names-only '^libvinylapi-dev$')" ]; then
    packages=$(echo "$packages" | sed 's/ varnish\( \|$\)/ vinyl-cache\1/; s/libvarnishapi-dev/libvinylapi-dev/')
fi
# The bindings for Varnish 7.1 need libclang 14, which is not the default in Ubuntu 24.04.
varnish=$(pkg-config --modversion varnishapi 2>/dev/null ||
    LC_ALL=C apt-cache policy varnish | sed -n -E 's/^ *(Installed|Candidate): ([0-9])/\2/p' | head -n 1)
case $varnish in 7.1.*) packages=$(echo "$packages" | sed 's/libclang-dev/libclang-14-dev/') ;; esac
# shellcheck disable=SC2086 # The list is meant to be split.
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
