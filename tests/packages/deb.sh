#!/bin/sh
# Builds the Debian packages beside stand-ins for Debian's and Varnish's own packages, and has dpkg judge them.
# Nothing outside a scratch root changes. Usage: tests/packages/deb.sh TARGET
set -eu
PATH=$PATH:/usr/sbin:/sbin
umask 022

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
root=$scratch/root
database=$root/var/lib/dpkg
varnishd=$(realpath "$(command -v varnishd)")
module=$(pkg-config --variable=vmoddir varnishapi)/libvmod_querystring.so

fail() { echo "FAILED: $1" >&2 && exit 1; }

dpkg_there() { dpkg --root="$root" --admindir="$database" --log=/dev/null --force-not-root "$@" >"$scratch/log" 2>&1; }
install_package() { dpkg_there --install "$@"; }
purge() { dpkg_there --purge "$@" || fail "$(cat "$scratch/log")"; }

# Usage: stand_in NAME VERSION FILE PROVIDES [FLAG]
stand_in() {
    rm -rf "$scratch/package"
    mkdir -p "$scratch/package/DEBIAN" "$scratch/package$(dirname "$3")"
    echo stand-in >"$scratch/package$3"
    printf 'Package: %s\nVersion: %s\nProvides: %s\nArchitecture: all\nMaintainer: none\nDescription: stand-in\n' \
        "$1" "$2" "$4" >"$scratch/package/DEBIAN/control"
    dpkg-deb --root-owner-group --build "$scratch/package" "$scratch/stand-in.deb" >/dev/null
    install_package "${5:---force-downgrade}" "$scratch/stand-in.deb" || fail "$(cat "$scratch/log")"
}

script() { printf '#!/bin/sh\n%s\n' "$2" >"$1" && chmod +x "$1"; }

is_ours() { cmp -s "$root$module" "$scratch/ours$module"; }

# What tools/deps.sh would install if there were no headers.
missing_headers() {
    PATH=$scratch/apt:$PATH PKG_CONFIG_PATH='' PKG_CONFIG_LIBDIR=$scratch DPKG_ADMINDIR=$database tools/deps.sh build
}

# Usage: check_beside PROVIDES PROVIDES_OF_ANOTHER_VARNISH PACKAGE_OF_ITS_HEADERS
check_beside() {
    # This machine's libraries, without any package's scripts or triggers.
    rm -rf "$root" "$scratch/ours"
    mkdir -p "$database/info" "$database/updates"
    awk -v RS= -v ORS='\n\n' '/^Package: (lib|gcc-)/ && !/^Package: lib(varnish|vinyl|querystring)/' /var/lib/dpkg/status >"$database/status"
    (cd /var/lib/dpkg/info && cp format lib*.list ./*.symbols ./*.shlibs "$database/info")

    stand_in varnish 9.0.3-3 "$varnishd" "$1"
    missing_headers | grep -q "^apt-get install .* $3" || fail "beside $1, it does not ask for $3"
    DPKG_ADMINDIR=$database tools/deb.sh "$scratch/target" >"$scratch/log" 2>&1 || fail "$(cat "$scratch/log")"
    debs=$scratch/target/deb
    for deb in "$debs"/*.deb; do dpkg-deb --extract "$deb" "$scratch/ours"; done
    cmp querystring.vcl "$scratch/ours$(pkg-config --variable=vcldir varnishapi)/querystring.vcl" || fail "it lacks the include"
    library=$(cd "$scratch/ours" && find usr -name libquerystring.so.1)
    [ -f "$(find "$scratch/ours" -name libquerystring.so)" ] || fail "it lacks the library"

    # Version 1.0 held the library itself.
    stand_in vmod-querystring 1:1.0.0+varnish9.0.1 "/$library" nothing
    if install_package "$debs"/vmod-*.deb; then fail "an upgrade can lose the library"; fi
    stand_in vmod-querystring 1:1.0.0+varnish9.0.1 "/$library" nothing
    install_package --auto-deconfigure "$debs"/*.deb || fail "$(cat "$scratch/log")"
    cmp "$root/$library" "$scratch/ours/$library" || fail "an upgrade loses the library"

    # The package of libvmod-querystring, and this one's version 0.1 without its epoch and with it.
    for older in 9.0.3-3 0.1.0+varnish9.0.1 1:0.1.0+varnish9.0.1; do
        purge vmod-querystring libquerystring-dev libquerystring1
        stand_in vmod-querystring $older "$module" nothing
        install_package --refuse-downgrade --auto-deconfigure "$debs"/*.deb || fail "$(cat "$scratch/log")"
        is_ours || fail "it does not replace version $older"
        stand_in vmod-querystring $older "$module" nothing --refuse-downgrade
        is_ours || fail "version $older replaces it"
    done

    stand_in varnish 9.1.0-1 "$varnishd" "$2"
    if install_package "$debs"/*.deb; then fail "it installs beside $2"; fi
    grep -q 'dependency problems' "$scratch/log" || fail "$(cat "$scratch/log")"

    purge vmod-querystring libquerystring-dev libquerystring1 varnish
    install_package "$debs"/libquerystring1_*.deb || fail "the library needs Varnish: $(cat "$scratch/log")"
    echo "passed beside a Varnish that provides $1"
}

mkdir "$scratch/target"
ln -s "$(realpath "$1/release")" "$scratch/target/release"
# With these on PATH, nothing is installed.
mkdir "$scratch/apt"
script "$scratch/apt/apt-get" 'echo apt-get "$@"'
script "$scratch/apt/apt-cache" true
script "$scratch/apt/sudo" '"$@"'

check_beside 'varnishabi-15.0, varnishabi-strict-0a1b2c3d' 'varnishabi-16.0' libvarnishapi-dev
# Varnish's own packages. Docker's image of 6.0 has them behind a wrapper, which makes -V an error.
mkdir "$scratch/bin"
script "$scratch/bin/varnishd" "exec $varnishd -n $scratch/state \"\$@\""
PATH=$scratch/bin:$PATH
tools/varnish.sh check >/dev/null || fail "a wrapper hides the version of varnishd"
check_beside 'libvarnishapi1, varnishd-abi-0a1b2c3d' 'libvarnishapi1, varnishd-abi-4e5f' varnish-dev=9.0.3-3
