#!/bin/sh
# Builds packaging/vmod-querystring.spec from this checkout into TARGET/rpm, and checks the package.
# Usage: tools/rpm.sh TARGET
set -eu

spec=packaging/vmod-querystring.spec
out=$(realpath "$1")/rpm
rm -rf "$out"
# `make` has found the tools, also where no RPM package holds them.
rpmbuild -bb --quiet --build-in-place --nodeps --define "_topdir $out/work" --define "_rpmdir $out" \
    --define '_build_name_fmt %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm' $spec

fail() { echo "$1" >&2 && exit 1; }
ask() { rpm --dbpath "$out/work/db" --query --package "$@" "$out"/*.rpm; }

ask --requires | grep -x 'varnishd(vrt).* = [0-9.]*' || fail "The package requires no varnishd(vrt)."
ask --list | grep -q '/querystring\.vcl$' || fail "The package lacks the include."
ask --list | grep -q '/libquerystring\.so\.1$' || fail "The package lacks the library."
[ "$(ask --queryformat '%{VERSION}')" = "$(cargo pkgid --package vmod-querystring | sed 's/.*[#@]//')" ] ||
    fail "The spec's version is not that of Cargo.toml."
named=$(ask --queryformat '%{LICENSE}')
for licence in $(tools/crate-licences.sh | sed -n 's/^===== [^ ]* (\(.*\)) .*/\1/p' | tr '()/' '   '); do
    echo "$named" | grep -qwF "$licence" || fail "The spec's License lacks $licence."
done
rm -r "$out/work"
ls "$out"/*.rpm
