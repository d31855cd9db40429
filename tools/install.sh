#!/bin/sh
# Installs or removes what `make` built. It never builds.
# Usage: tools/install.sh install|uninstall all|library TARGET
# DESTDIR, PREFIX, LIBDIR, VMODDIR and VCLDIR say where.
set -eu

action=$1 part=$2 built=$3/release
destdir=${DESTDIR:-} prefix=${PREFIX?} libdir=${LIBDIR:-$PREFIX/lib} vmoddir=${VMODDIR:-} vcldir=${VCLDIR:-}
share=$prefix/share
soname=libquerystring.so.1
advice=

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

# Whether a folder can be written to, or else be made.
can_write() {
    folder=$destdir$1
    while [ ! -e "$folder" ]; do folder=$(dirname "$folder"); done
    [ -d "$folder" ] && [ -w "$folder" ]
}

# The Varnish that a module was built for, such as "Varnish 7.1". Its patch releases load each other's modules.
built_for() {
    LC_ALL=C grep -saoE '(Varnish|Vinyl Cache) [0-9]+\.[0-9]+' "$1" | head -n 1
}

check_version() {
    ours=$(built_for "$built/libvmod_querystring.so") theirs=$(built_for "$vmoddir/libvmod_std.so")
    if [ -n "$theirs" ] && [ "$ours" != "$theirs" ]; then
        fail "The module was built for ${ours:-an unknown Varnish}, but $vmoddir is that of $theirs, so nothing is \
installed. Run \`make\` again, or give \`make install\` the PKG_CONFIG_PATH that \`make\` had."
    fi
}

do_check() {
    can_write "$(dirname "$2")" ||
        fail "Cannot write to $(dirname "$destdir$2"), so nothing is installed. Use sudo, or set PREFIX and VMODDIR."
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
    vmoddir=${vmoddir:-$(pkg-config --variable=vmoddir varnishapi 2>/dev/null || true)}
    [ -n "$vmoddir" ] || fail "pkg-config cannot find varnishapi.pc. Install the Varnish headers, or set VMODDIR."
    if [ -z "$vcldir" ]; then
        vcldir=$(pkg-config --variable=vcldir varnishapi 2>/dev/null || true)
        if [ -z "$vcldir" ] || ! can_write "$vcldir"; then
            vcldir=$share/varnish/vcl advice="Add $vcldir to varnishd's vcl_path, so that it finds the include."
        fi
    fi
fi

umask 022
if [ "$action" = install ]; then
    each_file do_check
    [ "$part" != all ] || check_version
fi
each_file "do_$action"
if [ "$action" = install ] && [ -n "$advice" ]; then echo "$advice"; fi
# Without this, programs do not find the library in /usr/local/lib.
if [ -z "$destdir" ] && [ "$(id -u)" = 0 ]; then
    case $libdir in /usr/* | /lib*) PATH=$PATH:/sbin:/usr/sbin ldconfig || true ;; esac
fi
