#!/bin/sh
# Unpacks Debian's applications and Prometheus's exporter so that they run from a folder. Installing them
# would start servers on every address. Usage: tools/apps.sh DOWNLOADS FOLDER
set -eu
downloads=$1
root=$2
set -- mediawiki mediawiki-classes dokuwiki php-phpseclib php-geshi libphp-simplepie wordpress \
    wordpress-theme-twentytwentythree prometheus-varnish-exporter

if ! grep -sqxF "$*" "$downloads/complete"; then
    rm -rf "$downloads" && mkdir -p "$downloads"
    (cd "$downloads" && apt-get download -qq "$@" && echo "$*" >complete)
fi

for package in "$downloads"/*.deb; do dpkg -x "$package" "$root"; done
find "$root" -type l -lname '/*' | while read -r link; do ln -sfn "$root$(readlink "$link")" "$link"; done
grep -rlE --include='*.php' "['\"]/(usr/share|etc|var/lib)/" "$root/usr/share/dokuwiki" "$root/etc/dokuwiki" |
    xargs sed -i -E "s#(['\"])(/usr/share/|/etc/dokuwiki|/var/lib/dokuwiki)#\\1$root\\2#g"
