#!/usr/bin/env bash
# Installs what is missing and builds; then packs a file of this machine, or the one given, mounts
# it, searches it, compares it with the original, and unmounts.
set -euo pipefail
sample=$(realpath "${1:-/var/lib/dpkg/status}")
cd "$(dirname "$0")/.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages "${BUILD_PACKAGES[@]}"
build build
PATH=$PWD/build:$PATH

show() {
  printf '\n$ %s\n' "$*"
  "$@"
}

work=$(mktemp -d)
trap 'lz4sfs unmount --lazy "$work/mnt" 2>/dev/null || true; rm -rf --one-file-system "$work"' EXIT
cd "$work"
mkdir data mnt
show lz4sfs pack --raw "$sample" -o data/sample.lz4s
show lz4sfs info data/sample.lz4s
show lz4sfs mount data mnt
show ls -l mnt
show grep -m 3 '^Package: .*fuse' mnt/sample || echo "(no such line)"
show cmp mnt/sample "$sample"
show lz4sfs stats mnt
lz4sfs stats --json mnt | grep -q '"decoded_bytes":[1-9]' || die "the mount decoded nothing"
show lz4sfs unmount mnt
printf '\nIt works. The program is build/lz4sfs; to install it: sudo cmake --install build\n'
