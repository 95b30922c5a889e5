"""Commands that are killed, or whose disk, source or reader fails."""

import json
import os
import signal
import subprocess
import time

from tests.support import MIB, NOBODY, SANITIZED, Case, need_root, noise, records, snapshot


class Faults(Case):
    def setUp(self):
        super().setUp()
        self.write("in/a", records(4 * MIB) * 2)
        for number in range(300):
            self.write(f"in/tree/{number % 7}/{number}", noise(20000, number))

    def small_disk(self):
        need_root()
        self.will_mount("small")
        self.sh("mount -t tmpfs -o size=300k none small")

    def test_a_kill_at_any_moment_leaves_all_or_nothing(self):
        self.sh("lz4sfs pack --level fast in/a in/tree; xz -0 -T1 -k in/a")
        sources = snapshot("in")
        jobs = [
            ("pack --level fast in/a -o out/x", "lz4sfs cat out/x | cmp - in/a"),
            ("pack --level fast in/tree -o out/x", "cmp out/x in/tree.lz4s"),
            ("unpack in/a.xz -o out/x", "cmp out/x in/a"),
            ("unpack in/tree.lz4s -o out/x", "diff -r out/x in/tree"),
            ("index -q in/a.xz --cache-dir out/x", "lz4sfs cat in/a.xz --cache-dir out/x --length 1G | cmp - in/a"),
        ]
        for command, check in jobs:
            self.sh("rm -rf out; mkdir out")
            start = time.monotonic()
            self.sh(f"lz4sfs {command}")
            duration = time.monotonic() - start
            for step in range(8):
                self.sh("rm -rf out/x")
                process = self.start(f"lz4sfs {command}", stderr=subprocess.DEVNULL)
                time.sleep(duration * step / 8)
                process.send_signal([signal.SIGKILL, signal.SIGINT][step % 2])
                process.wait()
                self.assertEqual(
                    [name for name in os.listdir("out") if name != "x" and not name.endswith(".partial")], []
                )
                self.sh(f"[ -e out/x ] || lz4sfs {command}; {check}")
                self.assertEqual(os.listdir("out"), ["x"], command)
        self.assertEqual(snapshot("in"), sources)

    def test_a_full_disk_keeps_the_earlier_output(self):
        self.small_disk()
        self.sh("echo earlier >small/x; lz4sfs pack --level fast in/a in/tree")
        for command in [
            "pack in/a --force -o small/x",
            "unpack in/a.lz4s --force -o small/x",
            "unpack in/tree.lz4s -o small/y",
        ]:
            self.fails(f"lz4sfs {command}", "No space left")
            self.assertEqual(self.sh("ls -A small; cat small/x"), "x\nearlier\n")
        self.fails("lz4sfs cat in/a.lz4s >/dev/full", "No space left")
        self.fails("lz4sfs ls in/tree.lz4s >/dev/full", "No space left")

    def test_a_full_or_unusable_cache_folder_costs_only_time(self):
        self.small_disk()
        self.sh("zstd -q in/a")
        for folder in ["small", "/proc/none"]:
            self.sh(f"lz4sfs cat in/a.zst --cache-dir {folder} --offset 5M | cmp - <(tail -c +{5 * MIB + 1} in/a)")
            self.fails(f"lz4sfs index in/a.zst --cache-dir {folder}", "cache folder")
        self.assertEqual(self.sh("find small -name 'draft*' -o -name '*.shadow'"), "")

    def test_a_closed_pipe_ends_cat_quietly(self):
        done = self.attempt("lz4sfs pack --level fast in/a; lz4sfs cat in/a.lz4s | head -c 1")
        self.assertEqual((done.stdout, done.stderr, done.returncode), (b"{", b"", 128 + signal.SIGPIPE))

    def test_a_file_that_changes_fails_the_pack_by_name(self):
        self.write("in/tree/growing", noise(40 * MIB))
        for source in ["in/tree", "in/tree/growing"]:
            # The pack stands still, in the middle of that file, until its output is read.
            packer = self.start(
                f"lz4sfs pack --threads 1 {source} -o -", stdout=subprocess.PIPE, stderr=subprocess.PIPE
            )
            packer.stdout.read(9 * MIB)
            self.sh("truncate -s -1M in/tree/growing")
            self.assertRegex(packer.communicate()[1].decode(), "growing': the file changed")
            self.assertEqual(packer.returncode, 1)

    def test_an_unreadable_file_fails_the_pack_by_name(self):
        self.sh("chmod 0 in/tree/3/10")
        self.fails(
            f"{NOBODY if os.geteuid() == 0 else ''} lz4sfs pack in/tree -o /dev/null", "'3/10': Permission denied"
        )

    def test_a_source_that_gives_eio_fails_the_command(self):
        self.sh(
            "mkdir data; lz4sfs pack --level fast in/a -o in/a.lz4s; lz4sfs pack --raw in/a.lz4s -o data/a.lz4s.lz4s"
        )
        self.flip("data/a.lz4s.lz4s")
        self.mount("data")
        for command in ["unpack mnt/a.lz4s -o x", "pack --raw mnt/a.lz4s -o x", "verify mnt/a.lz4s"]:
            self.fails(f"lz4sfs {command}", "Input/output error")
        self.assertFalse(os.path.exists("x"))

    def test_damage_in_an_image_costs_only_the_files_near_it(self):
        self.sh("lz4sfs pack in/tree")
        self.flip("in/tree.lz4s")
        lost = json.loads(self.fails("lz4sfs verify --json in/tree.lz4s", "damaged").stdout)["damaged_files"]
        self.assertIn(len(lost), [1, 2])
        self.fails("lz4sfs unpack in/tree.lz4s -o out", "damaged")
        self.assertFalse(os.path.exists("out"))
        self.fails("lz4sfs unpack --keep-going in/tree.lz4s -o out", f"left out '{lost[0]}'")
        self.sh(f"(cd in/tree; rm {' '.join(lost)}); diff -r out in/tree")

    def test_absurd_sizes_are_refused_within_little_memory(self):
        self.write("a.jsonlz4", b"mozLz40\0\xff\xff\xff\x7f" + bytes(20))
        self.write("a.lz4", b"\x7f\xff\xff\xff\x7f\xff\xff\x00" + bytes(20))
        self.write("a.lz4s", b"LZ4s1\xff\x10x\0" + b"\xff" * 8)
        self.write("a.zst", b"\x28\xb5\x2f\xfd\xe0" + b"\xff" * 7 + b"\x0f\x01\0\0")
        for name in ["a.jsonlz4", "a.lz4", "a.lz4s", "a.zst"]:
            done = self.fails(("" if SANITIZED else "ulimit -v 400000; ") + f"lz4sfs cat {name} --length 1G", name)
            self.assertNotIn(b"out of memory", done.stderr)
