#!/bin/sh
# Packs what `make` built into TARGET/deb, and checks it with lintian.
# Usage: tools/deb.sh TARGET
# DEBFULLNAME and DEBEMAIL name the maintainer.
set -eu
umask 022
PATH=$PATH:/usr/sbin

package=vmod-querystring
out=$(realpath "$1")/deb
root=$out/debian/$package
doc=$root/usr/share/doc/$package
vmoddir=$(pkg-config --variable=vmoddir varnishapi)
maintainer="${DEBFULLNAME:-The $package authors} <${DEBEMAIL:-$package@packages.invalid}>"
version=$(cargo pkgid --package $package | sed 's/.*[#@]//')+varnish$(pkg-config --modversion varnishapi)
# libvmod-querystring's package has this name too, at Varnish's version. The epoch puts this one above it.
epoch=1
architecture=$(dpkg --print-architecture)

# The package of varnishd provides names for the ABI that it can load. Of Debian's, the last is the newest.
provided=$(tools/varnish.sh package)
abi=$(echo "$provided" | grep -oE 'varnishd-vrt \(= [0-9.]+\)|[a-z]+abi-[0-9]+\.[0-9]+' | sort -V | tail -n 1)
# Varnish's own packages name only their very build.
abi=${abi:-$(echo "$provided" | grep -oE 'varnishd-abi-[[:alnum:]]+' || true)}
[ -n "$abi" ] || { echo "No Debian package of varnishd names its ABI. Use \`make install\`." >&2 && exit 1; }

rm -rf "$out"
libdir=/usr/lib/$(dpkg-architecture --query DEB_HOST_MULTIARCH)
DESTDIR=$root PREFIX=/usr LIBDIR=$libdir VMODDIR='' VCLDIR='' tools/install.sh install all "$1" >/dev/null
set -- "$root$vmoddir/libvmod_querystring.so" "$root/usr/bin/querystring" "$root$libdir/libquerystring.so.1"
strip --strip-unneeded --remove-section=.comment "$@"
find examples -type f -exec install -D -m 644 {} "$doc/{}" \;
install -m 644 README.md CHANGELOG.md "$doc"
install -D -m 644 -t "$doc/docs" docs/*.md docs/*.rst
{ cat LICENSE && printf '\nThe licences of the Rust crates that are linked in are in crate-licences.gz.\n'; } >"$doc/copyright"
tools/crate-licences.sh >"$doc/crate-licences"
printf '%s (%s) unstable; urgency=medium\n\n  * Built for %s.\n\n -- %s  %s\n' \
    $package "$epoch:$version" "$abi" "$maintainer" "$(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" >"$doc/changelog"
gzip -9n "$doc/changelog" "$doc/crate-licences" "$root"/usr/share/man/man?/*

cd "$out"
mkdir "$root/DEBIAN"
echo "libquerystring 1 $package (>= $epoch:${version%%+*})" >"$root/DEBIAN/shlibs"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
echo "Source: $package" >debian/control
libraries=$(dpkg-shlibdeps --warnings=0 -O "$@" | sed 's/^shlibs:Depends=//')
cat >"$root/DEBIAN/control" <<CONTROL
Package: $package
Version: $epoch:$version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: $abi, $libraries
Section: web
Priority: optional
Description: Varnish module that gives every spelling of a URL one cache key
 It filters and sorts query strings, and loads VCL that was written for
 libvmod-querystring. The querystring command gives the same keys outside
 Varnish, and reports what a filter would gain on an access log. A C library
 gives those keys to nginx, Traffic Server and other programs.
CONTROL
(cd "$root" && find usr -type f | sort | xargs md5sum >DEBIAN/md5sums)

deb=$out/${package}_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$deb"
rm -r debian
lintian --allow-root --fail-on error "$deb"
