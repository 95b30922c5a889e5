"""The daemon's life, and requests that wait."""

import bz2
import ctypes
import gzip
import os
import signal
import subprocess
import tarfile
from pathlib import Path

from tests.support import MIB, NOBODY, SANITIZED, Case, need_root, noise, records

ZEROS = bz2.compress(bytes(8 * MIB))


def state_of(pid):
    try:
        return [
            (task / "stat").read_text().rpartition(")")[2].split()[0] for task in Path(f"/proc/{pid}/task").iterdir()
        ]
    except OSError:
        return []


class Waiting(Case):
    def test_hundreds_of_waiters_hold_up_nobody_and_can_be_killed(self):
        self.write("data/slow.bin.bz2", ZEROS * 8000)
        self.write("data/hole.gz", gzip.compress(b""))
        os.truncate("data/hole.gz", 1 << 38)
        self.write("data/small.gz", gzip.compress(b"small"))
        self.mount("data", "--cache-dir-size 0")
        script = (
            "import os, threading as t; [t.Thread(target=os.stat, args=['mnt/slow.bin']).start() for _ in range(300)]"
        )
        waiters = [self.start(f'python3 -c "{script}"'), self.start("stat mnt/hole")]
        self.eventually(lambda: len(state_of(waiters[0].pid)) > 300 and self.stats()["scans"] == 2, 60)
        self.assertEqual(self.sh("timeout -s KILL 30 cat mnt/small"), "small")
        for waiter in waiters:
            self.assertIsNone(waiter.poll())
            waiter.kill()
            waiter.wait(60)

    def test_all_who_open_one_member_of_a_slow_tar_can_be_killed(self):
        header = tarfile.TarInfo("zeros")
        header.size = 8000 * 8 * MIB
        self.write("data/big.tar.bz2", bz2.compress(header.tobuf()) + ZEROS * 8001)
        self.mount("data", "--cache-dir-size 0")
        self.sh("ls -l mnt")
        self.assertEqual(self.stats()["scans"], 0)
        readers = [self.start("prlimit --core=0 cat mnt/big/zeros") for _ in range(3)]
        for reader in readers:
            self.eventually(lambda: "request_wait" in Path(f"/proc/{reader.pid}/wchan").read_text())
        for reader, ending in zip(readers[::-1], [signal.SIGKILL, signal.SIGABRT, signal.SIGTERM]):
            reader.send_signal(ending)
            reader.wait(30)

    def test_a_source_that_hangs_holds_up_nobody_else_and_its_reader_can_be_killed(self):
        self.write("data/beside", b"text")
        self.write("inner/a", b"text")
        inner = self.mount("inner", at="data/hung")
        self.mount("data")
        inner.send_signal(signal.SIGSTOP)
        self.addCleanup(inner.send_signal, signal.SIGCONT)
        reader = self.start("cat mnt/hung/a")
        self.eventually(lambda: "request_wait" in Path(f"/proc/{reader.pid}/wchan").read_text())
        self.assertEqual(self.sh("ls -f mnt >/dev/null; sleep 0.1; cat mnt/beside"), "text")
        reader.kill()
        reader.wait(20)

    def test_a_reader_in_another_pid_namespace_outlives_a_timer_and_can_be_killed(self):
        need_root()
        self.write("data/short.bin.bz2", ZEROS * 2)
        self.write("data/slow.bin.bz2", ZEROS * 8000)
        self.will_mount()
        self.start("unshare --pid --fork --kill-child lz4sfs mount -f data mnt --cache-dir-size 0")
        self.eventually(self.is_mounted)
        previous = signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
        file = ctypes.CDLL(None).open(b"mnt/short.bin", os.O_RDONLY)  # os.open would try again.
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        self.assertGreaterEqual(file, 0)
        os.close(file)
        reader = self.start("cat mnt/slow.bin")
        self.eventually(lambda: self.stats()["scans"] == 2)
        reader.kill()
        reader.wait(30)


class Life(Case):
    def setUp(self):
        super().setUp()
        self.write("data/a.gz", gzip.compress(b"text"))
        self.will_mount()

    def test_a_daemon_that_ends_leaves_its_successor_mounted(self):
        old = self.mount("data")
        with open("mnt/a"):
            self.sh("lz4sfs unmount --lazy mnt; lz4sfs mount data mnt")
            old.terminate()
            self.assertEqual(old.wait(20), 0)
        self.assertEqual(self.sh("cat mnt/a"), "text")

    def test_sigterm_works_even_if_the_parent_had_it_blocked(self):
        daemon = self.start("env --block-signal=TERM lz4sfs mount -f data mnt")
        self.eventually(lambda: os.path.exists("mnt/a"))
        daemon.terminate()
        self.assertEqual((daemon.wait(20), self.is_mounted()), (0, False))

    def test_the_callers_locks_and_pipes_are_let_go(self):
        for options in ["ro", "auto_unmount"]:
            self.sh(f"flock lock lz4sfs mount data mnt -o {options} 3>&1 | timeout 20 cat; flock -n lock cat mnt/a")
            self.sh("lz4sfs unmount mnt")
        self.assertEqual(self.sh("lz4sfs mount /dev/fd/7 mnt 7<data/a.gz; cat mnt/*"), "text")

    def test_auto_unmount_clears_up_after_a_kill(self):
        self.mount("data", "-o auto_unmount")
        os.kill(self.stats()["pid"], signal.SIGKILL)
        self.eventually(lambda: not self.is_mounted())

    def test_options_come_as_mount_and_autofs_pass_them(self):
        need_root()
        self.sh("ln -s bin/lz4sfs mount.lz4sfs")
        self.fails("./mount.lz4sfs data mnt -o intr", "not a mount option", 2)
        self.sh("./mount.lz4sfs data mnt -s -o ro,intr,nosymfollow; findmnt mnt -O nosymfollow")
        self.sh("./mount.lz4sfs data mnt -o remount,ro,noexec,user_id=0")
        self.assertRegex(self.sh("findmnt -no OPTIONS mnt"), r"\Aro,nosuid,nodev,noexec[^\n]*\n\Z")
        self.fails("lz4sfs mount data mnt", "covers an earlier mount", 0)
        self.sh("lz4sfs unmount mnt; lz4sfs unmount mnt")
        contexts = [
            f"""lz4sfs mount data mnt -o 'context="u:r:t:s0:{each}"' && umount mnt""" for each in ["c1", "c1,c2"]
        ]
        self.assertEqual(*(self.attempt(command).returncode for command in contexts))

    def test_a_stopped_daemon_is_not_taken_from_its_users_without_force(self):
        daemon = self.mount("data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        user = self.start("sh -c 'exec 3<mnt/a; echo; read go; cat <&3; read end'", **pipes)
        user.stdout.readline()
        daemon.send_signal(signal.SIGSTOP)
        self.addCleanup(daemon.send_signal, signal.SIGCONT)
        self.assertEqual(self.attempt("lz4sfs unmount mnt").returncode, 1)
        daemon.send_signal(signal.SIGCONT)
        os.write(user.stdin.fileno(), b"\n")
        self.assertEqual(user.stdout.read(4), b"text")
        self.sh("lz4sfs unmount --force mnt")
        self.assertFalse(self.is_mounted())

    def test_two_mounts_that_would_show_each_other_are_refused(self):
        self.mount("data", at="data/one")
        self.will_mount("data/two")
        self.fails("lz4sfs mount data data/two", "show each other")

    def test_a_kill_during_pushes_leaves_nothing_stuck(self):
        need_root()
        for number in range(1500):
            self.write(f"tree/{number % 5}/{number}", records(30000, number % 50) + b"%d" % number)
        self.sh("lz4sfs pack --level fast tree")
        for round_ in range(8):
            daemon = self.mount("tree.lz4s")
            readers = [
                self.start("grep -rc x mnt", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in "abc"
            ]
            self.eventually(lambda: self.stats()["pushed_files"] > 20 * round_ or readers[0].poll() is not None)
            daemon.kill()
            for process in [daemon, *readers]:
                process.wait(20)
            self.sh("lz4sfs unmount mnt")

    def test_the_guard_aborts_a_connection_that_outlives_its_daemon(self):
        need_root()
        daemon = self.mount("data")
        self.stats()
        device = next(fd for fd in Path(f"/proc/{daemon.pid}/fd").iterdir() if os.readlink(fd) == "/dev/fuse")
        # A copy of the descriptor keeps the connection open, as a thread that is stuck would.
        process, pidfd_getfd = os.pidfd_open(daemon.pid), 438
        copy = ctypes.CDLL(None).syscall(pidfd_getfd, process, int(device.name), 0)
        for fd in [process, copy]:
            self.addCleanup(os.close, fd)
        daemon.kill()
        self.assertEqual(self.attempt("timeout 20 cat mnt/a").returncode, 1)

    def test_a_file_handle_outlives_the_kernels_inode_but_not_the_image(self):
        need_root()
        libc, handle = ctypes.CDLL(None), (ctypes.c_uint32 * 34)(128)
        for content, valid in [(b"one", True), (b"two", False)]:
            self.write("tree/d/a", content)
            self.sh("lz4sfs pack --force tree")
            daemon = self.mount("tree.lz4s")
            if valid:
                self.assertEqual(libc.name_to_handle_at(-100, b"mnt/d", handle, ctypes.byref(ctypes.c_int()), 0), 0)
                # MS_REMOUNT and MS_RDONLY. That drops the unused entries.
                self.assertEqual(libc.mount(None, b"mnt", None, 33, None), 0)
            top = os.open("mnt", os.O_RDONLY)
            folder = libc.open_by_handle_at(top, handle, os.O_RDONLY)
            os.close(top)
            self.assertEqual(folder >= 0, valid)
            if valid:
                self.assertEqual(os.readlink(f"/proc/self/fd/{folder}"), f"{self.top}/mnt/d")
                os.close(folder)
            self.unmount(daemon)

    def test_a_user_without_root_follows_a_live_folder(self):
        need_root()
        self.write(
            "script",
            b"""lz4sfs mount data mnt -o auto_unmount; echo one >data/log; cp /bin/echo data
            { read first; echo two >>data/log; mv data/log data/log.1; read second; } <mnt/log
            cat mnt/a; mnt/echo " $first $second"
            python3 -c "import mmap; f = open('mnt/log.1'); print(mmap.mmap(f.fileno(), 0, prot=1).read().split()[1])"
            kill -9 $(lz4sfs stats --json mnt | jq .pid); timeout 20 sh -c 'while findmnt mnt; do sleep 0.1; done' >&2
            """,
        )
        # Without udev only root may open /dev/fuse. The open copy is seen in this namespace alone.
        printed = self.sh(
            f"""mkdir dev cache; chown -R 65534 mnt data cache
            unshare -m sh -ec 'mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
            PATH=$PWD/bin:/usr/bin {NOBODY} sh -e script'"""
        )
        self.assertEqual(printed, "text one two\nb'two'\n")

    def test_a_lack_of_memory_fails_reads_and_aborts_nothing(self):
        if SANITIZED:
            self.skipTest("a sanitizer needs more address space")
        text = records(2 * MIB)
        for number in range(16):
            self.write(f"data/{number}.gz", gzip.compress(text + b"%d" % number, 1))
        for mebibytes in range(60, 130, 10):
            daemon = self.start(f"prlimit --as={mebibytes << 20} lz4sfs mount -f data mnt --cache-dir-size 0 2>log")
            self.eventually(lambda: self.is_mounted() or daemon.poll() is not None)
            self.attempt("for n in {0..15}; do cat mnt/$n >/dev/null & done; wait")
            self.assertIn(daemon.poll(), [None, 1], self.log())
            self.attempt("umount -l mnt")
            self.assertIn(daemon.wait(20), [0, 1], self.log())
            self.assertNotIn("damaged", self.log())


class GivingBack(Case):
    def disk(self, at):
        need_root()
        self.will_mount(at)
        self.sh(f"mount -t tmpfs -o mode=700 none {at}")
        return lambda: (os.statvfs(at).f_blocks - os.statvfs(at).f_bfree) * os.statvfs(at).f_frsize

    def test_deleted_sources_and_other_filesystems_are_let_go(self):
        used = self.disk("data")
        self.disk("data/other")
        self.write("a", noise(2 * MIB))
        self.sh("cp a data/plain; gzip -1 <a >data/a.gz; tar -cf data/t.tar a; cp data/t.tar data/other")
        self.mount("data")
        self.sh("cat mnt/plain mnt/a mnt/t/a mnt/other/t/a >/dev/null; rm data/{plain,a.gz,t.tar}")
        self.eventually(lambda: used() == 0 and self.attempt("umount data/other").returncode == 0)

    def test_the_cache_folder_keeps_to_its_limit_while_files_stay_open(self):
        used = self.disk("cache")
        for number in range(6):
            self.write(f"data/{number}.bin.bz2", bz2.compress(noise(MIB + 99999, number), 1))
        self.mount("data", "--cache-dir-size 3M --cache-size 1M")
        files = [open(f"mnt/{number}.bin", "rb") for number in range(6)]
        for number, file in enumerate(files):
            with file:
                self.assertLessEqual(used(), 3 * MIB)
                self.assertTrue(file.read() == noise(MIB + 99999, number))

    def test_a_cache_folder_may_lie_under_the_mount_and_be_deleted(self):
        for name in "ab":
            self.write(f"data/{name}.gz", gzip.compress(name.encode()))
        below = os.open("data", os.O_RDONLY)
        self.addCleanup(os.close, below)
        daemon = self.mount("data", "--cache-dir data/cache", at="data")
        for name in "ab":
            self.assertEqual(self.sh(f"cat data/{name}"), name)
            self.sh(f"cd -P /proc/{os.getpid()}/fd; ls {below}/cache/*/*.index; rm -r {below}/cache")
        self.unmount(daemon, "data")

    def test_descriptors_come_back(self):
        for number in range(400):
            self.write(f"data/{number % 4}/{number}.gz", gzip.compress(b"%d" % number))
        daemon = self.mount("data")
        self.sh("grep -r . mnt")
        self.eventually(lambda: len(os.listdir(f"/proc/{daemon.pid}/fd")) < 25)
