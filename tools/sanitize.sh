#!/usr/bin/env bash
# sanitize.sh address|thread [CTEST_ARGUMENT...]: builds build-address (ASan, UBSan and the fuzzers)
# or build-thread (TSan), and runs tests there. tools/test.sh installs what the tests need.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

case ${1:-} in
  address) options=('-DLZ4SFS_SANITIZE=address,undefined' -DLZ4SFS_FUZZ=ON -DLZ4SFS_BENCH=ON) ;;
  thread) options=(-DLZ4SFS_SANITIZE=thread) ;;
  *) die "usage: sanitize.sh address|thread [CTEST_ARGUMENT...]" ;;
esac
folder=build-$1
shift
[ $# -gt 0 ] || set -- -R 'unit|load|http'
install_packages clang-19 llvm-19 libclang-rt-19-dev libbenchmark-dev
build "$folder" -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_BUILD_TYPE=None -DCMAKE_UNITY_BUILD=ON \
  -DCMAKE_CXX_FLAGS='-O1 -gline-tables-only' -DLZ4SFS_TESTS=ON "${options[@]}"
ctest --test-dir "$folder" --output-on-failure -j "$(nproc)" "$@"
