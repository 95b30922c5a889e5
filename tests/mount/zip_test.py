"""Zips of every make."""

import errno
import hashlib
import io
import os
import pty
import random
import struct
import zipfile
import zlib
from pathlib import Path

from tests.archives import TREE, ArchiveCase, files, zipped
from tests.support import MIB, SANITIZED, SHARED, need, noise, records


def named(name, system=0, extra=b""):
    """A zip of one member whose name has these bytes, and no mark for UTF-8."""
    out, info = io.BytesIO(), zipfile.ZipInfo("#" * len(name))
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr(info, b"x")
        info.create_system, info.extra = system, extra
    return out.getvalue().replace(info.filename.encode(), name)


def unicode_path(of, name):
    return struct.pack("<HHBI", 0x7075, 5 + len(name.encode()), 1, zlib.crc32(of)) + name.encode()


class Names(ArchiveCase):
    def test_each_comes_back_as_its_writer_meant_it(self):
        for stored, flags, expected in [
            (named(b"d\\f"), "", "d/f"),
            (named(b"d\\f", 3), "", "d\\f"),
            (named(b"p/d\\f"), "", "p/d\\f"),
            (named("Öl\\ä".encode("cp437")), "", "Öl/ä"),
            (named("Öl".encode("cp437"), 11), "", "Öl"),
            (named("Öl".encode()), "", "Öl"),
            (named(b"\xd6l", 3), "", os.fsdecode(b"\xd6l")),
            (named("Ёж".encode("cp866")), "--name-charset CP866", "Ёж"),
            (named("能\\ソ".encode("cp932")), "-o name_charset=CP932", "能/ソ"),
            (named(b"__", 0, unicode_path(b"__", "日本")), "--name-charset CP866", "日本"),
            (named(b"__", 0, unicode_path(b"old", "日本")), "", "__"),
            (zipped({"e\u0301": b"x"}), "--name-charset CP866", "e\u0301"),
        ]:
            with self.subTest(expected):
                self.write("x.zip", stored)
                self.shows("x.zip", {expected: b"x"}, flags)

    def test_an_encoding_that_is_unknown_or_does_not_fit_is_named(self):
        self.write("x.zip", named(b"\x81"))
        self.fails("lz4sfs ls x.zip --name-charset Klingon", "iconv -l", 2)
        self.fails("lz4sfs ls x.zip --name-charset CP932", "does not fit the encoding CP932")


class Members(ArchiveCase):
    def test_public_zips_have_the_listed_members(self):
        need(SHARED.exists(), "../shared")
        expected = {}
        for row in (SHARED / "zip/EXPECTED.tsv").read_text().splitlines():
            source, name, _, digest = row.split("\t")
            expected.setdefault(source, {})[name] = digest
        for number, (source, members) in enumerate(expected.items()):
            with self.subTest(source):
                self.sh(f"lz4sfs unpack {SHARED}/zip/{source} -o {number}")
                found = {
                    str(path.relative_to(str(number))): (
                        os.readlink(path).encode() if path.is_symlink() else path.read_bytes()
                    )
                    for path in Path(str(number)).rglob("*")
                    if path.is_symlink() or path.is_file()
                }
                self.assertEqual({name: hashlib.sha256(data).hexdigest() for name, data in found.items()}, members)

    def test_every_method_opens(self):
        for method in ["Copy", "Deflate", "Deflate64", "BZip2", "LZMA", "LZMA:lc=8", "PPMd", "xz"]:
            with self.subTest(method):
                self.make(f"7z a -tzip -mm={method} ../{method}.zip .")
                self.opens(f"{method}.zip")
        self.sh("cat Deflate64.zip | lz4sfs cat - a | cmp - t/a")
        self.fails("PATH=$PWD/bin lz4sfs ls Deflate64.zip", "install the package 7zip")

    def test_an_lzma_dictionary_takes_no_more_memory_than_its_member(self):
        with zipfile.ZipFile("x.zip", "w", zipfile.ZIP_LZMA) as archive:
            archive.writestr("a", records(5000))
        content = Path("x.zip").read_bytes()
        self.write("x.zip", content[:36] + b"\0\0\0\xf0" + content[40:])
        limit = "" if SANITIZED else "ulimit -v 1000000; "
        self.assertEqual(self.sh(limit + "lz4sfs cat x.zip a").encode(), records(5000))

    def test_zip64_descriptors_and_prefixes_open(self):
        self.make("zip -qr -fz ../64.zip .; zip -qr - . | cat >../streamed.zip; cat /bin/true ../64.zip >../setup.exe")
        for source in ["64.zip", "streamed.zip", "setup.exe"]:
            self.opens(source)

    def test_a_member_without_a_name_gets_that_of_the_zip(self):
        self.sh("echo text | 7z a -si log.zip")
        self.opens("log.zip", {"log": b"text\n"})

    def test_members_that_lie_over_one_another_are_refused(self):
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w") as archive:
            archive.writestr("a", noise(100_000))
            archive.filelist *= 100
        self.write("x.zip", out.getvalue())
        self.fails("lz4sfs unpack x.zip", "zip bomb")

    def test_picking_members_reads_and_decodes_only_those(self):
        text = records(MIB)
        members = {f"{number}": text[number * 100 :][:4000] for number in range(3000)}
        size = len(self.write("x.zip", zipped(members)))
        self.mount("x.zip")
        for name in random.Random(1).sample(sorted(members), 100):
            self.assertEqual(Path("mnt", name).read_bytes(), members[name])
        self.assertLessEqual(self.stats()["decoded_bytes"], 2 * 100 * 4000)
        self.assertLess(self.stats()["stored_bytes"], size / 5)

    def read_end(self, data):
        with open("mnt/big", "rb", buffering=0) as file:
            self.assertEqual(os.pread(file.fileno(), 4096, len(data) - 4096), data[-4096:])

    def test_a_large_stored_member_is_read_in_place_and_checked_once_all_is_read(self):
        data = noise(12 * MIB)
        self.write("x.zip", zipped({"big": data}, zipfile.ZIP_STORED))
        daemon = self.mount("x.zip")
        self.read_end(data)
        self.assertLess(self.stats()["stored_bytes"], MIB)
        self.assertTrue(Path("mnt/big").read_bytes() == data)
        self.unmount(daemon)
        self.flip("x.zip")
        self.mount("x.zip")
        for _ in range(2):
            self.assert_errno(errno.EIO, Path("mnt/big").read_bytes)
        self.fails("lz4sfs cat x.zip big --length 10", "CRC")

    def test_a_large_deflated_member_gets_restart_points_and_no_shadow(self):
        data = records(12 * MIB)
        self.write("x.zip", zipped({"big": data}))
        self.sh("sleep 0.05; lz4sfs index x.zip")
        self.assertLess(sum(map(len, files("cache").values())), len(data) * 0.03)
        daemon = self.mount("x.zip")
        self.read_end(data)
        self.assertLess(self.stats()["decoded_bytes"], 2 * MIB)
        self.assertTrue(Path("mnt/big").read_bytes() == data)
        self.unmount(daemon)
        self.flip("x.zip", 0.9)
        self.fails("lz4sfs cat x.zip big --length 10", "damaged")


class Passwords(ArchiveCase):
    def test_both_kinds_open_with_the_right_one_alone(self):
        self.write("right", "\ufeffsé same\r\nsecond line".encode())
        self.write("wrong", b"other\n")
        commands = ["zip -r -P 'sé same' ../x.zip .", "zip -r -0 -P $'s\\x82 same' - . | cat >../x.zip"]
        for command in commands:
            self.make(f"rm -f ../x.zip; {command}")
            self.opens("x.zip", flags="--password-file right")
        self.write("right", b"open sesame")
        for options in ["-mem=AES128", "-mem=AES192 -mm=Copy", "-mem=AES256 -mm=LZMA", "-mem=AES256 -mm=Deflate64"]:
            with self.subTest(options):
                self.make(f"rm ../x.zip; 7z a {options} '-popen sesame' ../x.zip .")
                self.opens("x.zip", flags="--password-file right")
                self.assertEqual(self.fails("lz4sfs cat x.zip a", "--password-file").stdout, b"")
                self.assertEqual(self.fails("lz4sfs cat x.zip a --password-file wrong", "is wrong").stdout, b"")

    def test_a_damaged_member_does_not_pass_for_a_wrong_password(self):
        self.write("key", b"secret")
        tree = {"a": noise(9000), "b": noise(50_000, 2)}
        for name, command in [("x.zip", "zip -P secret"), ("y.zip", "7z a -mem=AES256"), ("z.7z", "7z a -ms=off")]:
            self.make(f"{command} {'-psecret' * command.startswith('7z')} ../{name} a b", tree)
            self.flip(name, 0.05)
            self.sh(f"lz4sfs unpack --salvage --password-file key {name}")
            self.assert_files(name[0], {"b": tree["b"]})

    def test_a_wrong_one_that_passes_the_quick_test_gives_no_byte(self):
        for size in [3000, 9 * MIB]:
            self.make("rm -f ../x.zip; zip -0 -P right ../x.zip a", {"a": noise(size)})
            for number in range(9999):
                try:
                    zipfile.ZipFile("x.zip").open("a", pwd=self.write("key", b"%d" % number))
                    break
                except RuntimeError:
                    pass
            self.assertEqual(self.fails("lz4sfs cat x.zip a --password-file key", "password").stdout, b"")

    def test_nothing_decrypted_reaches_the_cache_folder(self):
        big = records(9 * MIB)
        self.write("key", b"k")
        self.make(
            "xz -0 -k big; zip -1 -P k ../x.zip big; 7z a -mx1 -pk ../y.zip big.xz; 7z a -mx1 -pk ../z.7z big",
            {"big": big},
        )
        for source in ["x.zip", "y.zip", "z.7z"]:
            self.shows(source, {"big": big}, "--password-file key --nested")
            self.fails(f"lz4sfs index {source} --password-file key", "nothing that is decrypted")
        self.assertEqual(self.sh("mkdir -p cache; find cache -type f -size +1"), "")

    def test_a_terminal_is_asked_and_does_not_show_the_answer(self):
        self.make("zip -P sesame ../x.zip a")
        ours, its = pty.openpty()
        self.addCleanup(os.close, ours)
        process = self.start("lz4sfs cat x.zip a >got", stdin=its, stderr=its)
        self.assertEqual(os.read(ours, 100), b"Password: ")
        os.write(ours, b"sesame\n")
        self.assertEqual(process.wait(60), 0)
        self.assertEqual(os.read(ours, 100), b"\r\n")
        os.close(its)
        self.assertTrue(Path("got").read_bytes() == TREE["a"])
