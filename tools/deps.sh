#!/bin/sh
# Installs the Debian packages that the named jobs lack. Elsewhere it says what to install.
# Usage: tools/deps.sh build|test|bench|docs|deb|matrix|lint ...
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
need_command() { has "$1" || need "$2" "$1"; }

has_usable_libclang() {
    # Other systems keep it in many places, so there the build itself looks.
    if [ -n "${LIBCLANG_PATH:-}" ] || ! has apt-get; then return 0; fi
    case $(pkg-config --modversion varnishapi 2>/dev/null) in
    7.1.* | '') [ -e /usr/lib/llvm-14/lib/libclang.so ] ;;
    *) ls /usr/lib/llvm-*/lib/libclang.so >/dev/null 2>&1 ;;
    esac
}

need_to_build() {
    has cc || need "gcc libc6-dev" "a C compiler"
    need_command pkg-config pkg-config
    need_command python3 python3
    has_library libpcre2-8 || need libpcre2-dev "the PCRE2 headers"
    has varnishd || need varnish "Varnish"
    has_library varnishapi || need libvarnishapi-dev "the Varnish headers (varnishapi.pc), and libclang"
    has_usable_libclang || need libclang-dev "libclang"
}

for job in "$@"; do
    case $job in
    build) need_to_build ;;
    test) need_command php php-cli ;;
    bench) need_command wrk wrk ;;
    docs) need_command rst2man python3-docutils ;;
    deb) need_command dpkg-shlibdeps dpkg-dev && need_command lintian lintian ;;
    matrix) need_command debootstrap debootstrap ;;
    lint) need_command shellcheck shellcheck ;;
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
    packages=$(echo "$packages" | sed 's/ varnish/ vinyl-cache/; s/libvarnishapi-dev/libvinylapi-dev/')
fi
# shellcheck disable=SC2086 # The list is meant to be split.
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
