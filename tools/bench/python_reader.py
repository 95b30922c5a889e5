"""Reads the listed members of one source in Python: python_reader.py WAY SOURCE LIST THREADS.

It prints the seconds for opening and for reading, and then a checksum of the bytes from a second pass.
"""

import sys
import time
import zipfile
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lz4sfs
import lz4sfs.filesystem


def reader(way: str, source: str) -> Callable[[str], bytes]:
    if way == "zipfile":
        return zipfile.ZipFile(source).read
    if way == "fsspec":
        read: Callable[[str], bytes] = lz4sfs.filesystem.Lz4sFileSystem(source).cat_file
        return read
    return lambda name: lz4sfs.open(source, name).read()


def main() -> None:
    way, source, listed, threads = sys.argv[1:]
    names = [name.removeprefix("./") for name in Path(listed).read_text().splitlines()]
    count = int(threads)
    start = time.perf_counter()
    read = reader(way, source)
    opened = time.perf_counter()
    with ThreadPoolExecutor(count) as pool:
        sizes = list(pool.map(lambda first: sum(len(read(name)) for name in names[first::count]), range(count)))
    end = time.perf_counter()
    print(opened - start, end - opened, sum(sizes), sum(zlib.crc32(read(name)) for name in names))


if __name__ == "__main__":
    main()
