#!/usr/bin/env bash
# The whole benchmark, as root: run.sh [FOLDER] [--runs N] [--only PART...]
# One workload, beside another build: run.sh [FOLDER] --workload NAME [--against LZ4SFS]
# FOLDER holds the data, about 12 GB, and gets results.json. Its path may have no blanks.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

[ "$(id -u)" = 0 ] || die "the benchmark mounts kernel filesystems: run it with sudo"
data=/var/tmp/lz4sfs-bench
if [[ $# -gt 0 && $1 != -* ]]; then
  data=$(cd "$OLDPWD" && realpath -m "$1")
  shift
fi
install_packages "${BUILD_PACKAGES[@]}" libbenchmark-dev squashfuse squashfs-tools erofs-utils \
  archivemount lz4 zstd xz-utils lzip bzip2 ncompress jq strace time curl nginx-light podman runc \
  ripgrep fuse-zip zip unzip debootstrap python3-matplotlib docker-registry skopeo umoci \
  "${PYTHON_PACKAGES[@]}" python3-fsspec
command -v npm >/dev/null || install_packages npm
build build -DLZ4SFS_BENCH=ON -DLZ4SFS_PYTHON=ON -DPython_EXECUTABLE=/usr/bin/python3
tools/bench/fetch-data.sh "$data"
# The copy is for the runs as another user, who may not reach the checkout.
install -D -t "$data/bin" build/{lz4sfs,codec_bench,random_reader,file_reader,json_peer,undecoded}
install -D -t "$data/site/lz4sfs" tools/python/lz4sfs/*.py build/python/_native*.so
# No mount outlives a namespace of its own.
main=$PWD/tools/bench/main.py
cd "$OLDPWD"
PATH="$data/bin:$PATH" exec unshare --mount /usr/bin/python3 -B "$main" "$data" "$@"
