"""Mounts of one file, and the life of a daemon."""

import errno
import mmap
import os
import signal
import socket
import subprocess
from pathlib import Path

from tests.support import MIB, NOBODY, Case, need_root, records


class OneFile(Case):
    def setUp(self):
        super().setUp()
        self.text = self.write("a.jsonl", records(3 * MIB + 17))
        self.sh("chmod 640 a.jsonl; lz4sfs pack --level fast a.jsonl")
        self.will_mount()

    def test_a_reader_past_the_page_cache_hits_decoded_windows(self):
        content = self.write("a", records(3 * MIB))
        self.sh("lz4sfs pack a")
        self.mount("a.lz4s")
        command = "dd if=mnt/a iflag=direct bs=4096 skip=500 count=3 status=none"
        self.sh(f"{command}; {command}")
        before = self.stats()
        self.assertEqual(self.sh(command).encode(), content[500 * 4096 : 503 * 4096])
        after = self.stats()
        self.assertEqual(after["decoded_bytes"], before["decoded_bytes"])
        self.assertEqual(after["cache_hits"], before["cache_hits"] + 3)

    def test_it_reads_as_the_original(self):
        self.sh("lz4sfs mount a.jsonl.lz4s mnt; cmp mnt/a.jsonl a.jsonl")
        self.assertEqual(self.stats()["decoded_bytes"] // MIB, 3)
        self.assertEqual(self.sh("stat -c '%a %u %y %s' mnt/*"), self.sh("stat -c '%a %u %y %s' a.jsonl"))
        with open("mnt/a.jsonl", "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
            self.assertTrue(mapped[:] == self.text)
            self.assertGreaterEqual(os.fstat(file.fileno()).st_blocks * 512, len(self.text))
        self.assert_errno(errno.EROFS, lambda: open("mnt/new", "w"))
        self.assertEqual(self.sh("findmnt -no SOURCE,FSTYPE mnt").split(), [f"{self.top}/a.jsonl.lz4s", "fuse.lz4sfs"])
        self.assertEqual(self.sh("df -BM --output=source,size mnt").split()[2:], [f"{self.top}/a.jsonl.lz4s", "4M"])

    def test_a_reader_who_picks_all_over_gets_the_rest_pushed(self):
        self.mount("a.jsonl.lz4s")
        with open("mnt/a.jsonl", "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
            for offset in range(4096, len(self.text), len(self.text) // 200 // 4096 * 4096 + 8192):
                os.pread(file.fileno(), 10, offset)
            self.eventually(lambda: self.stats()["read_bytes"] > len(self.text))
            self.assertTrue(file.readall() == self.text)
        self.assertEqual(self.stats()["pushed_files"], 1)

    def test_our_lz4_opens_without_a_scan(self):
        self.sh("lz4sfs pack --format lz4 a.jsonl; lz4sfs mount a.jsonl.lz4 mnt; cmp mnt/a.jsonl a.jsonl")
        self.assertEqual(self.stats()["scans"], 0)

    def test_the_mount_answers_once_the_command_returns(self):
        cycles = int(os.environ.get("LZ4SFS_CYCLES", 20))
        self.sh(
            f"""for i in $(seq {cycles}); do lz4sfs mount a.jsonl.lz4s mnt; [ $(ls mnt) = a.jsonl ]
            lz4sfs unmount mnt; done"""
        )
        self.eventually(lambda: self.attempt(f"find /proc/*/exe -lname {self.top}/bin/lz4sfs").stdout == b"")

    def test_what_cannot_be_mounted_says_why(self):
        self.fails("lz4sfs mount missing mnt", "No such file")
        self.fails("lz4sfs mount a.jsonl mnt", "unknown format")
        self.fails("lz4sfs mount a.jsonl.lz4s nowhere", "mkdir")
        self.fails("lz4sfs mount . a.jsonl", "not a folder")
        self.fails("gzip <a.jsonl >a.gz; truncate -s 5000 a.gz; lz4sfs mount a.gz mnt", "truncated")
        self.fails("lz4sfs unmount mnt", "not an lz4sfs mount")
        need_root()
        self.fails("unshare -m sh -c 'mount -t tmpfs none /dev; lz4sfs mount a.jsonl.lz4s mnt'", "modprobe fuse")

    def test_a_name_cannot_add_mount_options(self):
        self.sh(r"cp a.jsonl.lz4s 'x,suid\ y.lz4s'; lz4sfs mount x,* mnt; cmp mnt/x,* a.jsonl")
        self.assertIn("ro,nosuid,nodev", self.sh("findmnt -no OPTIONS mnt"))

    def test_options_of_fstab_are_taken(self):
        self.sh(
            "lz4sfs mount a.jsonl.lz4s mnt -o defaults,nofail,relatime,x-systemd.automount,cache_size=3M,uid=7,gid=8"
        )
        self.assertEqual((self.stats()["cache_size"], self.sh("stat -c %u:%g mnt/*")), (3 * MIB, "7:8\n"))

    def test_a_signal_unmounts_and_systemd_is_told_of_readiness(self):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
            listener.bind("notify")
            listener.settimeout(20)
            self.env["NOTIFY_SOCKET"] = f"{self.top}/notify"
            daemon = self.mount("a.jsonl.lz4s")
            self.assertIn(b"READY=1", listener.recv(100))
        daemon.send_signal(signal.SIGTERM)
        self.assertEqual((daemon.wait(20), self.is_mounted()), (0, False))

    def test_a_killed_daemon_is_named_and_cleared(self):
        daemon = self.mount("a.jsonl.lz4s")
        os.listdir("mnt")
        daemon.kill()
        daemon.wait()
        self.fails("lz4sfs mount a.jsonl.lz4s mnt", "lz4sfs unmount mnt")
        self.sh("lz4sfs unmount mnt/; lz4sfs mount a.jsonl.lz4s mnt; cmp mnt/a.jsonl a.jsonl")

    def test_damage_is_eio_for_its_part_and_one_log_line(self):
        self.flip("a.jsonl.lz4s")
        self.mount("a.jsonl.lz4s")
        failed = 0
        with open("mnt/a.jsonl", "rb", buffering=0) as file:
            for offset in range(0, len(self.text), 4096):
                try:
                    self.assertEqual(os.pread(file.fileno(), 4096, offset), self.text[offset : offset + 4096])
                except OSError as error:
                    self.assertEqual(error.errno, errno.EIO)
                    failed += 1
        self.assertIn(failed, range(1, 30))
        self.assertRegex(self.log(), r"\A[^\n]*a.jsonl.lz4s': damaged[^\n]*\n\Z")

    def test_a_source_that_shrinks_gives_an_error(self):
        self.mount("a.jsonl.lz4s")
        os.truncate("a.jsonl.lz4s", 1000)
        self.assertRaises(OSError, Path("mnt/a.jsonl").read_bytes)

    def test_an_unmount_ends_background_work_at_once(self):
        self.sh(
            "for i in $(seq 8); do cat a.jsonl; done | xz -0 -T1 >one.xz; for i in $(seq 40); do cat one.xz; done >a.xz"
        )
        daemon = self.mount("a.xz")
        self.sh("head -c 10 mnt/a; lz4sfs unmount mnt")
        self.assertEqual(daemon.wait(5), 0)
        self.assertEqual(self.sh("find cache -name 'draft*' -o -name '*.shadow'"), "")

    def test_watch_shows_rates_until_the_unmount(self):
        daemon = self.mount("a.jsonl.lz4s")
        watcher = self.start("lz4sfs stats --watch mnt", stdout=subprocess.PIPE)
        self.assertIn(b"hit rate", watcher.stdout.readline())
        Path("mnt/a.jsonl").read_bytes()
        self.assertTrue(any(b"iB" in watcher.stdout.readline() for _ in range(3)))
        self.unmount(daemon)
        self.assertEqual(watcher.wait(20), 0)

    def test_an_ordinary_user_mounts_through_fusermount(self):
        need_root()
        # Without udev only root may open /dev/fuse. The open copy is seen in this namespace alone.
        self.sh(
            f"""chown 65534 mnt a.jsonl.lz4s a.jsonl; mkdir dev
            unshare -m sh -ec 'mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
              {NOBODY} sh -ec "lz4sfs mount a.jsonl.lz4s mnt; trap \\"lz4sfs unmount mnt\\" EXIT
            cmp mnt/a.jsonl a.jsonl"'"""
        )
