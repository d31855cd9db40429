#!/bin/sh
# Facts about the Varnish that pkg-config and PATH name.
# Usage: tools/varnish.sh feature|check|vrt|package|pcre2
set -eu
PATH=$PATH:/usr/local/sbin:/usr/sbin

version=$(pkg-config --modversion varnishapi 2>/dev/null || true)

# varnish-rs 0.8.0 serves 9.1, but Cargo cannot have it in one lock file with 0.5.5.
# So it is varnish-rs wherever a pinned release of it is known to compile, and the installed headers elsewhere.
case $version in
7.1.*) feature=varnish-7-1 source='varnish-rs 0.0.11' ;;
6.0.* | 7.[4-7].* | 8.0.* | 9.0.*) feature=varnish-current source='varnish-rs 0.5.5' ;;
*) feature=varnish-headers source='the installed headers' ;;
esac

version_of() {
    "$1" -V 2>&1 | sed -n '1s/^[^(]*([a-z-]*-\([^ )]*\).*/\1/p'
}

# The first varnishd on PATH that tells its version. Docker's image of 6.0 has a wrapper in front, which does not.
program() (
    IFS=:
    for folder in $PATH; do
        if [ -x "$folder/varnishd" ] && [ -n "$(version_of "$folder/varnishd")" ]; then echo "$folder/varnishd" && exit; fi
    done
    command -v varnishd
)

check() {
    server=$(version_of "$(program)")
    if [ "$server" != "$version" ]; then
        echo "The headers in $(pkg-config --variable=pkgincludedir varnishapi) are for Varnish $version, but" \
            "$(program) is ${server:-of no known version}. Install the headers of that Varnish, or set" \
            "PKG_CONFIG_PATH and PATH to one prefix." >&2
        exit 1
    fi
    echo "Varnish $version: bindings from $source (cargo feature $feature)."
}

# The version of the interface that a module is built for, such as 15.0.
vrt() {
    sed -n -E 's/^#define[[:space:]]+VRT_M(AJ|IN)OR_VERSION[[:space:]]+([0-9]+).*/\2/p' \
        "$(pkg-config --variable=pkgincludedir varnishapi)/vrt.h" | paste -s -d .
}

# The version of the Debian package that holds varnishd, and the names that it provides.
package() {
    owner=$(dpkg-query --search "$(realpath "$(program)")" 2>/dev/null) || return 0
    dpkg-query --show --showformat '${Version} ${Provides}\n' "${owner%%:*}"
}

case $1 in
feature) echo $feature ;;
# Succeeds if the system's PCRE2 will do. Before 10.41 it takes 20 KB of a worker's stack.
pcre2) pkg-config --atleast-version=10.41 libpcre2-8 ;;
check | vrt | package) $1 ;;
*) echo "$0: unknown question: $1" >&2 && exit 2 ;;
esac
