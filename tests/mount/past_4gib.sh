#!/usr/bin/env bash
# past_4gib.sh PROGRAM: reads the size, the start and the end of a 4.25 GiB file in every format.
# It takes several minutes, so the test suite leaves it out.
set -euo pipefail
lz4sfs=$(realpath "$1")
work=$(mktemp -d -p /var/tmp)
trap '"$lz4sfs" unmount "$work/mnt"; rm -rf --one-file-system "$work"' EXIT
cd "$work"
mkdir data mnt tree
echo first >part
truncate -s 256M part
echo first >tree/f
truncate -s 4352M tree/f
echo last >>tree/f

for format in lz4s lz4s1 lz4; do
  "$lz4sfs" pack --level fast --format $format tree/f -o data/ours-$format.lz4s
done
"$lz4sfs" pack tree -o data/image.lz4s
lz4 -BD <tree/f >data/lz4.lz4
zstd <tree/f >data/zstd.zst
gzip -1 <tree/f >data/gzip.gz
xz -0 -Flzma <tree/f >data/lzma.lzma
compress <tree/f >data/compress.Z
tar -C tree -c f | zstd >data/tar.tar.zst
(cd tree && zip -q1 ../data/zip.zip f && 7z a -mx1 ../data/7z.7z f >/dev/null)
# These three are slow to write, and may be joined.
for tool in xz.xz lzip.lz bzip2.bz2; do
  "${tool%.*}" -1 <part >member
  (for _ in $(seq 17); do cat member; done && echo last | "${tool%.*}") >data/$tool
done

"$lz4sfs" mount data mnt --cache-dir cache
for file in mnt/*; do
  [ -d "$file" ] && file=$file/f
  got="$(stat -c %s "$file") $(tail -c 5 "$file") $(head -c 5 "$file")"
  echo "$file: $got"
  [ "$got" = "4563402757 last first" ]
done
grep VmHWM "/proc/$("$lz4sfs" stats mnt | awk '/^pid/ {print $2}')/status"
