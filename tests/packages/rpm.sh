#!/bin/sh
# Has rpm judge the spec and the package beside stand-ins for Varnish's package and for version 0.1.
# Nothing outside a scratch folder changes. Usage: tests/packages/rpm.sh TARGET
set -eu

spec=packaging/vmod-querystring.spec
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

fail() { echo "FAILED: $1" >&2 && exit 1; }
record() { rpm --dbpath "$scratch/db" --justdb --nodeps --noscripts --upgrade "$1" 2>"$scratch/log" || fail "$(cat "$scratch/log")"; }
ask_spec() { rpmspec --define "_dbpath $scratch/db" --query "$@" $spec; }

# Usage: stand_in NAME EPOCH VERSION PROVIDES
stand_in() {
    printf 'Name: %s\nEpoch: %s\nVersion: %s\nProvides: %s\n' "$@" >"$scratch/stand-in.spec"
    printf 'Release: 1\nSummary: stand-in\nLicense: none\n%%description\n%%files\n' >>"$scratch/stand-in.spec"
    rpmbuild -bb --quiet --define "_topdir $scratch" --define "_dbpath $scratch/db" "$scratch/stand-in.spec"
    record "$scratch"/RPMS/*/"$1-$3"-1.*.rpm
}

PKG_CONFIG_PATH='' PKG_CONFIG_LIBDIR=$scratch ask_spec >/dev/null || fail "the spec does not parse without Varnish"
ask_spec --requires | grep -qx "varnishd(vrt).* = $(tools/varnish.sh vrt)" || fail "it ignores the headers"
stand_in varnish 0 7.6.1 "varnishd(vrt)$(rpm --eval '%{?_isa}') = 20.0"
ask_spec --requires | grep -qx 'varnishd(vrt).* = 20.0' || fail "it ignores what Varnish's package provides"

source=$(ask_spec --srpm --queryformat '%{SOURCE}')
[ -f "$1/dist/$source" ] || fail "make dist has not written $source"
tar -tf "$1/dist/$source" | grep -qxF "${source%.tar.gz}/Cargo.lock" || fail "$source unpacks elsewhere"

stand_in vmod-querystring 1 0.1.0 nothing
record "$1"/rpm/*.rpm
echo "passed: the spec follows Varnish's package, and the RPM replaces version 0.1"
