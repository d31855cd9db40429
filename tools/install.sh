#!/bin/sh
# Installs or removes what `make` built. It never builds.
# Usage: tools/install.sh install|uninstall all|library TARGET
# DESTDIR, PREFIX, LIBDIR, VMODDIR and VCLDIR say where.
set -eu

action=$1 part=$2 built=$3/release
destdir=${DESTDIR:-} prefix=${PREFIX?} libdir=${LIBDIR:-$PREFIX/lib} vmoddir=${VMODDIR:-} vcldir=${VCLDIR:-}
share=$prefix/share
soname=libquerystring.so.1

fail() {
    echo "$1" >&2
    exit 1
}

# Usage: do_install MODE PATH COMMAND...
# Renaming leaves the old file whole for a process that has it mapped. With the mode `link`, COMMAND is the target.
do_install() {
    mode=$1 path=$destdir$2
    shift 2
    mkdir -p "$(dirname "$path")"
    if [ "$mode" = link ]; then
        ln -sfn "$1" "$path.new"
    else
        "$@" >"$path.new" || { rm -f "$path.new" && fail "Cannot write $path."; }
        chmod "$mode" "$path.new"
    fi
    mv -f "$path.new" "$path"
    echo "installed $path"
}

do_uninstall() {
    rm -fv "$destdir$2"
}

do_check() {
    folder=$destdir$2
    while [ ! -e "$folder" ]; do folder=$(dirname "$folder"); done
    [ "$folder" != "$destdir$2" ] || folder=$(dirname "$folder")
    if [ ! -d "$folder" ] || [ ! -w "$folder" ]; then
        fail "Cannot write to $folder, so nothing is installed. Use sudo, or set PREFIX, VMODDIR and VCLDIR."
    fi
    [ "$3" != cat ] || [ -f "$4" ] || fail "$4 is not built. Run \`make\` first, as yourself."
}

pkg_config_file() {
    printf 'prefix=%s\nlibdir=%s\nincludedir=%s\n\n' "$prefix" "$libdir" "$prefix/include"
    printf 'Name: querystring\nDescription: The cache keys of vmod-querystring, with no Varnish\n'
    sed -n 's/^version = "\(.*\)"/Version: \1/p' Cargo.toml
    # shellcheck disable=SC2016 # These are pkg-config's variables.
    printf 'Libs: -L${libdir} -lquerystring\nCflags: -I${includedir}\n'
}

# Usage: each_file do_check|do_install|do_uninstall
each_file() {
    $1 644 "$libdir/$soname" cat "$built/libquerystring.so"
    $1 link "$libdir/libquerystring.so" $soname
    $1 644 "$libdir/pkgconfig/querystring.pc" pkg_config_file
    $1 644 "$prefix/include/querystring.h" cat ffi/querystring.h
    $1 644 "$share/lua/5.1/querystring.lua" cat ffi/querystring.lua
    [ "$part" = all ] || return 0

    $1 644 "$vmoddir/libvmod_querystring.so" cat "$built/libvmod_querystring.so"
    $1 644 "$vcldir/querystring.vcl" cat querystring.vcl
    $1 644 "$share/man/man3/vmod_querystring.3" cat docs/vmod_querystring.3
    $1 755 "$prefix/bin/querystring" cat "$built/querystring"
    $1 644 "$share/man/man1/querystring.1" "$built/querystring" manual
    $1 644 "$share/bash-completion/completions/querystring" "$built/querystring" completions bash
    $1 644 "$share/fish/vendor_completions.d/querystring.fish" "$built/querystring" completions fish
    # Debian's zsh looks in a different folder under /usr than under other prefixes.
    zsh=site-functions
    if [ "$prefix" = /usr ] && [ -e /etc/debian_version ]; then zsh=vendor-completions; fi
    $1 644 "$share/zsh/$zsh/_querystring" "$built/querystring" completions zsh
}

if [ "$part" = all ]; then
    usual_vmoddir=$(pkg-config --variable=vmoddir varnishapi 2>/dev/null || true)
    vmoddir=${vmoddir:-$usual_vmoddir}
    [ -n "$vmoddir" ] || fail "pkg-config cannot find varnishapi.pc. Install the Varnish headers, or set VMODDIR."
    # The include goes into Varnish's own folder only if the module does.
    if [ -z "$vcldir" ] && [ "$vmoddir" = "$usual_vmoddir" ]; then vcldir=$(pkg-config --variable=vcldir varnishapi); fi
    vcldir=${vcldir:-$share/varnish/vcl}
fi

umask 022
if [ "$action" = install ]; then each_file do_check; fi
each_file "do_$action"
# Without this, programs do not find the library in /usr/local/lib.
if [ -z "$destdir" ] && [ "$(id -u)" = 0 ]; then
    case $libdir in /usr/* | /lib*) PATH=$PATH:/sbin:/usr/sbin ldconfig || true ;; esac
fi
