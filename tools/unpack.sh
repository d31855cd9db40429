#!/bin/sh
# Unpacks Debian's packages so that they run from a folder. Installing them would start servers on every address.
# Usage: tools/unpack.sh apps|tiers DOWNLOADS FOLDER
set -eu
job=$1 downloads=$2 root=$3

# These packages, and those that installing them would add.
with_missing() {
    printf '%s\n' "$@"
    apt-get install --simulate --no-install-recommends "$@" | sed -n 's/^Inst \([^ ]*\).*/\1/p'
}

case $job in
apps)
    packages="mediawiki mediawiki-classes dokuwiki php-phpseclib php-geshi libphp-simplepie wordpress
        wordpress-theme-twentytwentythree prometheus-varnish-exporter"
    ;;
tiers)
    # Asked for both at once, apt may pick two builds of LuaJIT that conflict.
    packages=$({
        with_missing nginx libnginx-mod-http-lua libnginx-mod-http-ndk \
            lua-resty-core lua-resty-lrucache libluajit2-5.1-2
        with_missing trafficserver | grep -v '^libluajit-'
    } | sort -u)
    ;;
*) echo "$0: unknown job: $job" >&2 && exit 2 ;;
esac
# shellcheck disable=SC2086 # The list is meant to be split.
set -- $packages

if ! grep -sqxF "$*" "$downloads/complete"; then
    rm -rf "$downloads" && mkdir -p "$downloads"
    (cd "$downloads" && apt-get download -qq "$@" && echo "$*" >complete)
fi

for package in "$downloads"/*.deb; do dpkg -x "$package" "$root"; done
find "$root" -type l -lname '/*' | while read -r link; do ln -sfn "$root$(readlink "$link")" "$link"; done
[ "$job" = apps ] || exit 0
grep -rlE --include='*.php' "['\"]/(usr/share|etc|var/lib)/" "$root/usr/share/dokuwiki" "$root/etc/dokuwiki" |
    xargs sed -i -E "s#(['\"])(/usr/share/|/etc/dokuwiki|/var/lib/dokuwiki)#\\1$root\\2#g"
