#!/usr/bin/env bash
# run.sh BUILD SECONDS: runs every fuzzer for that long, side by side.
# BUILD is configured with Clang, -DLZ4SFS_FUZZ=ON and -DLZ4SFS_SANITIZE=address,undefined.
set -euo pipefail
cd "$1"
export seconds=$2

fuzz() {
  mkdir -p "corpus/$1"
  if ./fuzzer "--target=$1" "corpus/$1" "-max_total_time=$seconds" -max_len=20000 -timeout=60 \
    -malloc_limit_mb=2200 -rss_limit_mb=3000 "-artifact_prefix=$1-" 2>"fuzz-$1.log"; then
    echo "$1: $(tail -n 1 "fuzz-$1.log")"
  else
    tail -n 60 "fuzz-$1.log"
    return 1
  fi
}
export -f fuzz
# shellcheck disable=SC2016 # The inner shell expands it.
./fuzzer | xargs -P "${JOBS:-$(nproc)}" -n 1 bash -c 'fuzz "$0"'
