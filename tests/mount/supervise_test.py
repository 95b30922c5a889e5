"""Another process takes a mount over, and its users notice nothing."""

import errno
import gzip
import mmap
import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests import web_server
from tests.support import MIB, Case, noise, records, snapshot


class Supervised(Case):
    def setUp(self):
        super().setUp()
        self.big = self.write("t/sub/big", records(8 * MIB))
        for n in range(300):
            self.write(f"t/many/{n:0100}", records(3000, n))
        self.sh("ulimit -c 0; lz4sfs pack t")
        # A sanitizer would report the signals that stand for crashes here.
        for name in ["ASAN_OPTIONS", "TSAN_OPTIONS"]:
            self.env[name] += ":handle_segv=0"

    def kill(self, how=signal.SIGKILL):
        os.kill(pid := self.stats()["pid"], how)
        self.eventually(lambda: not os.path.exists(f"/proc/{pid}"))

    def open(self, path):
        self.addCleanup(os.close, fd := os.open(path, os.O_RDONLY))
        return fd

    def outlives_kills(self, top):
        file, folder, listing = self.open(f"{top}/sub/big"), self.open(f"{top}/many"), os.scandir(f"{top}/many")
        names, before = [next(listing).name], os.fstat(file)
        with mmap.mmap(file, 0, prot=mmap.PROT_READ) as mapped:
            for n, how in enumerate([signal.SIGKILL, signal.SIGSEGV, signal.SIGTERM]):
                self.kill(how)
                self.assertEqual(os.pread(file, 99, 2 * n * MIB), self.big[2 * n * MIB :][:99])
                self.assertEqual(os.stat(f"{n:0100}", dir_fd=folder).st_size, 3000)
            self.assertEqual(mapped[:], self.big)
        self.assertEqual(sorted(names + [entry.name for entry in listing]), sorted(os.listdir("t/many")))
        self.assertEqual((os.fstat(file).st_ino, os.fstat(file).st_size), (before.st_ino, len(self.big)))
        self.assertEqual(snapshot(top, ""), snapshot("t", ""))
        self.assertEqual(os.readlink(f"/proc/self/fd/{folder}"), f"{self.top}/{top}/many")

    def test_an_image_stays_the_one_that_was_mounted(self):
        daemon = self.mount("t.lz4s", "--supervise")
        self.sh("lz4sfs pack t/many --force -o t.lz4s")
        self.outlives_kills("mnt")
        self.assertEqual((self.stats()["takeovers"], self.stats()["supervisor_pid"]), (3, daemon.pid))
        self.assertIn("signal 11", self.log())

    def test_a_pipe_in_the_background(self):
        self.will_mount()
        self.sh("tar -C t -cz . | lz4sfs mount - mnt -o supervise,cache_dir_size=0")
        self.outlives_kills("mnt")

    def test_merged_and_nested_archives(self):
        self.sh("mkdir 1 2; tar -C t -cf 1/x.tar many sub; tar -C 1 -cf 1.tar x.tar; tar -C 2 -cf 2.tar .")
        self.mount("1.tar 2.tar", "--supervise --nested")
        self.outlives_kills("mnt/x")

    def test_a_folder_with_plain_files_compressed_ones_and_archives(self):
        self.sh("mkdir data; cp -r t data/plain; cp -r t data/packed; gzip -r data/packed; tar -C t -czf data/x.tgz .")
        self.mount("data", "--supervise --cache-dir-size 0")
        for top in ["plain", "packed", "x"]:
            self.outlives_kills(f"mnt/{top}")

    def test_what_has_changed_in_a_folder_is_stale_and_never_mixed(self):
        for name in ["a", "b"]:
            self.write(f"data/{name}.gz", gzip.compress(noise(4 * MIB)))
            self.write(f"data/{name}.log", b"first\n")
        self.mount("data", "--supervise")
        files = {name: self.open(f"mnt/{name}") for name in ["a", "b", "a.log", "b.log"]}
        self.write("data/a.gz", gzip.compress(noise(4 * MIB, 2)))
        self.sh("rm data/a.log; echo other >data/a.log; echo second >>data/b.log")
        self.kill()
        for name in ["a", "a.log"]:
            self.assert_errno(errno.ESTALE, lambda: os.pread(files[name], 99, 0))
        self.assertEqual(os.pread(files["b"], 5 * MIB, 0), noise(4 * MIB))
        self.assertEqual(os.pread(files["b.log"], 99, 0), b"first\nsecond\n")
        self.assertEqual(Path("mnt/a").read_bytes(), noise(4 * MIB, 2))

    def test_a_compressed_log_is_followed_across_a_takeover(self):
        member = self.write("data/a.log.gz", gzip.compress(b"line\n"))
        self.mount("data", "--supervise")
        file = self.open("mnt/a.log")
        self.kill()
        time.sleep(6.1)  # The successor takes it for a quiet file.
        self.assertEqual(os.read(file, 99), b"line\n")
        with open("data/a.log.gz", "ab") as log:
            log.write(member)
        self.eventually(lambda: os.read(file, 99) == b"line\n")

    def test_busy_readers_notice_nothing(self):
        self.sh("mkdir data; cp t.lz4s data")
        for source, top in [("t.lz4s", "mnt"), ("data", "mnt/t")]:
            daemon, done = self.mount(source, "--supervise"), threading.Event()

            def read(seed):
                chance = random.Random(seed)
                while not done.is_set():
                    path = chance.choice([Path(top, "sub/big"), *Path(top, "many").iterdir()][:4])
                    with path.open("rb") as file:
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                        self.assertTrue(file.read() == Path("t", path.relative_to(top)).read_bytes())

            with ThreadPoolExecutor() as pool:
                readers = [pool.submit(read, seed) for seed in range(4)]
                try:
                    for _ in range(12):
                        time.sleep(0.1)
                        self.kill()
                finally:
                    done.set()
            for reader in readers:
                reader.result()
            self.unmount(daemon)

    def serve_slowly(self):
        content, self.held = Path("t.lz4s").read_bytes(), lambda: None
        return web_server.serve(self, lambda request: self.held() or request.send_range(content))

    def test_a_request_that_was_under_way_is_answered(self):
        self.mount(f"{self.serve_slowly().url}/t.lz4s", "--supervise")
        file, pids = self.open("mnt/sub/big"), [self.stats()["pid"]]
        self.held = lambda: pids and os.kill(pids.pop(), 9)
        self.assertEqual(os.pread(file, 8 * MIB, 0), self.big)
        self.assertEqual(self.stats()["takeovers"], 1)

    def server_of(self, daemon):
        children = Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children")
        self.eventually(lambda: children.read_text() or daemon.poll() is not None)
        return [int(pid) for pid in children.read_text().split()] if daemon.poll() is None else []

    def test_a_request_that_kills_every_server_fails_alone(self):
        daemon = self.mount(f"{self.serve_slowly().url}/t.lz4s", "--supervise")
        self.addCleanup(os.close, file := os.open("mnt/sub/big", os.O_RDONLY | os.O_DIRECT))
        self.held = lambda: [os.kill(pid, 9) for pid in self.server_of(daemon)]
        self.assert_errno(errno.EIO, lambda: os.pread(file, 4096, 4 * MIB))
        self.held = lambda: None
        self.assertEqual(Path("mnt/sub/big").read_bytes(), self.big)

    def test_a_crash_loop_ends_in_an_error(self):
        daemon = self.mount("t.lz4s", "--supervise")
        # Not just any child: a newer libfuse runs umount as one.
        for takeovers in range(20):
            self.eventually(lambda: self.stats()["takeovers"] == takeovers)
            os.kill(self.stats()["pid"], 9)
        self.assertEqual(daemon.wait(20), 1)
        self.assertIn("crash loop", self.log())
        self.assertFalse(self.is_mounted())

    def test_every_way_to_end_it_leaves_no_process(self):
        for end in ["lz4sfs unmount mnt", "kill {}", "kill -9 {}; cmp t/sub/big mnt/sub/big; lz4sfs unmount mnt"]:
            daemon = self.mount("t.lz4s", "--supervise")
            status = Path(f"/proc/{self.stats()['pid']}/status")
            self.sh(end.format(daemon.pid))
            self.assertEqual(daemon.wait(20), -9 if "-9" in end else 0)
            self.eventually(lambda: self.attempt(f"grep -q 'State:.[^Z]' {status}").returncode != 0)
            self.assertFalse(self.is_mounted())
