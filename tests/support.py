"""What the tests that drive the program from outside share."""

import hashlib
import json
import os
import random
import shutil
import stat
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("LZ4SFS_BUILD", PROJECT / "build")).resolve()
SHARED = PROJECT.parent / "shared" / "formats"
SANITIZED = "LZ4SFS_SANITIZE:STRING=\n" not in (BUILD / "CMakeCache.txt").read_text()
NOBODY = "setpriv --reuid=65534 --regid=65534 --clear-groups"
MIB = 1 << 20


def need(present, what):
    if present:
        return
    if os.environ.get("CI"):
        raise AssertionError(f"CI lacks {what}")
    raise unittest.SkipTest(f"needs {what}")


def need_root():
    need(os.geteuid() == 0, "root")


def records(size, seed=1):
    chance = random.Random(seed)
    words = ["amber", "birch", "cedar", "delta", "ember"]
    lines = (
        f'{{"id":{n},"name":"{chance.choice(words)}","score":{chance.random():.6f}}}\n' for n in range(size // 40 + 1)
    )
    return "".join(lines).encode()[:size]


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


def data_ranges(path):
    with open(path, "rb", buffering=0) as file:
        end = 0
        while True:
            try:
                start = file.seek(end, os.SEEK_DATA)
            except OSError:
                return
            end = file.seek(start, os.SEEK_HOLE)
            yield start, end


def content_hash(path):
    """The same whether zeros are holes or not, and quick for holes."""
    digest, step = hashlib.sha256(), 1 << 16
    blocks = {n for start, end in data_ranges(path) for n in range(start // step, -(-end // step))}
    with open(path, "rb") as file:
        for number in sorted(blocks):
            block = os.pread(file.fileno(), step, number * step)
            if block.strip(b"\0"):
                digest.update(b"%d:" % number + block)
    return digest.hexdigest()


def snapshot(top, fields="mode owner time links xattrs"):
    """From each path to its type, its content, and the fields asked for."""
    found, first_names = {}, {}
    paths = [os.fsencode(top)]
    for path in paths:
        name, status = os.path.relpath(path, os.fsencode(top)), os.lstat(path)
        entry = found[name] = {"type": stat.S_IFMT(status.st_mode), "device": status.st_rdev}
        if stat.S_ISDIR(status.st_mode):
            paths += sorted(os.path.join(path, child) for child in os.listdir(path))
        elif stat.S_ISLNK(status.st_mode):
            entry["target"] = os.readlink(path)
        elif stat.S_ISREG(status.st_mode):
            entry["content"] = status.st_size, content_hash(path)
            if "holes" in fields:
                entry["holes"] = list(data_ranges(path))
        for field, value in [
            ("mode", status.st_mode),
            ("owner", (status.st_uid, status.st_gid)),
            ("time", status.st_mtime_ns),
        ]:
            if field in fields:
                entry[field] = value
        if "links" in fields and not stat.S_ISDIR(status.st_mode):
            entry["links"] = status.st_nlink, first_names.setdefault(status.st_ino, name)
        if "xattrs" in fields:
            keys = os.listxattr(path, follow_symlinks=False)
            entry["xattrs"] = {key: os.getxattr(path, key, follow_symlinks=False) for key in keys}
    return found


class Case(unittest.TestCase):
    """Each test runs in a fresh folder, with its own cache folder and `lz4sfs` on the path."""

    maxDiff = 3000

    def setUp(self):
        self.top = Path(tempfile.mkdtemp(prefix="lz4sfs-test-")).resolve()
        self.addCleanup(subprocess.run, f"chmod -R u+rwx {self.top}; rm -rf --one-file-system {self.top}", shell=True)
        self.addCleanup(self.assert_no_sanitizer_report)
        self.addCleanup(os.chdir, PROJECT)
        self.top.chmod(0o755)
        os.chdir(self.top)
        os.umask(0o022)
        # A copy, since another user may not reach the build folder.
        os.mkdir("bin")
        shutil.copy(BUILD / "lz4sfs", "bin")
        self.env = {
            key: value
            for key, value in os.environ.items()
            if not key.lower().endswith(("_proxy", "_ca_bundle", "ssl_cert_file"))
        }
        self.env.update(
            PATH=f"{self.top}/bin:{os.environ['PATH']}:/usr/sbin:/sbin",
            LC_ALL="C.UTF-8",
            XDG_CACHE_HOME=f"{self.top}/cache",
        )
        for name in ["ASAN", "UBSAN", "TSAN"]:
            self.env[f"{name}_OPTIONS"] = f"log_path={self.top}/sanitizer"
        self.env["TSAN_OPTIONS"] += f":suppressions={PROJECT}/tests/tsan.supp"

    def assert_no_sanitizer_report(self):
        report = "".join(path.read_text() for path in self.top.glob("sanitizer.*"))
        self.assertTrue(report == "", report)

    def attempt(self, command, timeout=300):
        return subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
        )

    def sh(self, command):
        """Runs lines of shell that must all succeed, and returns what they print."""
        done = self.attempt("trap 'echo \"failed: $BASH_COMMAND\" >&2' ERR\n" + command)
        self.assertEqual(
            done.returncode, 0, done.stderr.decode(errors="replace") + done.stdout[-500:].decode(errors="replace")
        )
        return done.stdout.decode(errors="surrogateescape")

    def fails(self, command, message, status=1):
        done = self.attempt(command)
        self.assertIn(message, done.stderr.decode(errors="replace"), command)
        self.assertEqual(done.returncode, status, command)
        return done

    def start(self, command, **options):
        process = subprocess.Popen(["bash", "-c", "exec " + command], env=self.env, **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def write(self, name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return content

    def flip(self, name, share=0.5):
        content = bytearray(Path(name).read_bytes())
        content[int(len(content) * share)] ^= 0x10
        Path(name).write_bytes(content)

    def eventually(self, check, seconds=20):
        end = time.monotonic() + seconds
        while not check():
            self.assertLess(time.monotonic(), end, "it never happened")
            time.sleep(0.01)

    def is_mounted(self, at="mnt"):
        return f" {self.top / at} " in Path("/proc/self/mountinfo").read_text(errors="replace")

    def will_mount(self, at="mnt"):
        need(os.access("/dev/fuse", os.R_OK | os.W_OK), "FUSE")
        if not self.is_mounted(at):
            os.makedirs(at, exist_ok=True)
        point = self.top / at
        self.addCleanup(self.attempt, f"umount -fl {point} || fusermount3 -uz {point}")

    def mount(self, source, flags="", at="mnt"):
        """Returns the daemon, which logs to the file `log`."""
        self.will_mount(at)
        daemon = self.start(f"lz4sfs mount -f {source} {at} {flags} 2>>log")
        self.will_mount(at)
        self.eventually(lambda: self.is_mounted(at) or daemon.poll() is not None, 120)
        self.assertIsNone(daemon.poll(), self.log())
        return daemon

    def unmount(self, daemon, at="mnt"):
        self.sh(f"lz4sfs unmount {at}")
        self.assertEqual(daemon.wait(20), 0, self.log())

    def log(self):
        return (self.top / "log").read_text()

    def stats(self, at="mnt"):
        return json.loads(self.sh(f"lz4sfs stats --json {at}"))

    def assert_errno(self, code, work):
        with self.assertRaises(OSError) as caught:
            work()
        self.assertEqual(caught.exception.errno, code)
