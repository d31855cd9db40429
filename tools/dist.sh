#!/bin/sh
# Writes two tarballs of the last commit into TARGET/dist: the source, under the name that the RPM spec has for it,
# and the same in the shape that `install-vmod` takes.
# Usage: tools/dist.sh TARGET
set -eu

name=vmod-querystring-$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
[ -e .git ] || { echo "A tarball is made in a clone, and this is none." >&2 && exit 1; }
git diff --quiet HEAD || echo "The tarball lacks the changes that are not committed." >&2
mkdir -p "$1/dist"
git -c tar.umask=022 archive --prefix "$name/" --output "$1/dist/$name.tar.gz" HEAD
echo "$1/dist/$name.tar.gz"

git -c tar.umask=022 archive --output "$1/dist/$name-install-vmod.tar.gz" --prefix "$name/" \
    --add-file packaging/install-vmod/configure --add-file packaging/install-vmod/Makefile --prefix "$name/source/" HEAD
echo "$1/dist/$name-install-vmod.tar.gz"
