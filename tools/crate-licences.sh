#!/bin/sh
# Prints the licences of the crates that are linked into the module, the command and the library.
# It fails if one has none.
set -eu

pcre2=upstream/src/pcre2_match.c
tab=$(printf '\t')

# Each crate's name, version, licence and folder, which may be in a registry or vendored.
metadata=$(cargo metadata --locked --all-features --format-version 1)
crates=$(printf '%s' "$metadata" | python3 -c '
import json, os, sys
for crate in json.load(sys.stdin)["packages"]:
    if crate["source"]:
        print(crate["name"], crate["version"], crate["license"], os.path.dirname(crate["manifest_path"]), sep="\t")')
tree=$(cargo tree --locked --no-default-features --features "$(tools/varnish.sh feature)" \
    --edges normal,no-proc-macro --prefix none)

files_in() {
    find "$1" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname unlicense -o -iname 'notice*' \) | sort
}

# varnish-sys 0.5.5 was published without its file, so another version of a crate may lend it the same licence.
files_of_other_version() {
    printf '%s\n' "$crates" | while IFS=$tab read -r other_name _ other_licence other_folder; do
        if [ "$other_name $other_licence" = "$1 $2" ]; then files_in "$other_folder"; fi
    done
}

printf '%s\n' "$crates" | sort | while IFS=$tab read -r name version licence folder; do
    printf '%s\n' "$tree" | grep -qxF -e "$name v$version" -e "$name v$version (*)" || continue
    files=$(files_in "$folder")
    files=${files:-$(files_of_other_version "$name" "$licence")}
    [ -n "$files" ] || { echo "$0: $name $version has no licence file in $folder." >&2 && exit 1; }
    printf '%s\n' "$files" | while read -r file; do
        printf '\n===== %s-%s (%s) %s\n\n' "$name" "$version" "$licence" "${file##*/}"
        cat "$file"
    done
    # The build may link in this crate's copy of PCRE2, whose licence heads its sources.
    if [ -f "$folder/$pcre2" ]; then printf '\n===== PCRE2\n\n' && sed '/^\*\//q' "$folder/$pcre2"; fi
done
