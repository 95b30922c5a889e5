#!/usr/bin/env bash
# Builds the Debian packages into build/packages, and checks them with lintian.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages "${BUILD_PACKAGES[@]}" "${SNAPSHOTTER_PACKAGES[@]}" "${PYTHON_PACKAGES[@]}" \
  build-essential debhelper dh-python lintian
out=$PWD/build/packages
rm -rf "$out"
mkdir -p "$out/source"
cp -a CMakeLists.txt codec cache fs tools packaging docs "$out/source"
cp -aL packaging/debian "$out/source"
cp LICENSE "$out/source/debian/copyright"
(cd "$out/source" && dpkg-buildpackage --build=binary --no-sign)
rm -rf "$out/source"
lintian --fail-on error "$out"/*.changes
ls "$out"/*.deb
