#!/bin/sh
# Writes the reference and the manual page from vmod.vcc. With --check, fails if they would change.
set -eu

repository=$PWD
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

cp "$repository/vmod.vcc" .
python3 "$(pkg-config --variable=vmodtool varnishapi)" vmod.vcc >/dev/null
cp vmod_querystring.man.rst reference.rst
rst2man --halt=warning reference.rst vmod_querystring.3

for file in reference.rst vmod_querystring.3; do
    if [ "${1:-}" != --check ]; then
        cp "$file" "$repository/docs/"
    elif ! diff -u "$repository/docs/$file" "$file"; then
        echo "docs/$file has drifted from vmod.vcc. Run \`make docs\`." >&2
        exit 1
    fi
done
