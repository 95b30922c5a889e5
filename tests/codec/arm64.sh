#!/usr/bin/env bash
# Builds the decoder for arm64, checks that its moves are NEON, and runs its test under qemu.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages g++-aarch64-linux-gnu qemu-user libgtest-dev libfmt-dev
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
ln -s /usr/include/fmt "$work"
gtest=/usr/src/googletest/googletest
compile=(aarch64-linux-gnu-g++ -std=c++20 -DFMT_HEADER_ONLY -I. "-I$work" "-I$gtest" "-I$gtest/include")

"${compile[@]}" -O2 -c codec/lz4s/decoder/decoder.cc -o "$work/decoder.o"
moves=$(aarch64-linux-gnu-objdump -d "$work/decoder.o" | grep -cE '(ld|st)(r|ur|p)\s+q[0-9]')
echo "$moves loads and stores of 128-bit registers"
[ "$moves" -ge 50 ]
"${compile[@]}" -static "$work/decoder.o" codec/base/error.cc tests/helpers/{samples,kernel_comparison}.cc \
  tests/codec/lz4s/kernels_test.cc "$gtest"/src/gtest{-all,_main}.cc -o "$work/test"
qemu-aarch64 "$work/test"
