#!/bin/sh
# Installs or removes the module, its include, the command, their manual pages and the completions. It never builds.
# Usage: tools/install.sh install|uninstall TARGET DESTDIR PREFIX VMODDIR VCLDIR
set -eu

action=$1 built=$2/release destdir=$3 prefix=$4 vmoddir=$5 vcldir=$6

fail() {
    echo "$1" >&2
    exit 1
}

# Usage: do_install MODE PATH COMMAND...
# Renaming leaves the old file whole for a process that has it mapped.
do_install() {
    mode=$1 path=$destdir$2
    shift 2
    mkdir -p "$(dirname "$path")"
    "$@" >"$path.new" || { rm -f "$path.new" && fail "Cannot write $path."; }
    chmod "$mode" "$path.new"
    mv -f "$path.new" "$path"
    echo "installed $path"
}

do_uninstall() {
    rm -fv "$destdir$2"
}

if [ -z "$vmoddir" ] || [ -z "$vcldir" ]; then
    fail "pkg-config cannot find varnishapi.pc. Install the Varnish headers, or set VMODDIR and VCLDIR."
fi
if [ "$action" = install ]; then
    for file in libvmod_querystring.so querystring; do
        [ -f "$built/$file" ] || fail "$built/$file is not built. Run \`make\` first, as yourself."
    done
fi

umask 022
share=$prefix/share
"do_$action" 644 "$vmoddir/libvmod_querystring.so" cat "$built/libvmod_querystring.so"
"do_$action" 644 "$vcldir/querystring.vcl" cat querystring.vcl
"do_$action" 644 "$share/man/man3/vmod_querystring.3" cat docs/vmod_querystring.3
"do_$action" 755 "$prefix/bin/querystring" cat "$built/querystring"
"do_$action" 644 "$share/man/man1/querystring.1" "$built/querystring" manual
"do_$action" 644 "$share/bash-completion/completions/querystring" "$built/querystring" completions bash
"do_$action" 644 "$share/fish/vendor_completions.d/querystring.fish" "$built/querystring" completions fish
# Debian's zsh looks in a different folder under /usr than under other prefixes.
zsh=site-functions
if [ "$prefix" = /usr ] && [ -e /etc/debian_version ]; then zsh=vendor-completions; fi
"do_$action" 644 "$share/zsh/$zsh/_querystring" "$built/querystring" completions zsh
