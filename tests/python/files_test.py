"""lz4sfs.open, lz4sfs.json and lz4sfs.pack."""

import errno
import gzip
import io
import json
import multiprocessing
import os
import pickle
import random
import tarfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests import web_server
from tests.python.package import PackageCase
from tests.support import MIB, noise, records


class Files(PackageCase):
    def setUp(self):
        super().setUp()
        self.text = self.write("t/sub/a.jsonl", records(3 * MIB).rpartition(b"\n")[0] + b"\n")
        self.write("t/empty", b"")
        self.sh("ln -s sub/a.jsonl t/link; cp t/sub/a.jsonl .; lz4sfs pack t a.jsonl")

    def check_reads(self, file):
        """It behaves as a BytesIO of the text."""
        chance, model = random.Random(1), io.BytesIO(self.text)
        for _ in range(60):
            offset, count = chance.randrange(len(self.text) + 99), chance.choice([0, 1, 5000, 300_000])
            for step in [
                lambda f: f.seek(offset),
                lambda f: f.read(count),
                lambda f: f.readline(),
                lambda f: (f.readinto(room := bytearray(count)), room),
                lambda f: f.seek(-count, os.SEEK_END),
                lambda f: (f.read(), f.tell()),
            ]:
                self.assertEqual(step(file), step(model))
        self.assertEqual(file.size, len(self.text))

    def test_every_format_reads_at_any_offset(self):
        self.sh("for c in gzip xz zstd bzip2 lzip; do $c -1k a.jsonl; done; lz4 -q a.jsonl a.jsonl.lz4")
        for suffix in ["", ".lz4s", ".gz", ".xz", ".zst", ".bz2", ".lz", ".lz4"]:
            with self.subTest(suffix), self.lz4sfs.open("a.jsonl" + suffix) as file:
                self.check_reads(file)

    def test_members_read_from_every_archive_and_through_links(self):
        self.sh("tar -C t -czf t.tgz .; cd t; zip -qry ../t.zip .; 7z a -mx1 ../t.7z . >/dev/null")
        for source in ["t.lz4s", "t.tgz", "t.zip", "t.7z"]:
            with self.subTest(source):
                self.check_reads(self.lz4sfs.open(Path(source), Path("sub/a.jsonl")))
                self.assertEqual(self.lz4sfs.open(source, "/link").read(), self.text)
                self.assertEqual(self.lz4sfs.open(source, "empty").read(), b"")
        self.assertEqual(self.lz4sfs.open("t.tgz").read(), self.attempt("gzip -dc t.tgz").stdout)
        self.assertEqual(self.lz4sfs.open("a.jsonl.lz4s", "a.jsonl").read(), self.text)

    def test_it_is_a_file_for_the_standard_library(self):
        with io.TextIOWrapper(self.lz4sfs.open("a.jsonl.lz4s")) as lines:
            self.assertEqual(list(lines), self.text.decode().splitlines(True))
        file = self.lz4sfs.open("a.jsonl.lz4s")
        self.assertEqual((file.readable(), file.seekable(), file.writable(), file.mode), (True, True, False, "rb"))
        self.assertRaises(io.UnsupportedOperation, file.write, b"x")
        self.assertRaises(OSError, file.seek, -1)
        file.close()
        self.assertRaises(ValueError, file.read)

    def test_numpy_loads_from_it(self):
        import numpy

        os.mkdir("arrays")
        for count in (9, 90000):
            numpy.save(f"arrays/{count}.npy", numpy.arange(count))
            file = self.lz4sfs.open(self.lz4sfs.pack("arrays", force=True), f"{count}.npy")
            self.assertEqual(numpy.load(file).tolist(), list(range(count)))
            self.assertEqual(file.read(1 << 40), b"")

    def test_a_small_member_is_the_same_kind_of_file(self):
        self.write("s/a", b"one\ntwo\n")
        with self.lz4sfs.open(self.lz4sfs.pack("s"), "a") as file:
            self.assertEqual((file.readline(), file.size, file.name, file.writable()), (b"one\n", 8, "a", False))
            self.assertEqual(pickle.loads(pickle.dumps(file)).read(), b"two\n")
            self.assertRaises(io.UnsupportedOperation, file.write, b"x")
        self.assertRaises(ValueError, pickle.dumps, file)

    def test_names_that_are_not_utf8_come_back(self):
        name = os.fsdecode(b"caf\xe9")
        self.write(f"odd/{name}", b"x")
        self.assertEqual(self.lz4sfs.open(self.lz4sfs.pack("odd", name), name).read(), b"x")
        self.assertRaises(ValueError, self.lz4sfs.open, "t.lz4s\0")
        self.assertRaises(ValueError, self.lz4sfs.open, "t.lz4s", "link\0")

    def test_urls_and_file_objects_are_sources(self):
        packed = Path("t.lz4s").read_bytes()
        server = web_server.serve(self, lambda r: r.send_range(packed) if "t.lz4s" in r.path else r.send(404))
        with open("t.lz4s", "rb") as stored:
            for source in [f"{server.url}/t.lz4s", io.BytesIO(packed), stored]:
                self.check_reads(self.lz4sfs.open(source, "link"))
        with self.assertRaises(FileNotFoundError) as caught:
            self.lz4sfs.open(f"{server.url}/none?token=secret")
        self.assertNotIn("secret", str(caught.exception))
        for status in (401, 403):
            shut = web_server.serve(self, lambda request, status=status: request.send(status))
            self.assertRaises(PermissionError, self.lz4sfs.open, f"{shut.url}/t.lz4s")

    def test_a_file_from_gzip_or_tarfile_is_not_judged_by_the_name_of_the_outer_one(self):
        self.sh("gzip -1k a.jsonl; tar -cf a.tar a.jsonl")
        with gzip.open("a.jsonl.gz") as first, tarfile.open("a.tar") as archive:
            for inner in [first, archive.extractfile("a.jsonl")]:
                self.assertEqual(self.lz4sfs.open(inner).read(), self.text)

    def test_a_tilde_is_the_home_folder(self):
        os.environ["HOME"] = str(self.top)
        self.lz4sfs.pack("~/t", "~/x.lz4s", exclude={"empty"})
        self.assertEqual(self.lz4sfs.open("~/x.lz4s", "link").read(), self.text)

    def test_the_error_of_a_file_object_comes_through(self):
        class Failing(io.BytesIO):
            def read(self, count):
                raise OSError(errno.ENXIO, "unplugged")

        self.assert_errno(errno.ENXIO, lambda: self.lz4sfs.open(Failing(b"x" * 99)))

    def test_errors_are_the_usual_kinds(self):
        self.sh("head -c 9999 a.jsonl.lz4s >cut.lz4s; cp a.jsonl.lz4s bad.lz4s; zip -qP secret locked.zip a.jsonl")
        self.flip("bad.lz4s")
        for kind, code, work in [
            (FileNotFoundError, errno.ENOENT, lambda: self.lz4sfs.open("none.gz")),
            (FileNotFoundError, errno.ENOENT, lambda: self.lz4sfs.open("t.lz4s", "none")),
            (FileNotFoundError, errno.ENOENT, lambda: self.lz4sfs.open("a.jsonl.lz4s", "none")),
            (FileNotFoundError, errno.ENOENT, lambda: self.lz4sfs.json("a.jsonl.lz4s", "/0/none")),
            (IsADirectoryError, errno.EISDIR, lambda: self.lz4sfs.open("t")),
            (IsADirectoryError, errno.EISDIR, lambda: self.lz4sfs.open("t.lz4s")),
            (IsADirectoryError, errno.EISDIR, lambda: self.lz4sfs.open("t.lz4s", "sub")),
            (PermissionError, errno.EACCES, lambda: self.lz4sfs.open("locked.zip", "a.jsonl")),
            (PermissionError, errno.EACCES, lambda: self.lz4sfs.open("locked.zip", "a.jsonl", password="x").read()),
            (FileExistsError, errno.EEXIST, lambda: self.lz4sfs.pack("t")),
            (OSError, errno.EIO, lambda: self.lz4sfs.open("cut.lz4s")),
            (OSError, errno.EIO, lambda: self.lz4sfs.open("bad.lz4s").read()),
            (ValueError, errno.EINVAL, lambda: self.lz4sfs.open("t.lz4s", misspelt=1)),
            (ValueError, errno.EINVAL, lambda: self.lz4sfs.json("a.jsonl.lz4s", "no slash")),
        ]:
            with self.assertRaises(kind) as caught:
                work()
            self.assertEqual(pickle.loads(pickle.dumps(caught.exception)).errno, code, caught.exception)
        self.assertEqual(self.lz4sfs.open("locked.zip", "a.jsonl", password="secret").read(), self.text)

    def test_json_gives_python_values(self):
        rows = [json.loads(line) for line in self.text.splitlines()]
        self.assertEqual(self.lz4sfs.json("a.jsonl.lz4s", "/5000"), rows[5000])
        self.assertEqual(self.lz4sfs.json("t.lz4s", "/7/name", member="sub/a.jsonl"), rows[7]["name"])
        self.assertEqual(self.lz4sfs.json("a.jsonl"), rows)

    def test_pack_takes_the_options_of_the_command(self):
        output = self.lz4sfs.pack(Path("t"), "x.lz4s", dense=True, level="fast", exclude=["empty", "link"], rm=False)
        self.sh("lz4sfs pack t -o y.lz4s --dense --level fast --exclude empty --exclude link; cmp x.lz4s y.lz4s")
        self.assertEqual((output, self.lz4sfs.pack("t", force=True)), ("x.lz4s", "t.lz4s"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.lz4sfs.pack("t", force=True, exclude="typo")
        self.assertIn("'typo'", str(caught[0].message))

    def test_a_source_that_has_changed_is_opened_anew(self):
        time.sleep(0.1)
        for text in [b"first", b"again", b"third"]:
            self.write("b", text)
            self.lz4sfs.pack("b", force=True)
            time.sleep(0.05)
            self.assertEqual([self.lz4sfs.open(name).read() for name in ["b", "b.lz4s"]], [text, text])

    def test_closed_files_leave_few_descriptors(self):
        before = len(os.listdir("/proc/self/fd"))
        for number in range(50):
            self.write(f"{number}.txt", b"x")
        time.sleep(0.05)
        for number in range(50):
            self.lz4sfs.open(f"{number}.txt").close()
        self.assertLess(len(os.listdir("/proc/self/fd")), before + 12)
        self.lz4sfs.clear_cache()
        self.assertLessEqual(len(os.listdir("/proc/self/fd")), before)

    def test_a_pickle_keeps_the_position_and_refuses_other_content(self):
        file = self.lz4sfs.open("t.lz4s", "link")
        file.read(1000)
        self.write("file.pickle", pickle.dumps(file))
        program = "import os, pickle; f = open('file.pickle', 'rb'); os.chdir('/'); print(pickle.load(f).read(9))"
        self.assertEqual(self.python(program), f"{self.text[1000:1009]}\n")
        self.sh("echo more >>t/sub/a.jsonl; lz4sfs pack t --force")
        self.assert_errno(errno.ESTALE, lambda: pickle.loads(Path("file.pickle").read_bytes()))

    def test_files_work_after_forks_amid_busy_threads(self):
        self.sh("gzip -1k a.jsonl; cp t.lz4s gone.lz4s")
        packed = Path("t.lz4s").read_bytes()
        server = web_server.serve(self, lambda request: request.send_range(packed))
        sources = [("a.jsonl.gz", None), ("gone.lz4s", "link"), (f"{server.url}/t.lz4s", "link")]
        files, busy = ([self.lz4sfs.open(*each, cache_dir_size=0) for each in sources] for _ in range(2))
        os.remove("gone.lz4s")
        stop = threading.Event()

        def keep_reading(file):
            while not stop.is_set():
                file.seek(0)
                self.assertEqual(file.read(), self.text)

        with ThreadPoolExecutor() as pool:
            readers = [pool.submit(keep_reading, file) for file in busy]
            try:
                for _ in range(5):
                    child = multiprocessing.get_context("fork").Process(
                        target=lambda: [self.check_reads(file) for file in files]
                    )
                    child.start()
                    child.join(60)
                    child.kill()
                    self.assertEqual(child.exitcode, 0)
            finally:
                stop.set()
            [reader.result() for reader in readers]
        self.check_reads(files[2])

    def test_a_read_that_waits_lets_other_threads_run(self):
        """The server is a thread of this process, and answers only once two reads wait at the same time."""
        self.write("n", noise(8 * MIB))
        packed = Path(self.lz4sfs.pack("n")).read_bytes()
        both, armed = threading.Barrier(2, timeout=20), set()

        def answer(request):
            first = int(request.headers["Range"][6:].split("-")[0])
            if (place := round(first / (2 * MIB))) in armed:
                armed.remove(place)
                both.wait()
            request.send_range(packed)

        url = web_server.serve(self, answer).url + "/n.lz4s"
        files = {place: self.lz4sfs.open(url, retries=0) for place in (1, 3)}
        armed.update(files)
        with ThreadPoolExecutor() as pool:
            got = list(pool.map(lambda place: files[place].seek(place * 2 * MIB) and files[place].read(9), files))
        self.assertEqual((got, armed), ([noise(8 * MIB)[place * 2 * MIB :][:9] for place in files], set()))

    def test_ctrl_c_ends_a_long_call_and_leaves_no_output(self):
        self.write("n", records(20 * MIB))
        program = """
import lz4sfs, os, signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.1)
try:
    lz4sfs.pack("n", level="best", threads=1)
except KeyboardInterrupt:
    print(os.path.exists("n.lz4s"))"""
        self.assertEqual(self.python(program), "False\n")

    def test_the_interpreter_ends_cleanly_while_daemon_threads_read(self):
        program = """
import io, lz4sfs, threading, time
def read(source):
    while True:
        lz4sfs.open(source, "link").read()
for source in ["t.lz4s", io.BytesIO(open("t.lz4s", "rb").read())]:
    threading.Thread(target=read, args=[source], daemon=True).start()
time.sleep(0.2)
print("done")"""
        for _ in range(5):
            self.assertEqual(self.python(program), "done\n")
