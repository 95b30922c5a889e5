#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests. Arguments go to ctest: -R mount picks some.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages "${BUILD_PACKAGES[@]}" libgtest-dev libgmock-dev python3 lz4 zstd xz-utils lzip \
  bzip2 ncompress zip p7zip-full libarchive-tools attr acl libcap2-bin umoci nginx-light openssl \
  git jq less ripgrep rsync sqlite3 file man-db zsh logrotate e2fsprogs unzip cpio pixz tabix \
  dictzip genisoimage "${SNAPSHOTTER_PACKAGES[@]}" docker-registry skopeo busybox-static apache2-utils \
  python3-grpcio "${PYTHON_PACKAGES[@]}" python3-venv python3-wheel-whl python3-fsspec \
  python3-distributed python3-pandas python3-aiohttp python3-requests
# Debian's packages of these would remove Docker's own.
for program in runc containerd podman; do
  PATH=$PATH:/usr/sbin command -v $program >/dev/null || install_packages $program
done
build build -DLZ4SFS_TESTS=ON -DLZ4SFS_SNAPSHOTTER=ON -DLZ4SFS_PYTHON=ON \
  -DPython_EXECUTABLE=/usr/bin/python3 ${CI:+-DLZ4SFS_WERROR=ON}
ctest --test-dir build --output-on-failure -j "$(nproc)" "$@"
grep -h '\.\.\. skipped' build/Testing/Temporary/LastTest.log || true
