"""A mounted folder that is in use, and the programs that people use on one."""

import contextlib
import errno
import gzip
import mmap
import os
import subprocess
import threading
import time
from pathlib import Path

from tests.support import MIB, Case, need_root, noise, records, snapshot

# After this long without a change, the kernel is allowed to remember a name.
QUIET = 6.1


def append(path, content):
    with open(path, "ab") as file:
        file.write(content)


class Live(Case):
    def setUp(self):
        super().setUp()
        os.mkdir("data")

    def follow(self, path):
        """Runs `tail -F`. Returns a function that waits until it has printed exactly these lines."""
        self.start(f"tail -F -s 0.05 --max-unchanged-stats=1 {path} >printed 2>>complaints")
        return lambda *lines: self.eventually(
            lambda: os.path.exists("printed") and Path("printed").read_text().split() == list(lines)
        )

    def test_tail_follows_logs_through_logrotate_and_grep_finds_all(self):
        for mode in ["create", "copytruncate"]:
            self.write(f"data/{mode}.log", b"one\n")
            self.write("rules", f"{self.top}/data/{mode}.log {{\nrotate 5\ncompress\n{mode}\n}}\n".encode())
            if mode == "create":
                self.mount("data")
            self.sh("rm -f printed")
            expect, lines = self.follow(f"mnt/{mode}.log"), ["one"]
            for line in ["2", "three"]:
                expect(*lines)
                self.sh("logrotate -f -s state rules; sleep 0.7")
                append(f"data/{mode}.log", line.encode() + b"\n")
                lines.append(line)
            expect(*lines)
            self.assertEqual(self.sh(f"cd mnt; grep -h . {mode}.log.2 {mode}.log.1 {mode}.log").split(), lines)

    def test_tail_follows_a_compressed_log_that_gets_members(self):
        self.write("data/a.log.gz", gzip.compress(b"0\n"))
        self.mount("data")
        expect = self.follow("mnt/a.log")
        for number in range(1, 4):
            expect(*map(str, range(number)))
            append("data/a.log.gz", gzip.compress(b"%d\n" % number))
        expect(*"0123")
        self.assertEqual(Path("complaints").read_text(), "")

    def test_a_reader_sees_an_empty_compressed_log_grow_and_outlives_a_touch_after_that(self):
        self.write("data/a.log.gz", gzip.compress(b""))
        self.mount("data")
        with open("mnt/a.log", "rb", buffering=0) as file:
            for content in [b"first", noise(2 * MIB), noise(100)]:
                append("data/a.log.gz", gzip.compress(content, 1))
                self.assertTrue(b"".join(iter(lambda: os.read(file.fileno(), MIB), b"")) == content)
            self.sh("sleep 0.1; touch data/a.log.gz; sleep 0.1")
            self.assertEqual(os.pread(file.fileno(), 9, 5), noise(2 * MIB)[:9])

    def test_a_growing_file_can_be_mapped_at_the_size_that_fstat_gives(self):
        need_root()
        # The kernel cannot pass reads through to overlayfs.
        self.will_mount("data")
        self.sh("mkdir lower upper work; mount -t overlay none -o lowerdir=lower,upperdir=upper,workdir=work data")
        self.write("data/a", b"x" * 9000)
        self.mount("data")
        script = """import mmap, time
            file, end = open("mnt/a"), time.time() + 1.5
            while time.time() < end: assert 0 not in mmap.mmap(file.fileno(), 0, prot=1)[-8192:]"""
        self.write("map.py", script.replace("            ", "").encode())
        mappers = [self.start("python3 map.py") for _ in range(3)]
        while any(mapper.poll() is None for mapper in mappers):
            append("data/a", b"x" * 1500)
            time.sleep(0.002)
        self.assertEqual([mapper.returncode for mapper in mappers], [0] * 3)

    def test_busy_logs_give_whole_lines_and_no_zeros(self):
        first, line, done = records(2 * MIB), b"one more line\n", threading.Event()
        self.write("data/plain", first)
        self.write("data/packed.log.gz", gzip.compress(first, 1))
        self.mount("data")

        def keep_writing():
            while not done.wait(0.001):
                append("data/plain", line)
                append("data/packed.log.gz", gzip.compress(line))

        def keep_reading(name):
            with open(f"mnt/{name}", "rb", buffering=0) as file:
                file.seek(len(first))
                while not done.is_set():
                    followed[name] += file.read(4096)

        followed = {"plain": b"", "packed.log": b""}
        threads = [threading.Thread(target=keep_reading, args=[name]) for name in followed]
        for thread in [threading.Thread(target=keep_writing), *threads]:
            thread.start()
            self.addCleanup(thread.join)
        self.addCleanup(done.set)
        for _ in range(20):
            for name, part in followed.items():
                for seen in [Path("mnt", name).read_bytes(), first + part]:
                    self.assertTrue(
                        seen == (first + line * (len(seen) // len(line)))[: max(len(seen), len(first))], name
                    )
        self.eventually(lambda: all(followed.values()))

    def test_a_compressed_log_avoids_the_page_cache_once_it_grows_and_its_earlier_readers_follow_it(self):
        line = b"one more line\n"
        self.write("data/a.log.gz", gzip.compress(line))
        time.sleep(QUIET)
        self.mount("data")

        def requests_for_ten_reads():
            before = self.stats()["reads"]
            with open("mnt/a.log", "rb", buffering=0) as file:
                for _ in range(10):
                    self.assertEqual(os.pread(file.fileno(), len(line), 0), line)
            return self.stats()["reads"] - before

        self.assertEqual(requests_for_ten_reads(), 1)
        with open("mnt/a.log", "rb", buffering=0) as early:
            self.assertEqual(early.read(99), line)
            for count in range(2, 6):
                append("data/a.log.gz", gzip.compress(line))
                self.assertEqual(Path("mnt/a.log").read_bytes(), line * count)
                self.assertEqual(early.read(99), line)
            self.assertEqual(requests_for_ten_reads(), 10)

    def test_the_size_of_a_compressed_log_is_never_behind_its_reads(self):
        self.write("data/a.log.gz", gzip.compress(b"first\n"))
        self.mount("data")
        with open("mnt/a.log", "rb", buffering=0) as file:
            self.assertEqual(file.readall(), b"first\n")
            time.sleep(QUIET)
            for _ in range(3):
                self.assertEqual(os.fstat(file.fileno()).st_size, file.tell())
                append("data/a.log.gz", gzip.compress(b"more\n"))
                self.assertEqual(file.read(99), b"more\n")

    def test_a_member_that_shows_in_two_steps_is_waited_for(self):
        member = gzip.compress(b"line\n")
        self.write("data/a.log.gz", member)
        self.mount("data")
        # Where the machine holds the writer up for too long, the error is right.
        outcomes = []
        while len(outcomes) < 20 and True not in outcomes:
            append("data/a.log.gz", member[:9])
            writer = threading.Timer(0.02, append, ["data/a.log.gz", member[9:]])
            started = time.monotonic()
            writer.start()
            with contextlib.suppress(OSError):
                outcomes.append(False)
                opened_early = time.monotonic() - started < 0.005
                self.assertEqual(Path("mnt/a.log").read_bytes(), b"line\n" * (len(outcomes) + 1))
                outcomes[-1] = opened_early
            writer.join()
        self.assertIn(True, outcomes)

    def test_open_files_and_working_directories_outlive_their_names(self):
        text = self.write("a", noise(3 * MIB))
        makers = {
            "p": "cat a",
            "g.gz": "gzip -1 <a",
            "x.xz": "xz -0 --block-size=1M <a",
            "l.lz4s": "lz4sfs pack a -o -",
        }
        self.sh("mkdir -p data/d/sub data/e t/sub; cp a data/d/sub; cp a t/sub; tar -C t -cf data/t.tar sub")
        self.sh("; ".join(f"{make} >data/{name}" for name, make in makers.items()))
        time.sleep(QUIET)
        self.mount("data")
        files = [open(f"mnt/{name[0]}", "rb", buffering=0) for name in makers]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        script = "echo; while read at; do dd if=a bs=1M skip=$at count=1 iflag=nocache status=none | wc -c; done"
        shells = [self.start(f"sh -c 'cd mnt/{place}/sub; {script}'", **pipes) for place in "dt"]
        for shell in shells:
            shell.stdout.readline()
        names = " ".join(makers)
        for at, change in enumerate(
            [
                f"cd data; chmod 640 {names} t.tar; ln x.xz ..; setfattr -n user.k -v v x.xz; tar -rf t.tar p",
                f"cd data; touch g.gz l.lz4s; mv {names} t.tar d e",
                f"cd data/e; rm {names} t.tar; sleep 4",
            ]
        ):
            self.sh(change + "; sleep 0.6")
            for file in files:
                self.assertEqual(os.fstat(file.fileno()).st_size, len(text))
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                self.assertTrue(os.pread(file.fileno(), MIB, at * MIB) == text[at * MIB :][:MIB], change)
            for shell in shells:
                print(at, file=shell.stdin, flush=True)
                self.assertEqual(shell.stdout.readline(), f"{MIB}\n", change)
        for file in files:
            file.close()

    def test_other_bytes_in_a_compressed_file_are_another_file(self):
        for size in [50000, 3 * MIB]:
            old, new = noise(size), noise(size)[: size // 2] + noise(size, 2)[: size // 4] + noise(size)[-size // 4 :]
            self.write("old", old)
            self.write("new", new)
            self.sh("lz4 -qmf --no-frame-crc old new; touch -r old.lz4 new.lz4; cp -p old.lz4 data/a.lz4; sleep 0.05")
            daemon = self.mount("data", "--cache-size 1M")
            with open("mnt/a", "rb", buffering=0) as file:
                self.assertTrue(file.readall() == old)
                self.sh("cp -p new.lz4 data/a.lz4")
                self.assertTrue(Path("mnt/a").read_bytes() == new)
                try:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                    self.assertTrue(os.pread(file.fileno(), size, 0) in old)
                except OSError as error:
                    self.assertEqual(error.errno, errno.ESTALE)
            self.unmount(daemon)

    def test_a_rewrite_within_one_tick_of_a_coarse_clock_shows(self):
        need_root()
        self.will_mount("data")
        self.sh("truncate -s 8M disk; mkfs.ext4 -q -I 128 disk 2>/dev/null; mount -o loop disk data")
        self.mount("data")
        time.sleep(1.02 - time.time() % 1)
        for content in [b"old", b"new"]:
            self.write("data/plain", content)
            self.write("data/packed.gz", gzip.compress(content))
            self.assertEqual([Path("mnt", name).read_bytes() for name in ["plain", "packed"]], [content] * 2)

    def test_a_plain_file_shows_writes_through_a_mapping_and_keeps_its_locks(self):
        self.write("data/a", bytes(4096))
        self.mount("data")
        with open("data/a", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
            for content in [b"old", b"new"]:
                mapping[:3] = content
                self.assertEqual(Path("mnt/a").read_bytes()[:3], content)
        self.sh("exec 3<mnt/a; flock 3; chmod 600 data/a; mv data/a data/b; sleep 0.6; ! flock -n mnt/b true")

    def test_man_rsync_and_find_see_what_gunzip_would_leave(self):
        self.sh(
            r"""mkdir -p data/man{1,8}; cd data; printf '.TH PAGE 1\n.SH NAME\npage \\- some words\n' >man1/page.1
            ln -s page.1 man1/alias.1; ln -s ../man1/alias.1 man8/far.8; echo plain >notes; cd ..; cp -a data want
            cd data; gzip man1/page.1; rm man1/alias.1 man8/far.8
            ln -s page.1.gz man1/alias.1.gz; ln -s ../man1/alias.1.gz man8/far.8.gz"""
        )
        self.mount("data")
        self.assertIn("some words", self.sh("man -M mnt 8 far"))
        self.sh("rsync -a mnt/ copy")
        self.assertEqual(snapshot("copy", "mode"), snapshot("want", "mode"))
        find = r"find -L . ! -type d -printf '%p %y %s %m\n' | sort"
        self.assertEqual(self.sh(f"cd mnt; {find}"), self.sh(f"cd want; {find}"))

    def test_a_dead_mount_among_the_entries_hides_no_other(self):
        self.sh("mkdir empty; touch data/a data/z")
        inner = self.mount("empty", at="data/m")
        inner.kill()
        inner.wait()
        self.mount("data")
        self.assertEqual(sorted(os.listdir("mnt")), ["a", "m", "z"])

    def test_paths_may_be_longer_than_path_max(self):
        self.sh("cd data; for i in $(seq 30); do mkdir $(printf %0200d $i); cd 0*; done; echo deep | gzip >leaf.gz")
        self.mount("data")
        self.assertEqual(self.sh("find mnt -name leaf -execdir cat {} +"), "deep\n")

    def test_df_shows_the_disk_of_the_source(self):
        self.mount("data")
        shown, real = os.statvfs("mnt"), os.statvfs("data")
        self.assertAlmostEqual(shown.f_bavail / shown.f_blocks, real.f_bavail / real.f_blocks, 1)
