#!/bin/sh
# Prints the licences of the crates that are linked into the module, the command and the library.
set -eu

pcre2=upstream/src/pcre2_match.c

cargo tree --locked --no-default-features --features "$(tools/varnish.sh feature)" --edges normal --prefix none |
    sed -n 's/^\([^ ]*\) v\([^ ]*\)$/\1 \2/p' | sort -u |
    while read -r name version; do
        for folder in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$name-$version" vendor/"$name"; do
            for file in "$folder"/LICEN*; do
                if [ -f "$file" ]; then printf '\n===== %s-%s %s\n\n' "$name" "$version" "${file##*/}" && cat "$file"; fi
            done
            # The build may link in this crate's copy of PCRE2, whose licence heads its sources.
            if [ -f "$folder/$pcre2" ]; then printf '\n===== PCRE2\n\n' && sed '/^\*\//q' "$folder/$pcre2"; fi
        done
    done
