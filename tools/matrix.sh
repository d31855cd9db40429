#!/bin/sh
# Runs `make test` on other systems. Usage: tools/matrix.sh PLACE..., each of which is one of:
#   a Debian suite    in a minimal root, on the Varnish that the suite ships
#   aarch64 or musl   what tools/cross.sh runs, in the root of sid
#   /a/prefix         here, on the Varnish that is installed there
# The roots are kept in $MATRIX_DIR for the next run. MATRIX_GOALS replaces the goal `test`.
set -eu
PATH=$PATH:/usr/sbin

roots=${MATRIX_DIR:-/var/tmp/vmod-querystring-matrix}
goals=${MATRIX_GOALS:-test}

create() {
    debootstrap --variant=minbase --include=make "$1" "$2"
    # Packages must not start services in there.
    printf '#!/bin/sh\nexit 101\n' >"$2/usr/sbin/policy-rc.d"
    chmod +x "$2/usr/sbin/policy-rc.d"
    touch "$2/created"
}

# Runs as root in a mount namespace of its own, so the mounts end with it.
run_in_root() {
    suite=$1 root=$2 rust=$3 registry=$4
    shift 4
    [ -e "$root/created" ] || create "$suite" "$root"
    # varnishd must resolve this name, and debootstrap writes no hosts file.
    echo '127.0.0.1 localhost' >"$root/etc/hosts"
    # The root downloads packages the way that this machine does.
    if command -v apt-config >/dev/null; then
        apt-config dump | sed -n -E '/^Acquire::(https?::Proxy|Check-)/p' >"$root/etc/apt/apt.conf.d/99host"
    fi
    mkdir -p "$root/src" "$root/rust" "$root/cargo/registry"
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    mount --bind -o ro . "$root/src"
    mount --bind -o ro "$rust" "$root/rust"
    mount --bind "$registry" "$root/cargo/registry"
    chroot "$root" env -i -C /src HOME=/root PATH=/rust/bin:/usr/sbin:/usr/bin CARGO_HOME=/cargo \
        CARGO_NET_OFFLINE=true CARGO_TARGET_DIR=/target "$@"
}

if [ "$1" = --as-root ]; then
    shift
    run_in_root "$@"
    exit
fi

sudo=
[ "$(id -u)" = 0 ] || sudo=sudo

in_root() {
    suite=$1
    shift
    $sudo unshare --mount "$0" --as-root "$suite" "$roots/$suite" "$(rustc --print sysroot)" \
        "${CARGO_HOME:-$HOME/.cargo}/registry" "$@"
}

# A folder of its own keeps these builds from what `make install` would install.
in_prefix() {
    prefix=$1
    shift
    PATH=$prefix/sbin:$prefix/bin:$PATH PKG_CONFIG_PATH=$prefix/lib/pkgconfig:$prefix/lib64/pkgconfig \
        CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}/prefixes "$@"
}

# shellcheck disable=SC2086 # The goals are meant to be split.
run() {
    case $1 in
    aarch64 | musl) in_root sid tools/cross.sh "$1" && outcome=passed ;;
    /*)
        [ -x "$1/sbin/varnishd" ] || { echo "There is no $1/sbin/varnishd." >&2 && return 1; }
        in_prefix "$1" make $goals && outcome="passed on $(in_prefix "$1" tools/varnish.sh check)"
        ;;
    *) in_root "$1" make $goals && outcome="passed on $(in_root "$1" tools/varnish.sh check)" ;;
    esac
}

cargo fetch --locked
summary=
status=0
for place in "$@"; do
    run "$place" || { outcome=FAILED && status=1; }
    summary="$summary$place: $outcome
"
done
printf '\n%s' "$summary"
exit $status
