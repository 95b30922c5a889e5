"""Many readers at once. LZ4SFS_LOAD_SECONDS sets the length of the first test."""

import mmap
import multiprocessing
import os
import random
import signal
import subprocess
import time
from pathlib import Path

from tests.support import MIB, SANITIZED, Case, noise, records

SECONDS = float(os.environ.get("LZ4SFS_LOAD_SECONDS", 6))
STREAMS = ["v2", "v1", "lz4", "gz", "xz", "zst", "plain"]
TREES = ["image", "mnt/image", "mnt/tar", "mnt/zip"]


def drop_pages(file):
    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)


def read_range(chance, content):
    way = chance.choice(["read", "mmap", "direct"])
    file = os.open("mnt/" + chance.choice(STREAMS), os.O_RDONLY | (os.O_DIRECT if way == "direct" else 0))
    offset, size = chance.randrange(len(content) // 4096) * 4096, 4096 * chance.choice([1, 3, 100])
    if way == "mmap":
        got = mmap.mmap(file, 0, prot=mmap.PROT_READ)[offset : offset + size]
    else:
        buffer = mmap.mmap(-1, size)
        got = buffer[: os.preadv(file, [buffer], offset)]
    assert got == content[offset : offset + size], (way, offset)
    drop_pages(file)
    os.close(file)


def walk(chance, files):
    folder = f"{chance.choice(TREES)}/{chance.randrange(4)}"
    names = os.listdir(folder)
    assert len(names) == 50
    for name in names:
        with open(f"{folder}/{name}", "rb") as file:
            assert file.read() == files[int(name)], name
            drop_pages(file.fileno())


def reader(seed, content, files, end):
    chance = random.Random(seed)
    while time.monotonic() < end:
        walk(chance, files) if chance.random() < 0.1 else read_range(chance, content)


def usage(daemon):
    status = dict(line.split(":") for line in Path(f"/proc/{daemon.pid}/status").read_text().splitlines())
    return {
        "MiB": int(status["VmRSS"].split()[0]) // 1024,
        "threads": int(status["Threads"]),
        "descriptors": len(os.listdir(f"/proc/{daemon.pid}/fd")),
    }


class Load(Case):
    def setUp(self):
        super().setUp()
        self.files = [self.write(f"t/{n % 4}/{n}", records(1 + n * 97, n)) for n in range(200)]
        self.sh("mkdir data; lz4sfs pack --level fast t -o data/image.lz4s")

    def test_64_readers_get_right_bytes_from_a_tiny_cache(self):
        content = self.write("data/plain", records(5 * MIB) + noise(MIB) + bytes(MIB + 5))
        self.sh(
            """tar -C t -czf data/tar.tgz .; (cd t; zip -qr ../data/zip.zip .); cd data
            lz4sfs pack --level fast plain -o v2.lz4s; lz4sfs pack --level fast --format lz4s1 plain -o v1.lz4s
            lz4 -BD -B4 <plain >lz4.lz4; gzip -1 <plain >gz.gz; xz -0 -T1 <plain >xz.xz; cat plain | zstd >zst.zst"""
        )
        daemon = self.mount("data", "--cache-size 1M")
        image = self.mount("data/image.lz4s", "--cache-size 1M", "image")
        end = time.monotonic() + SECONDS
        readers = [
            multiprocessing.get_context("fork").Process(target=reader, args=(seed, content, self.files, end))
            for seed in range(64)
        ]
        for process in readers:
            process.start()
        while time.monotonic() < end:
            time.sleep(min(SECONDS / 5, max(0, end - time.monotonic())))
            print(usage(daemon), flush=True)
        for process in readers:
            process.join()
        self.assertEqual({process.exitcode for process in readers}, {0})
        self.assertGreater(self.stats()["decoded_bytes"], len(content))
        self.assertLessEqual(self.stats()["cache_bytes"], MIB)
        self.assertLess(usage(daemon)["descriptors"], 50)
        self.unmount(daemon)
        self.unmount(image, "image")
        self.assertEqual(self.log(), "")

    def test_a_walk_is_served_by_pushes(self):
        self.mount("data/image.lz4s")
        self.assertEqual(self.sh("cd mnt; grep -rc amber | sort"), self.sh("cd t; grep -rc amber | sort"))
        self.assertGreater(self.stats()["pushed_files"], 10)

    def test_pushing_never_deadlocks_with_readers_or_an_ending(self):
        chance = random.Random(1)
        for number in range(10 if SANITIZED else 24):
            daemon = self.mount("data/image.lz4s", "--threads 1")
            walkers = [
                self.start("grep -r amber mnt", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in range(4)
            ]
            time.sleep(chance.random() / 50)
            ending = [signal.SIGTERM, None, signal.SIGKILL][number % 3]
            if ending:
                daemon.send_signal(ending)
            if ending != signal.SIGTERM:
                self.sh("lz4sfs unmount --lazy mnt")
            for process in [*walkers, daemon]:
                process.wait(30)
            self.assertEqual(daemon.returncode, -ending if ending == signal.SIGKILL else 0)
