#!/bin/sh
# Packs what `make` built into three packages in TARGET/deb, and checks them with lintian.
# Usage: tools/deb.sh TARGET
# DEBFULLNAME and DEBEMAIL name the maintainer.
set -eu
umask 022
PATH=$PATH:/usr/sbin

module=vmod-querystring library=libquerystring1 headers=libquerystring-dev
out=$(realpath "$1")/deb
root=$out/debian/$module
doc=$root/usr/share/doc/$module
vmoddir=$(pkg-config --variable=vmoddir varnishapi)
maintainer="${DEBFULLNAME:-The $module authors} <${DEBEMAIL:-$module@packages.invalid}>"
release=$(cargo pkgid --package $module | sed 's/.*[#@]//')
version=$release+varnish$(pkg-config --modversion varnishapi)
# libvmod-querystring's package has this name too, at Varnish's version. The epoch puts this one above it.
epoch=1
architecture=$(dpkg --print-architecture)

# The package of varnishd provides names for the ABI that it can load. Of Debian's, the last is the newest.
provided=$(tools/varnish.sh package)
abi=$(echo "$provided" | grep -oE 'varnishd-vrt \(= [0-9.]+\)|[a-z]+abi-[0-9]+\.[0-9]+' | sort -V | tail -n 1)
# Varnish's own packages name only their very build.
abi=${abi:-$(echo "$provided" | grep -oE 'varnishd-abi-[[:alnum:]]+' || true)}
[ -n "$abi" ] || { echo "No Debian package of varnishd names its ABI. Use \`make install\`." >&2 && exit 1; }

# Usage: move_to PACKAGE PATH...
move_to() {
    to=$out/debian/$1
    shift
    for path in "$@"; do
        mkdir -p "$to$(dirname "$path")"
        mv "$root$path" "$to$path"
    done
}

# Usage: libraries_of FILE...
libraries_of() {
    dpkg-shlibdeps --warnings=0 -O "$@" | sed 's/^shlibs:Depends=//'
}

# Usage: pack PACKAGE <THE_REST_OF_ITS_CONTROL_FILE
pack() {
    tree=debian/$1 notes=debian/$1/usr/share/doc/$1
    mkdir -p "$tree/DEBIAN" "$notes"
    { cat "$source/LICENSE" && printf '\nThe licences of the Rust crates that are linked in are in crate-licences.gz.\n'; } >"$notes/copyright"
    gzip -9n <debian/crate-licences >"$notes/crate-licences.gz"
    printf '%s (%s) unstable; urgency=medium\n\n  * Built for %s.\n\n -- %s  %s\n' $module "$epoch:$version" "$abi" \
        "$maintainer" "$(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" | gzip -9n >"$notes/changelog.gz"
    cat >"$tree/DEBIAN/control" <<CONTROL
Package: $1
Source: $module
Version: $epoch:$version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk "$tree/usr" | cut -f1)
Priority: optional
CONTROL
    cat >>"$tree/DEBIAN/control"
    (cd "$tree" && find usr -type f | sort | xargs md5sum >DEBIAN/md5sums)
    dpkg-deb --root-owner-group --build "$tree" "$1_${version}_$architecture.deb"
}

rm -rf "$out"
libdir=/usr/lib/$(dpkg-architecture --query DEB_HOST_MULTIARCH)
DESTDIR=$root PREFIX=/usr LIBDIR=$libdir VMODDIR='' VCLDIR='' tools/install.sh install all "$1" >/dev/null
set -- "$root$vmoddir/libvmod_querystring.so" "$root/usr/bin/querystring"
strip --strip-unneeded --remove-section=.comment "$@" "$root$libdir/libquerystring.so.1"
find examples -type f -exec install -D -m 644 {} "$doc/{}" \;
install -m 644 README.md CHANGELOG.md "$doc"
install -D -m 644 -t "$doc/docs" docs/*.md docs/*.rst
gzip -9n "$root"/usr/share/man/man?/*
tools/crate-licences.sh >"$out/debian/crate-licences"
move_to $library "$libdir/libquerystring.so.1" /usr/share/lua
move_to $headers "$libdir/libquerystring.so" "$libdir/pkgconfig" /usr/include

source=$PWD
cd "$out"
echo "Source: $module" >debian/control
mkdir debian/$library/DEBIAN "$root/DEBIAN"
echo "libquerystring 1 $library (>= $epoch:$release)" >debian/$library/DEBIAN/shlibs
echo 'activate-noawait ldconfig' >debian/$library/DEBIAN/triggers
# Before 1.1 the module's package held the library. It depends on both of these, so that an upgrade keeps the files.
older="$module (<< $epoch:1.1.0)"

pack $library <<CONTROL
Section: libs
Depends: $(libraries_of "debian/$library$libdir/libquerystring.so.1")
Replaces: $older
Breaks: $older
Description: library that gives every spelling of a URL one cache key
 It gives nginx, Traffic Server and other programs the cache keys of
 vmod-querystring, from the same policy. It needs no Varnish.
CONTROL

pack $headers <<CONTROL
Section: libdevel
Depends: $library (= $epoch:$version)
Replaces: $older
Breaks: $older
Description: cache keys of vmod-querystring - development files
 This package has the header and the pkg-config file of the C library that
 gives other programs the cache keys of vmod-querystring.
CONTROL

pack $module <<CONTROL
Section: web
Depends: $abi, $library (= $epoch:$version), $headers (= $epoch:$version), $(libraries_of "$@")
Description: Varnish module that gives every spelling of a URL one cache key
 It filters and sorts query strings, and loads VCL that was written for
 libvmod-querystring. The querystring command gives the same keys outside
 Varnish, and reports what a filter would gain on an access log.
CONTROL

rm -r debian
lintian --allow-root --fail-on error ./*.deb
