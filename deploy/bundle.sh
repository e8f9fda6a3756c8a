#!/bin/sh
# Makes a folder that installs pqmeter with no network. See docs/installation.md.
set -eu

case ${1:-} in
"" | -*)
    echo "Usage: [PYTHON=python3] [EXTRAS=ni] bundle.sh NEW_FOLDER [options for pip download]" >&2
    exit 2
    ;;
esac
if [ -e "$1" ]; then
    echo "bundle.sh: $1 exists; name a new folder, so that no old wheel gets in" >&2
    exit 2
fi
folder=$1 extras=${EXTRAS-ni}
shift
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
pip() { "${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check "$@" --constraint "$source/constraints.txt"; }

mkdir "$work/source" "$work/bundle"
(
    cd "$source"
    cp -R pyproject.toml README.md pqmeter dsp drivers service "$work/source"
    cp -R constraints.txt deploy docs systemd "$work/bundle"
)
# nifpga is pure Python, so a wheel built here suits any target.
pip wheel --no-deps --wheel-dir "$work/built" "$work/source" nifpga
pip download --only-binary :all: --find-links "$work/built" --dest "$work/bundle/wheels" "$@" \
    "$(echo "$work"/built/pqmeter-*.whl)${extras:+[$extras]}"
mv "$work/bundle" "$folder"
echo "Copy $folder to the device, and there run: sh deploy/install.sh --wheels wheels"
