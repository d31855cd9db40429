#!/bin/sh
# Runs `make test` in a minimal root of each Debian suite, on the Varnish that the suite ships.
# Usage: tools/matrix.sh SUITE...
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
    suite=$1 root=$2 rust=$3 registry=$4 goals=$5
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
    # shellcheck disable=SC2086 # The goals are meant to be split.
    chroot "$root" env -i HOME=/root PATH=/rust/bin:/usr/sbin:/usr/bin CARGO_HOME=/cargo \
        CARGO_NET_OFFLINE=true CARGO_TARGET_DIR=/target make -C /src $goals
}

if [ "$1" = --as-root ]; then
    shift
    run_in_root "$@"
    exit
fi

sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
cargo fetch --locked
summary=
status=0
for suite in "$@"; do
    if $sudo unshare --mount "$0" --as-root "$suite" "$roots/$suite" "$(rustc --print sysroot)" \
        "${CARGO_HOME:-$HOME/.cargo}/registry" "$goals"; then
        outcome="passed on Varnish $($sudo chroot "$roots/$suite" pkg-config --modversion varnishapi)"
    else
        outcome=FAILED
        status=1
    fi
    summary="$summary$suite: $outcome
"
done
printf '\n%s' "$summary"
exit $status
