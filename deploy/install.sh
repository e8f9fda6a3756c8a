#!/bin/sh
# Installs or upgrades pqmeter as a systemd or SysV service. See docs/installation.md.
set -eu
umask 022
PATH="$PATH:/sbin:/usr/sbin"

usage() {
    cat <<'END'
Usage: install.sh [options]
  --config FILE           the first configuration; one that is already installed is kept
  --wheels DIR            install from this folder only, with no network
  --package WHEEL|URL     install this wheel or git+ URL, and not the checkout
  --extras LIST           optional parts, with commas (default: ni); "" for none
  --python COMMAND        Python 3.11 or newer (default: python3)
  --system-site-packages  use the system's Python packages, such as its numpy, where they fit
  --init systemd|sysv     default: systemd where it runs
  --local-device          under systemd, allow devices in this machine (default: where NI's software is)
  --root DIR              put every file under DIR; create no user and enable no service
END
}

fail() {
    echo "install.sh: $2" >&2
    exit "$1"
}

config="" wheels="" package="" extras=ni python=python3 shared="" init="" root="" local_device=""
while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage && exit ;;
    --system-site-packages) shared=$1 && shift && continue ;;
    --local-device) local_device=yes && shift && continue ;;
    --config) config=${2:-} ;;
    --wheels) wheels=${2:-} ;;
    --package) package=${2:-} ;;
    --extras) extras=${2:-} ;;
    --python) python=${2:-} ;;
    --init) init=${2:-} ;;
    --root) root=${2:-} ;;
    *) fail 2 "unknown option $1; see --help" ;;
    esac
    # An empty --root, from an unset variable, must not mean the real system.
    if [ $# -lt 2 ] || { [ -z "$2" ] && [ "$1" != --extras ]; }; then
        fail 2 "$1 needs a value"
    fi
    shift 2
done

source=$(cd "$(dirname "$0")/.." && pwd)
[ -n "$init" ] || { [ -d /run/systemd/system ] && init=systemd; } || init=sysv
case $init in
systemd) template=$source/systemd/pqmeter.service service=/etc/systemd/system/pqmeter.service mode=644 ;;
sysv) template=$source/deploy/pqmeter.init service=/etc/init.d/pqmeter mode=755 ;;
*) fail 2 "--init is systemd or sysv, not $init" ;;
esac
[ -z "$config" ] || [ -f "$config" ] || fail 2 "there is no file $config"
[ -z "$wheels" ] || [ -d "$wheels" ] || fail 2 "there is no folder $wheels"
case $package in "" | *://*) ;; *) [ -f "$package" ] || fail 2 "there is no file $package" ;; esac
# The ARM bundle has a ready environment, with a Python of its own.
runtime=$source/runtime
if [ -d "$runtime" ]; then
    [ -z "$wheels$package$shared" ] || fail 2 "this bundle has its own packages; leave out the options for them"
    "$runtime/bin/python" -I -c '' ||
        fail 2 "this bundle needs a 32-bit ARMv7 processor with VFPv3, and its Python does not run on this $(uname -m)"
else
    [ -n "$wheels$package" ] || [ -f "$source/pyproject.toml" ] || fail 2 "give --wheels or --package"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail 2 "$python is not Python 3.11 or newer; name one with --python, or see docs/arm.md"
fi
if [ -n "$root" ]; then
    mkdir -p "$root"
    root=$(cd "$root" && pwd)
    [ "$root" != / ] || fail 2 "to install on this system, leave --root out"
elif [ "$(id -u)" -ne 0 ]; then
    fail 1 "run this as root"
fi

home=$root/opt/pqmeter etc=$root/etc/pqmeter data=$root/var/lib/pqmeter service=$root$service
installed=$etc/pqmeter.toml

# Under --root, systemd is left alone; the SysV script acts only on what runs there.
control() {
    if [ "$init" = sysv ]; then
        [ -f "$service" ] && PQMETER_ROOT=$root sh "$service" "$1"
    else
        [ -z "$root" ] && systemctl daemon-reload && systemctl --no-pager "$1" pqmeter
    fi
}

build() {
    "$python" -m venv ${shared:+"$shared"} "$release" ||
        fail 1 "cannot make a virtual environment; install the system's python3-venv package"
    suffix=${extras:+[$extras]}
    case $package in
    # Older pips refuse a URL with no host.
    git+file:///*) wanted="pqmeter$suffix @ git+file://localhost${package#git+file://}" ;;
    *://*) wanted="pqmeter$suffix @ $package" ;;
    ?*) wanted=$package$suffix ;;
    *) wanted=pqmeter$suffix ;;
    esac
    if [ -z "$wheels$package" ]; then
        # From a copy, since a build in the checkout would leave root's files there.
        mkdir "$release/source"
        (cd "$source" && cp -R pyproject.toml README.md pqmeter dsp drivers service "$release/source")
        wanted=$release/source$suffix
    fi
    set -- install --quiet --disable-pip-version-check --no-cache-dir --constraint "$source/constraints.txt"
    if [ -n "$wheels" ]; then
        PIP_CONFIG_FILE=/dev/null "$release/bin/python" -I -m pip --isolated "$@" \
            --no-index --find-links "$wheels" "$wanted"
    else
        "$release/bin/python" -I -m pip "$@" "$wanted"
    fi || fail 1 "pip could not install $wanted"
    rm -rf "$release/source"
}

copy_runtime() {
    # Flash is small, so the version before the one in use makes room first.
    remove_old_releases
    cp -R "$runtime/." "$release" || fail 1 "cannot copy $(du -sk "$runtime" | cut -f1) kB to $home; is the disk full?"
    # It may have been unpacked with a umask that shuts the meter's user out.
    chmod -R a+rX "$release"
}

remove_old_releases() {
    for old in "$home"/releases/*; do
        case ${old##*/} in "${release##*/}" | "${previous##*/}") ;; *) rm -rf "$old" ;; esac
    done
}

verify() {
    version=$("$release/bin/pqmeter" --version) || fail 1 "the new version does not run"
    [ ! -f "$installed" ] || set -- "$installed"
    "$release/bin/python" -I - "$@" <<'END' || fail $? "the new version cannot be used"
import sys
from pathlib import Path

import service.daemon.meter
import service.outputs.mqtt.output
from service.config import load_config
from service.errors import InputError

try:
    for name in filter(None, sys.argv[1:]):
        load_config(Path(name))
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
END
}

add_user() {
    if id pqmeter >/dev/null 2>&1; then
        return
    elif command -v useradd >/dev/null; then
        grep -q '^pqmeter:' /etc/group || groupadd -r pqmeter
        useradd -r -g pqmeter -M -d "$data" -s /bin/false pqmeter
    else
        grep -q '^pqmeter:' /etc/group || addgroup -S pqmeter
        adduser -S -D -H -G pqmeter -h "$data" -s /bin/false pqmeter
    fi
}

# NI's device nodes and services are open to this group.
join_ni() {
    grep -q '^ni:' "$root/etc/group" 2>/dev/null || return 0
    local_device=yes
    [ -z "$root" ] || return 0
    if command -v usermod >/dev/null; then
        usermod -a -G ni pqmeter
    else
        id -Gn pqmeter | tr ' ' '\n' | grep -qx ni || addgroup pqmeter ni
    fi
}

# Once placed, the drop-in stays, and is renewed by each upgrade.
allow_local_device() {
    drop_in=$service.d/local-device.conf
    if [ "$init" = systemd ] && { [ -n "$local_device" ] || [ -d "$root/etc/natinst" ] || [ -f "$drop_in" ]; }; then
        mkdir -p "$service.d"
        cat "$source/systemd/local-device.conf" >"$drop_in"
    fi
}

lay_out() {
    mkdir -p "$etc" "$data" "${service%/*}" "$root/usr/local/bin"
    # The default data_dir is `data`, beside the configuration.
    [ -e "$etc/data" ] || [ -L "$etc/data" ] || ln -s "$data" "$etc/data"
    if [ -n "$config" ] && [ -f "$installed" ]; then
        cmp -s "$config" "$installed" || echo "Keeping $installed; $config is not used."
    elif [ -n "$config" ]; then
        cat "$config" >"$installed"
    fi
    chmod 750 "$etc" "$data"
    if [ -z "$root" ]; then
        add_user
        chown root:pqmeter "$etc"
        chown pqmeter:pqmeter "$data"
    fi
    join_ni
    allow_local_device
}

# Replaced by renaming, since a running supervisor is still reading the old file.
place_service() {
    cp "$1" "$service.new" && chmod "$mode" "$service.new" && mv -f "$service.new" "$service"
}

clean_up() {
    set +e
    if [ -n "$switched" ] && [ -n "$previous" ]; then
        ln -sfn "$previous" "$home/current"
        [ ! -f "$release/previous-service" ] || place_service "$release/previous-service"
        if [ -n "$was_running" ] && ! control restart; then
            # The new version may have upgraded the journal, and then only it can ever start.
            ln -sfn "$release" "$home/current"
            place_service "$template"
            control restart
            echo "install.sh: the previous version does not start either, so the new one stays" >&2
            return
        fi
    elif [ -n "$switched" ]; then
        rm -f "$home/current"
    fi
    rm -rf "$release"
    [ -z "$previous" ] || echo "install.sh: the previous version stays in use" >&2
}

# Each version has an environment of its own, and `current` moves only to one that works.
mkdir -p "$home/releases"
previous=$(readlink "$home/current" || true)
switched="" was_running=""
release=$(mktemp -d "$home/releases/XXXXXX")
chmod 755 "$release"
trap clean_up EXIT
trap 'exit 1' HUP INT TERM

if [ -d "$runtime" ]; then copy_runtime; else build; fi
verify "$config"
lay_out
! control status >/dev/null 2>&1 || was_running=yes
[ ! -f "$service" ] || cp "$service" "$release/previous-service"
# A power cut must not leave `current` naming files that never reached the disk.
[ -n "$root" ] || sync
switched=yes
ln -sfn "$release" "$home/current"
place_service "$template"
[ -z "$was_running" ] || control restart || fail 1 "the new version does not start"
trap - EXIT

ln -sfn "$home/current/bin/pqmeter" "$root/usr/local/bin/pqmeter"
remove_old_releases
echo "Installed $version in $home."
[ -z "$root" ] || exit 0

if [ "$init" = systemd ]; then
    control enable
    start="systemctl restart pqmeter"
else
    # Last to start and first to stop, so that NI's drivers are there.
    update-rc.d pqmeter defaults 99 01
    start="$service restart"
fi
# As root, the check would pass on a device or a file that the meter's user cannot open.
check="su -s /bin/sh -c '$home/current/bin/pqmeter check --config $installed' pqmeter"
if [ ! -f "$installed" ]; then
    echo "Next: write $installed with 'pqmeter init', then test it and start the meter:"
    printf '  %s\n' "$check" "$start"
elif [ -z "$was_running" ] && [ -z "$previous" ]; then
    control restart || fail 1 "installed, but not running; try: $check"
elif [ -z "$was_running" ]; then
    echo "The meter was not running. Start it with '$start'."
fi
